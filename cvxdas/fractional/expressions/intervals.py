"""Interval arithmetic on arrays. An interval is a pair (low, high), and an end may be infinite.

Nothing here rounds outward: `widen` does, once for each atom. An end that is NaN is not known.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxdas.outcome import Array

Interval = tuple[Array, Array]
Selection = NDArray[Any]
"""A mask, or positions."""

EPSILON = float(np.finfo(float).eps)
# A low end is never +∞ and a high end never −∞, so that no sum of ends is ∞ − ∞.
HUGE = 1e200


class Box(NamedTuple):
    """An interval whose ends have names."""

    low: Array
    high: Array

    def copy(self) -> Box:
        return Box(self.low.copy(), self.high.copy())

    def within(self, other: Box) -> Box:
        return Box(np.maximum(self.low, other.low), np.minimum(self.high, other.high))


def times(a: Interval, b: Interval) -> Interval:
    """The product, in which 0·∞ is 0."""
    (a0, a1), (b0, b1) = a, b
    if not _nonneg(b0):
        if _nonneg(a0):
            return times(b, a)
        if _nonneg(-b1):
            return times((-a1, -a0), (-b1, -b0))
        corners = [_zero_for_nan(x * y) for x in a for y in b]
        return (
            np.minimum(np.minimum(*corners[:2]), np.minimum(*corners[2:])),
            np.maximum(np.maximum(*corners[:2]), np.maximum(*corners[2:])),
        )
    if _nonneg(a0):
        return _zero_for_nan(a0 * b0), _zero_for_nan(a1 * b1)
    low = np.minimum(_zero_for_nan(a0 * b0), _zero_for_nan(a0 * b1))
    return low, np.maximum(_zero_for_nan(a1 * b0), _zero_for_nan(a1 * b1))


def reciprocal(a: Interval, sign: int = 0) -> Interval:
    """1/a. If a has a known sign, an interval that is only 0 gives the limit from that side."""
    low, high = a
    if low.min(initial=np.inf) > 0:
        return 1 / high, 1 / low
    above = (low >= 0) & ((high > 0) | (sign > 0))
    below = (high <= 0) & ((low < 0) | (sign < 0))
    least = np.where(
        above, np.minimum(1 / abs(high), HUGE), np.where(below, -1 / abs(high), -np.inf)
    )
    most = np.where(below, np.maximum(-1 / abs(low), -HUGE), np.where(above, 1 / abs(low), np.inf))
    return least, most


def negative(a: Interval) -> Interval:
    return -a[1], -a[0]


def magnitude(a: Interval) -> Interval:
    """The range of |a|."""
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def unknown_where(mask: Selection, a: Interval) -> Interval:
    """The whole line where the mask holds, and the interval elsewhere."""
    return (np.where(mask, -np.inf, a[0]), np.where(mask, np.inf, a[1])) if mask.any() else a


def factor(product: Interval, other: Interval) -> Interval:
    """Every x for which x·other can lie in the product."""
    both_zero = (product[0] <= 0) & (product[1] >= 0) & (other[0] <= 0) & (other[1] >= 0)
    return unknown_where(both_zero, times(product, reciprocal(other)))


def widen(ends: Array, share: float) -> None:
    """Move both ends outward in place, by that share of their size."""
    low, high = ends
    if low.min(initial=0) >= 0 and high.max(initial=0) <= HUGE:
        low *= 1 - share
        high *= 1 + share
        return
    settle(ends)
    room = np.abs(low)
    room *= share
    low -= room
    np.abs(high, out=room)
    room *= share
    high += room


def settle(ends: Array) -> None:
    """Make an unknown end infinite in place, and an end that overflowed inward finite."""
    low, high = ends
    if not low.max(initial=0) <= HUGE:
        np.minimum(np.fmax(low, -np.inf), HUGE, out=low)
    if not high.min(initial=0) >= -HUGE:
        np.maximum(np.fmin(high, np.inf), -HUGE, out=high)


def _nonneg(end: Array) -> bool:
    return bool(end.min(initial=0) >= 0)


def _zero_for_nan(product: Array) -> Array:
    least = product.min(initial=0)
    return product if least == least else np.where(np.isnan(product), 0.0, product)
