"""Maximising a level η under limits N/D ≥ η, which is maximising the least N/D."""

from dataclasses import replace

import cvxpy as cp

from cvxdas.conic.internals import Inequality, has_only_a_sign
from cvxdas.conic.vectors import flat
from cvxdas.fractional.expressions.algebra import Product
from cvxdas.fractional.expressions.expansion import expand
from cvxdas.fractional.expressions.nodes import constant, holds
from cvxdas.fractional.expressions.relation import Relation
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.problem import Need, Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.linear import linear_in
from cvxdas.fractional.reductions.changes.rebuilding import declarations
from cvxdas.fractional.reductions.reduction import Note, Reduced
from cvxdas.fractional.reductions.rewriting.reader import Reader
from cvxdas.outcome import Location

_WHY = (
    "The objective is a variable that only these limits hold back, so at the optimum it equals the "
    "tightest of them."
)


def epigraph(problem: Problem, ranges: Ranges) -> Reduced | None:
    """The problem without the variable that it maximises, if each limit can be solved for that."""
    assumed = Assumptions(problem, ranges)
    goal, reader = problem.objective, assumed.reader
    only = expand(goal).single if isinstance(goal, cp.Expression) and goal.is_affine() else None
    if only is None or len(only.varying) != 1 or only.varying[0].base.size != 1:
        return None
    level = only.varying[0].base
    if not (isinstance(level, cp.Variable) and has_only_a_sign(level)):
        return None
    limits = [limit for limit in problem.constraints if holds(limit, level)]
    sign = reader.sign_of(only)
    if not sign or all(limit.is_dcp() for limit in limits):
        return None
    ceilings: list[cp.Expression] = []
    floors: list[cp.Expression] = []
    for limit in [*limits, *declarations(level)]:
        if (found := _as_bound(level, limit, reader)) is None:
            return None
        side, value = found
        (ceilings if side == sign else floors).append(constant(only.weight[0], sign) * value)
    if not ceilings or not all(floor.is_constant() for floor in floors):
        return None
    # The rows for the floors hold only for positive divisors, so they must not help to prove that.
    if floors and not all(assumed.is_nonneg(sign.factor.entries) for sign in reader.notes.signs):
        return None
    least = cp.min(cp.hstack(ceilings))
    rest = [limit for limit in problem.constraints if not holds(limit, level)]
    rest += [ceiling >= cp.max(floor) for floor in floors for ceiling in ceilings]
    needs = [Need("objective", tuple(reader.notes.signs))] if reader.notes.signs else []
    height = Tape([least / only.weight])

    def back(location: Location) -> list[Location]:
        return [location | {level.id: height.values(location)[0].reshape(level.shape)}]

    return Reduced(
        replace(problem, objective=least, constraints=tuple(rest), needs=(*problem.needs, *needs)),
        (Note("Remove the level", [goal, *limits], least, _WHY, "objective"),),
        back,
        is_current=assumed.hold,
    )


def _as_bound(
    level: cp.Variable, limit: cp.Constraint, reader: Reader
) -> tuple[int, cp.Expression] | None:
    """1 and v where a limit says level ≤ v, and −1 and v where it says level ≥ v."""
    if not isinstance(limit, Inequality):
        return None
    if (found := linear_in(Relation.of(limit).slack, level)) is None:
        return None
    per, _, rest = found
    side = -reader.sign_of(per)
    if not side or not _is_positive(per.unweighted, reader):
        return None
    return side, flat(rest.expression / replace(per, scale=-per.scale).expression)


def _is_positive(divisor: Product, reader: Reader) -> bool:
    """N ≥ η·D says nothing of η where both are 0, so D must hold a positive constant."""
    if not divisor.varying:
        return True
    total = expand(divisor.expression, deep=True)
    if not reader.is_positive(total.constant.expression):
        return False
    reader.notes.require_nonneg(total.varying.expression, "the level is then a ratio")
    return True
