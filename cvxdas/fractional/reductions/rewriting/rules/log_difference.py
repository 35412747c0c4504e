"""ln(1 + ax) − ln(1 + bx), as in a secrecy rate. It is concave for a ≥ b, and else convex."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from cvxdas.conic.vectors import added, picked
from cvxdas.fractional.expressions.algebra import Factor, Index, Product, Sum
from cvxdas.fractional.expressions.expansion import (
    LOGARITHMS,
    argument,
    expand,
    inside_logarithm,
    with_quotients,
)
from cvxdas.fractional.expressions.nodes import constant
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.reductions.reduction import Note
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Reads, Want
from cvxdas.tolerances import FEW_OPERATIONS

_NAME = "Difference of logarithms"
_WHY = (
    "If u = αv + β, then ln u − ln v = ln(α + β/v). That is concave for β ≤ 0 and convex for "
    "β > 0. So ln(1 + ax) − ln(1 + bx) is concave for a ≥ b."
)
_WHY_POSITIVE = f"{_WHY} For x ≥ 0 it has the sign of a − b, so its positive part is it or 0."


class _Logarithm(NamedTuple):
    """A product w·ln(offset + varying), with an affine argument."""

    product: Product
    offset: cp.Expression
    varying: Sum

    @property
    def inside(self) -> cp.Expression:
        return self.offset + self.varying.expression

    @property
    def slope(self) -> cp.Expression:
        """The sum of each entry's coefficients."""
        return added([(p.weight, p.rows) for p in self.varying.products], self.varying.size)

    def at(self, index: Index) -> "_Logarithm":
        offset = picked(self.offset, index)
        return _Logarithm(self.product.at(index), offset, self.varying.at(index))


def merged_differences(total: Sum, want: Want, reader: Reads) -> Sum:
    """The sum with each such difference as one function, at the entries where that is wanted."""
    products = list(total.products)
    for top, bottom in _pairs(total) if want is not Want.BOTH else ():
        if (signs := reader.signs_of(top.product.weight)).max() <= 0:
            top, bottom = bottom, top
        elif signs.min() <= 0:
            continue
        pieces, done = _merged(top, bottom, want, reader)
        if pieces:
            pair = top.product, bottom.product
            before = Sum(tuple(one.at(np.flatnonzero(done)) for one in pair), total.size)
            reader.notes.steps.append(Note(_NAME, before, Sum(tuple(pieces), total.size), _WHY))
            products = [product for product in products if product not in pair] + pieces
            products += [one.at(np.flatnonzero(~done)) for one in pair if not done.all()]
    return Sum(tuple(products), total.size)


def positive_difference(candidate: Candidate) -> cp.Expression | None:
    """max(ln(c + ax) − ln(c + bx), 0) for x ≥ 0, which is the difference with max(a, b) for a."""
    factor = candidate.product.only_factor(cp.maximum)
    if factor is None or len(factor.base.args) != 2 or candidate.want is not Want.LARGE:
        return None
    inside, zero = sorted(
        (argument(factor, k) for k in (0, 1)), key=lambda s: not s.varying.products
    )
    if zero.varying.products or candidate.reader.signs_of(zero.expression).any():
        return None
    inside, reader = _split(inside), candidate.reader
    found = next(_pairs(inside), None) if len(inside.products) == 2 else None
    if found is None or (inside.counts != 2).any():
        return None
    top, bottom = found if reader.has_sign(found[0].product, 1) else found[::-1]
    if not reader.has_sign(top.product, 1) or reader.signs_of(top.offset - bottom.offset).any():
        return None
    if not reader.is_positive(top.offset):
        return None
    if any(reader.signs_of(side.slope).min() < 0 for side in found):
        return None
    for side in found:
        candidate.require_nonneg(side.varying.expression, "only then does a − b give the sign")
    ahead = np.flatnonzero(reader.signs_of(top.slope - bottom.slope) > 0)
    pieces = _merged(top.at(ahead), bottom.at(ahead), Want.LARGE, reader)[0] if len(ahead) else []
    candidate.note(_NAME, _WHY_POSITIVE)
    return added([(p.weighted(p.varying[0].entries, 1), p.rows) for p in pieces], inside.size)


