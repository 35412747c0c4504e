"""A quotient in the objective, as a concave numerator over a convex denominator."""

from functools import partial
from typing import NamedTuple

import cvxpy as cp

from cvxdas.fractional.expressions.algebra import Sum
from cvxdas.fractional.reductions.reduction import Note
from cvxdas.fractional.reductions.rewriting.candidate import Want
from cvxdas.fractional.reductions.rewriting.quotients import denominators, first_of_each_row
from cvxdas.fractional.reductions.rewriting.reader import Reader


class Sides(NamedTuple):
    """Numerators and denominators, as two vectors of one size."""

    numerators: cp.Expression
    denominators: cp.Expression


def ratio(group: Sum, reader: Reader) -> Sides | None:
    """The sides of a sum in which each row has one denominator."""
    for terms in (False, True):
        for divisor in denominators(first_of_each_row(group.products[0])):
            job = partial(ratio_of, group.times(divisor), divisor.alone())
            if sides := reader.maybe(job, terms=terms):
                return sides
    return None


def ratio_of(above: Sum, below: Sum, reader: Reader) -> Sides:
    """N/D, to be maximised. A cost, which is −N over a concave D, is taken too.

    The method that solves the ratio proves D ≥ 0. This needs N ≥ 0 only if it replaces D by a limit
    on D, as the ratio must then be monotone in D.
    """
    if below.expression.is_nonpos():
        above, below = -above, -below
    top = reader.read(above, Want.LARGE)
    cost = all(reader.has_sign(product, -1) for product in above.products)
    exact = reader.maybe(lambda r: r.read(below, Want.BOTH if cost else Want.SMALL), terms=False)
    if exact is not None:
        return Sides(top, exact)
    if cost and above.expression.is_nonpos():
        return Sides(top, _under(reader.read(below, Want.LARGE), -above, below, reader))
    if cost and (most := reader.maybe(lambda r: r.read(below, Want.LARGE))) is not None:
        return Sides(top, _under(most, -above, below, reader))
    bottom = reader.read(below, Want.SMALL)
    if not below.expression.is_convex():
        _require_nonneg(above, "only then is a smaller denominator better", reader)
    return Sides(top, bottom)


def _under(most: cp.Expression, cost: Sum, below: Sum, reader: Reader) -> cp.Expression:
    """A variable that stands for a concave denominator."""
    variable = cp.Variable(most.shape, name="d", nonneg=True)
    reader.notes.constraints.append(variable <= most)
    _require_nonneg(cost, "only then is a larger denominator better", reader)
    _require_nonneg(below, "a ratio has no least value if its denominator changes sign", reader)
    why = (
        "With a numerator ≥ 0 the ratio falls as d grows, so the best d is the denominator itself. "
        "The new denominator is affine, and the new constraint convex."
    )
    before, after = cost.expression / below.expression, cost.expression / variable
    reader.notes.steps.append(Note("Name the denominator", before, [after, variable <= most], why))
    return variable


def _require_nonneg(total: Sum, why: str, reader: Reader) -> None:
    """By its factors where it can, as those are what a user's constraints speak of."""
    if len(total.products) == 1 and reader.has_sign(total.products[0], 1):
        reader.notes.require_factors(total.products[0].varying, why)
    else:
        reader.notes.require_nonneg(total.expression, why)
