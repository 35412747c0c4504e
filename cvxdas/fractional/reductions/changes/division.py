"""A constraint divided by a positive factor: ρS ≥ γ(ρI + n) is S ≥ γ(I + n/ρ)."""

from collections.abc import Iterator
from functools import partial

import cvxpy as cp

from cvxdas.conic.internals import Inequality
from cvxdas.conic.vectors import shaped
from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import reopened
from cvxdas.fractional.expressions.nodes import constant
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.linear import affine_factors
from cvxdas.fractional.reductions.changes.rebuilding import Swap, clearings, duals_through, rebuilt
from cvxdas.fractional.reductions.reduction import Note, Reduced
from cvxdas.fractional.reductions.rewriting.candidate import Want
from cvxdas.fractional.reductions.rewriting.quotients import first_of_each_row
from cvxdas.fractional.reductions.rewriting.reader import Reader

_WHY = (
    "The common factor is at least 0, and the constraint fails where it is 0. So both sides may "
    "be divided by it, which leaves a convex constraint."
)


def division(problem: Problem, ranges: Ranges) -> Reduced | None:
    """Each constraint that no rewriting makes convex, but that a division does."""
    assumed, swaps = Assumptions(problem, ranges), {}
    for old in problem.constraints:
        real = isinstance(old, Inequality) and not old.expr.is_complex()
        if real and not old.is_dcp() and (swap := next(_divisions(old, assumed), None)):
            swaps[old] = swap
    if not swaps:
        return None
    return Reduced(
        rebuilt(problem, problem.expression, swaps),
        tuple(Note("Divide", old, swap.new[0], _WHY) for old, swap in swaps.items()),
        duals=duals_through(swaps),
        is_current=assumed.hold,
    )


def _divisions(old: cp.Constraint, assumed: Assumptions) -> Iterator[Swap]:
    for relation, slopes, nonneg in clearings(old, assumed.reader):
        slack = reopened(relation.slack)
        product = next((p for p in slack.products if len(p.varying) > 1), None)
        first = product and first_of_each_row(product)
        for divisor in affine_factors(first) if first and first.size == slack.size else ():
            holding = {p: twin for p in slack.products if (twin := _twin(p, divisor))}
            rest = -slack.without(*holding)
            kept = Sum(tuple(p.without(twin) for p, twin in holding.items()), slack.size)
            # With one constant c > 0 left over, the divisor cannot be 0, and c/divisor is convex.
            if rest.varying.products or (assumed.signs(rest.expression) <= 0).any():
                continue
            is_concave = assumed.reader.maybe(partial(Reader.read, part=kept, want=Want.LARGE))
            needed = (factor.entries for factor in (divisor, *nonneg))
            if is_concave is not None and all(map(assumed.is_nonneg, needed)):
                small = cp.multiply(constant(rest.expression, 1), cp.inv_pos(divisor.entries))
                new = shaped(small, old.shape) <= shaped(kept.expression, old.shape)
                yield Swap([new], (*slopes, 1 / divisor.entries))


def _twin(product: Product, divisor: Factor) -> Factor | None:
    return next(filter(divisor.at(product.rows).equals, product.varying), None)
