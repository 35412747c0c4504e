"""Rows for two formulas in which an argument occurs twice. As one atom, each has an exact range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cvxdas.fractional.expressions.intervals import Interval
from cvxdas.fractional.expressions.rows import Row
from cvxdas.outcome import Array


@dataclass(frozen=True)
class Share(Row):
    """a/(a + b) for a, b ≥ 0. It stays between 0 and 1, even at 0/0 and ∞/∞."""

    nonneg_arguments, nonneg = (0, 1), True

    def value(self, x: Array) -> Array:
        return x[0] / (x[0] + x[1])

    def slopes(self, x: Array) -> Sequence[Array]:
        return x[1] / (x[0] + x[1]) ** 2, -x[0] / (x[0] + x[1]) ** 2

    def range(self, low: Array, high: Array) -> Interval:
        least, most = 1 / (1 + high[1] / low[0]), 1 / (1 + low[1] / high[0])
        return np.fmax(least, 0), np.fmin(most, 1)

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        # The slope by one argument falls with it, and is steepest where the other equals it.
        others = low[::-1], high[::-1]
        least = np.minimum(*(other / (high + other) ** 2 for other in others))
        peak = np.clip(low, *others)
        least, most = np.fmax(least, 0), np.fmin(peak / (low + peak) ** 2, np.inf)
        return (least[0], most[0]), (-most[1], -least[1])


@dataclass(frozen=True)
class SlotRate(Row):
    """t·ln(1 + s/t) for t, s ≥ 0. It rises with both, from 0 at t = 0 toward s."""

    nonneg_arguments, nonneg, curvature = (0, 1), True, -1

    def value(self, x: Array) -> Array:
        time, energy = x
        ratio = np.minimum(energy / time, 1e300)
        return np.where(time == 0, 0, np.where(np.isinf(time), energy, time * np.log1p(ratio)))

    def slopes(self, x: Array) -> Sequence[Array]:
        return _rate_slopes(x[1] / x[0])

    def range(self, low: Array, high: Array) -> Interval:
        return self.value(low), np.where(np.isinf(high[1]), np.inf, self.value(high))

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        least = _rate_slopes(np.fmax(low[1] / high[0], 0))
        most = _rate_slopes(np.fmin(high[1] / low[0], np.inf))
        return (np.maximum(least[0] - 1e-15, 0), most[0] + 1e-15), (most[1], least[1])


def _rate_slopes(ratio: Array) -> tuple[Array, Array]:
    return np.log1p(ratio) - 1 / (1 + 1 / ratio), 1 / (1 + ratio)


SHARE, SLOT_RATE = Share(), SlotRate()
