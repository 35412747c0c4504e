"""y = ln x in place of positive variables, which makes a geometric program convex."""

import math
from collections.abc import Callable
from contextlib import suppress

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.conic.vectors import shaped
from cvxdas.fractional.expressions.algebra import Sum
from cvxdas.fractional.expressions.expansion import expand
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.expressions.relation import Relation
from cvxdas.fractional.expressions.tape import Tape, value_of
from cvxdas.fractional.problem import Duals, Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.linear import is_product
from cvxdas.fractional.reductions.changes.posynomials import Logarithms
from cvxdas.fractional.reductions.changes.rebuilding import (
    Inapplicable,
    Swap,
    clearings,
    declarations,
    duals_through,
    fresh_names,
    is_plain,
    rebuilt,
    scaled_duals,
)
from cvxdas.fractional.reductions.reduction import Note, Reduced
from cvxdas.outcome import Location

_WHY = (
    "This variable is positive, so its logarithm y matches it one to one. The logarithm of a "
    "product of powers is then linear, and that of a sum of such products is convex. Each limit "
    "between such sums is replaced by the same limit between their logarithms."
)
_WHY_OBJECTIVE = "The logarithm only rises, so both objectives have the same best points."


def logarithms(problem: Problem, ranges: Ranges) -> Reduced | None:
    """The problem in logarithms, if that leaves it convex or with one ratio."""
    assumed = Assumptions(problem, ranges)
    every = [v for v in problem.variables if is_plain(v) and assumed.is_nonneg(v)]
    # A variable that multiplies no other, such as a rate beside a logarithm, may be better left.
    products = filter(is_product, problem.nodes)
    inside = {variable.id for product in products for variable in product.variables()}
    factors = [variable for variable in every if variable.id in inside]
    for variables in filter(None, [every, factors][: 1 + (len(factors) < len(every))]):
        with suppress(Inapplicable):
            return _in_logarithms(problem, variables, assumed)
    return None


def _in_logarithms(problem: Problem, variables: list[cp.Variable], assumed: Assumptions) -> Reduced:
    names = fresh_names(problem, "y", len(variables))
    new = {v.id: cp.Variable(v.shape, name=name) for v, name in zip(variables, names, strict=True)}
    logs, goal = Logarithms(new, _declared_positive(variables), assumed), problem.expression
    objective, value = _objective(goal, logs)
    sides: list[tuple[Sum, Sum]] = []
    touched = [c for c in problem.constraints if any(v.id in new for v in c.variables())]
    swaps = {c: _constraint(c, logs, assumed, sides) for c in touched}
    declared = (row for v in variables if v.attributes["bounds"] for row in declarations(v))
    added = [c for row in declared for c in _constraint(row, logs, assumed, sides).new]
    if problem.in_energies:  # There a divisor may be 0, as τ is in s₁s₂/τ for an empty slot.
        logs.positive = _declared_positive(variables)
    _require_positive_sides(sides, logs)

    def back(location: Location) -> Location:
        return location | {k: np.exp(location.get(y.id, np.zeros(y.shape))) for k, y in new.items()}

    def duals(prices: Duals, location: Location) -> Duals:
        slope = 1.0
        if value is not float:  # The objective is then ±1 times a logarithm.
            slope = math.exp(Tape([objective.args[1]]).values(location)[0].item())
        return duals_through(swaps, back)(scaled_duals(prices, slope), location)

    notes = [Note("Logarithm", v, cp.exp(new[v.id]), _WHY) for v in variables]
    if value is not float:
        notes.append(Note("Take the logarithm", goal, objective, _WHY_OBJECTIVE, "objective"))
    return Reduced(
        rebuilt(problem, objective, swaps, added),
        tuple(notes),
        back=lambda location: [back(location)],
        value=value,
        duals=duals,
        is_current=assumed.hold,
    )


def _declared_positive(variables: list[cp.Variable]) -> Location:
    return {v.id: np.full(v.shape, float(v.attributes["pos"])) for v in variables}


def _objective(
    goal: cp.Expression, logs: Logarithms
) -> tuple[cp.Expression, Callable[[float], float]]:
    """What is maximised, and the function from it to the old objective."""
    total = expand(goal, deep=True)
    gains, costs = logs.by_sign(total.varying)
    with suppress(Inapplicable):
        if bool(gains.products) != bool(costs.products):
            sign = 1 if gains.products else -1
            objective = cp.multiply(sign, cp.sum(logs.log_of(gains if sign > 0 else costs)))
            if objective.is_concave():
                shift = total.constant.expression
                return objective, lambda x: float(sign * np.exp(sign * x) + value_of(shift).item())
    objective = cp.sum(logs.value_of(total))
    now = with_values(objective)
    if not (now.is_concave() or _is_one_ratio(now)):
        raise Inapplicable
    return objective, float


def _is_one_ratio(objective: cp.Expression) -> bool:
    only = expand(objective).single
    if only is None or len(only.above) != 1 or len(only.below) != 1:
        return False
    return all(factor.base.is_dcp() for factor in only.varying)


def _constraint(
    old: cp.Constraint, logs: Logarithms, assumed: Assumptions, sides: list[tuple[Sum, Sum]]
) -> Swap:
    """A limit between logarithms if that is convex, whose sides are noted; else one of values."""
    if not isinstance(old, Equality | Inequality) or old.expr.is_complex():
        raise Inapplicable
    for relation, slopes, nonneg in clearings(old, assumed.reader):
        slack = expand(relation.slack.expression, deep=True)
        with suppress(Inapplicable):
            # A step holds only where these are at least 0, as a sum of positive terms is.
            for factor in nonneg:
                if not assumed.is_nonneg(factor.entries):
                    logs.log_of(expand(factor.entries, deep=True))
            large, small = logs.by_sign(slack)
            top = logs.log_of(large)
            if not (small.products or relation.equal):
                return Swap([])
            bottom = logs.log_of(small)
            if (new := bottom == top if relation.equal else bottom <= top).is_dcp():
                sides += [(small, large), *[(large, small)] * relation.equal]
                return Swap([new], (*slopes, 1 / large.expression))
    values = (
        shaped(logs.value_of(expand(s.expression, True)), old.shape) for s in Relation.of(old)[:2]
    )
    new = old.copy(list(values))
    if not with_values(new).is_dcp():
        raise Inapplicable
    return Swap([new])


def _require_positive_sides(sides: list[tuple[Sum, Sum]], logs: Logarithms) -> None:
    """Refuse the change if the large side of a limit can be 0.

    xy ≤ x holds at x = 0 for every y, and no positive points come near those. Any other point
    with a 0 is a limit of positive ones that miss by less and less, so the bound covers it.
    """
    open_ = math.inf
    while open_ > (open_ := sum((~logs.is_positive(large)).sum() for _, large in sides)) > 0:
        for small, large in sides:
            logs.mark(large.at(np.flatnonzero(logs.is_positive(small))))
    if open_:
        raise Inapplicable