def _merged(
    top: _Logarithm, bottom: _Logarithm, want: Want, reader: Reads
) -> tuple[list[Product], NDArray[np.bool_]]:
    """Products that stand for some entries of the difference, and which entries those are."""
    a, b = top.slope, bottom.slope
    alike = reader.signs_of(a) * (slopes := reader.signs_of(b)) > 0
    bend = reader.signs_of(cp.multiply(top.offset, b) - cp.multiply(bottom.offset, a)) * slopes
    curved = alike & (bend <= 0 if want is Want.LARGE else bend > 0)
    fixed = (slopes == 0) & (reader.signs_of(bottom.offset) > 0) & (want is Want.LARGE)
    pieces = []
    for chosen in (mask for mask in (curved, fixed) if mask.any()):
        u, v = (side.at(np.flatnonzero(chosen)) for side in (top, bottom))
        # Both sides are divided by the size of v's constant, so that no unit is left in a cone.
        unit = cp.Constant(np.where((size := np.abs(value_of(v.offset))) > 0, size, 1))
        alpha = u.slope / v.slope
        beta = (u.offset - cp.multiply(alpha, v.offset)) / unit
        if chosen is fixed:
            function = cp.log(u.inside / v.offset)
        elif want is Want.LARGE:
            pull = cp.multiply(constant(cp.pos(-beta), 1), cp.inv_pos(v.inside / unit))
            function = cp.log(constant(alpha, 1) - pull)
        else:
            exponent = constant(cp.log(beta / alpha)) - cp.log(v.inside / unit)
            function = cp.logistic(exponent) + constant(cp.log(alpha))
        pieces.append(replace(u.product, factors=(*u.product.constants, Factor.of(function))))
    return pieces, curved | fixed


def _pairs(total: Sum) -> Iterator[tuple[_Logarithm, _Logarithm]]:
    """Logarithms with opposite weights, whose arguments vary in proportion."""
    products = [product for product in total.products if product.only_factor(*LOGARITHMS)]
    products = [product for product in products if product.varying[0].base.args[0].is_affine()]
    if not any((product.scale < 0).any() for product in products):
        return
    waiting: dict[bytes, list[_Logarithm]] = {}
    for product in products:
        inside = inside_logarithm(product.varying[0], deep=True)
        one = _Logarithm(product, inside.constant.expression, inside.varying)
        places = (np.r_[p.rows, p.varying[0].index] for p in one.varying.products)
        alike = waiting.setdefault(np.concatenate([product.rows, *places]).tobytes(), [])
        twin = next((k for k, other in enumerate(alike) if _are_a_pair(other, one)), None)
        if twin is None:
            alike.append(one)
        else:
            yield alike.pop(twin), one


def _are_a_pair(one: _Logarithm, other: _Logarithm) -> bool:
    weight = one.product.coefficient
    if not (weight.scale.all() and weight.cancels(other.product.coefficient)):
        return False
    if not one.varying.products or len(one.varying.products) != len(other.varying.products):
        return False
    pairs = list(zip(one.varying.products, other.varying.products, strict=True))
    if not all(mine.varying[0].matches(theirs.varying[0]) for mine, theirs in pairs):
        return False
    if one.varying.counts.max() == 1:
        return True
    # Several variables in one entry stay in proportion only if no Parameter can change that.
    a, b = one.slope, other.slope
    if a.parameters() or b.parameters() or not (value_of(a).all() and value_of(b).all()):
        return False
    ratio = value_of(a) / value_of(b)
    return all(np.allclose(p.scale, ratio[p.rows] * q.scale, FEW_OPERATIONS, 0) for p, q in pairs)


def _split(total: Sum) -> Sum:
    """w·ln(u/v) as w·ln u − w·ln v."""
    only = total.single
    if not only or (factor := only.only_factor(cp.log)) is None:
        return total
    quotient = argument(factor).single
    if not quotient or len((quotient := with_quotients(quotient)).below) != 1:
        return total
    divisor = Product.of(quotient.below, quotient.size).to_the(-1)
    u, v = quotient.times(divisor).expression, divisor.expression
    return expand(cp.log(u) - cp.log(v)).times(only.coefficient)
