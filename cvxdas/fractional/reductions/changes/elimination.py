"""A variable that a curved equality defines, such as sinr == S/I, replaced by its definition."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.conic.vectors import picked, shaped
from cvxdas.fractional.expressions.algebra import Index
from cvxdas.fractional.expressions.expansion import expand
from cvxdas.fractional.expressions.nodes import holds
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.problem import Duals, Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.linear import linear_in
from cvxdas.fractional.reductions.changes.rebuilding import (
    Swap,
    declarations,
    duals_through,
    is_plain,
    rebuilt,
    substitution,
    swapped,
)
from cvxdas.fractional.reductions.reduction import Note, Reduced, composed
from cvxdas.outcome import Array, Location

_WHY = "An equality gives each entry of this variable its value, which can stand in its place."
# The relative step of a difference quotient, and how far those from both sides may differ.
_STEP, _KINK = 1e-6, 1e-3


class _Definition(NamedTuple):
    """An equality whose row i says that entry entries[i] of a variable is value[i]."""

    constraint: cp.Constraint
    entries: Index
    value: cp.Expression


def elimination(problem: Problem, ranges: Ranges) -> Reduced | None:
    """The problem without each variable that is defined so, one after the other."""
    stages: list[Reduced] = []
    while stage := _without_one(problem, ranges.over(problem)):
        stages.append(stage)
        problem = stage.problem
    return composed(stages) if stages else None


def _without_one(problem: Problem, ranges: Ranges) -> Reduced | None:
    curved = [c for c in problem.constraints if isinstance(c, Equality) and not c.is_dcp()]
    curved = [c for c in curved if not c.expr.is_complex()]
    for variable in {v.id: v for c in curved for v in c.variables() if is_plain(v)}.values():
        assumed, free = Assumptions(problem, ranges), np.ones(variable.size, bool)
        found = []
        for one in filter(None, (_definition(variable, c, assumed) for c in curved)):
            if free[one.entries].all() and len(set(one.entries)) == len(one.entries):
                free[one.entries] = False
                found.append(one)
        if not free.any():
            return _without(problem, variable, found, assumed)
    return None


def _definition(
    variable: cp.Variable, constraint: cp.Constraint, assumed: Assumptions
) -> _Definition | None:
    """From x·a + b = 0, where neither holds x and a is never 0."""
    if (found := linear_in(expand(constraint.expr), variable)) is None:
        return None
    per, own, rest = found
    if not assumed.signs(per.weight).all():
        return None
    if not all(assumed.is_nonneg(factor.entries, strictly=True) for factor in per.varying):
        return None
    return _Definition(constraint, own.index, (-rest).times(per.to_the(-1)).expression)


def _without(
    problem: Problem, variable: cp.Variable, found: list[_Definition], assumed: Assumptions
) -> Reduced:
    values = cp.hstack([one.value for one in found]) if found[1:] else found[0].value
    order = np.argsort(np.concatenate([one.entries for one in found]))
    value = shaped(picked(values, order), variable.shape)
    substitute = substitution(lambda node: value if node is variable else None)
    swaps = swapped(problem, substitute) | {one.constraint: Swap([]) for one in found}
    declared = [row for row in declarations(variable) if not substitute(row).expr.is_nonpos()]
    tape = Tape([value])

    def back(location: Location) -> Location:
        known = {v.id: v.project(np.ones(v.shape)) for v in value.variables()} | location
        return known | {variable.id: tape.values(known)[0]}

    def duals(prices: Duals, location: Location) -> Duals:
        old = duals_through(swaps)(prices, location)
        rows = [c for c in (*problem.constraints, *declared) if holds(c, variable)]
        rows = [c for c in rows if all(c is not one.constraint for one in found)]
        if any(old.get(c.id) is None or not isinstance(c, Equality | Inequality) for c in rows):
            return old
        # The equality's multiplier makes the Lagrangian stationary in the variable.
        priced = (cp.sum(cp.multiply(np.reshape(old[c.id], c.shape), c.expr)) for c in rows)
        gain = _slopes(problem.expression - sum(priced), variable, back(location))
        for one in found:
            own = _slopes(cp.sum(one.constraint.expr), variable, back(location))
            price = (gain[one.entries] / own[one.entries]).reshape(one.constraint.shape)
            old[one.constraint.id] = price if np.isfinite(price).all() else None
        return old

    return Reduced(
        rebuilt(problem, substitute(problem.expression), swaps, map(substitute, declared)),
        (Note("Substitute", variable, value, _WHY),),
        back=lambda location: [back(location)],
        duals=duals,
        is_current=assumed.hold,
    )


def _slopes(function: cp.Expression, variable: cp.Variable, location: Location) -> Array:
    """The derivative in each entry of a variable; NaN at a kink."""
    tape, here = Tape([function]), location[variable.id]
    middle, slopes = tape.values(location)[0].item(), np.zeros((variable.size, 2))
    for entry, unit in enumerate(np.eye(variable.size)):
        for side, sign in enumerate((1, -1)):
            step = sign * _STEP * (abs(here.flat[entry]) or 1)
            moved = location | {variable.id: here + step * unit.reshape(here.shape)}
            slopes[entry, side] = (tape.values(moved)[0].item() - middle) / step
    smooth = np.abs(slopes[:, 0] - slopes[:, 1]) <= _KINK * np.abs(slopes).max()
    return np.where(smooth, slopes.mean(axis=1), np.nan)
