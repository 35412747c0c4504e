"""The table of atoms of two arguments. Longer products, maxima and so on are built from these."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from cvxdas.fractional.expressions.intervals import (
    Interval,
    factor,
    negative,
    reciprocal,
    times,
    unknown_where,
)
from cvxdas.fractional.expressions.rows import LOG1P, Row
from cvxdas.outcome import Array


@dataclass(frozen=True)
class Product(Row):
    """a·b."""

    def value(self, x: Array) -> Array:
        return x[0] * x[1]

    def slopes(self, x: Array) -> Sequence[Array]:
        return x[1], x[0]

    def range(self, low: Array, high: Array) -> Interval:
        product = times((low[0], high[0]), (low[1], high[1]))
        if np.isfinite(high.max() - low.min()):
            return product
        # t·f(x/t) counts with its limit at t = 0, which may be anything.
        zero, endless = (low == 0) & (high == 0), np.isinf(high - low)
        return unknown_where((zero & endless[::-1]).any(axis=0), product)

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        return (low[1], high[1]), (low[0], high[0])

    def inverse(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        # For the same reason, a factor of 0 is not ruled out beside one without a limit.
        endless, zero = np.isinf(high - low), (low <= 0) & (high >= 0)
        others = [(low[k], high[k]) for k in (1, 0)]
        return [unknown_where(zero[k] & endless[1 - k], factor(value, others[k])) for k in (0, 1)]


@dataclass(frozen=True)
class Quotient(Row):
    """a/b. With `positive`, b ≥ 0 is its domain."""

    positive: bool = False

    @property
    def nonneg_arguments(self) -> tuple[int, ...]:  # type: ignore[override]
        return (1,) if self.positive else ()

    def value(self, x: Array) -> Array:
        return x[0] / x[1]

    def slopes(self, x: Array) -> Sequence[Array]:
        return 1 / x[1], -x[0] / x[1] / x[1]

    def range(self, low: Array, high: Array) -> Interval:
        if low[0].min() >= 0 and low[1].min() > 0:
            return low[0] / high[1], high[0] / low[1]
        least, most = times((low[0], high[0]), reciprocal((low[1], high[1]), self.positive))
        # 0/0 may have any limit, of the right sign if the divisor's is known.
        open_ = (low[1] == 0) & (high[1] == 0) & (low[0] <= 0) & (high[0] >= 0)
        return unknown_where(open_, (least, most))

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        inverse = reciprocal((low[1], high[1]), self.positive)
        by_divisor = negative(times(value, inverse))
        if low[1].min() > 0:
            return inverse, by_divisor
        return inverse, unknown_where((low[1] < 0) & (high[1] > 0), by_divisor)

    def inverse(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        divisor = low[1], high[1]
        pole = (low[1] <= 0) & (high[1] >= 0) & np.isinf(value[1] - value[0])
        least, most = times(value, divisor)
        # At a pole the dividend may be anything of the right sign.
        alone = pole & (low[1] == high[1])
        rest = factor((low[0], high[0]), value)
        return unknown_where(alone, (least, most)), rest


@dataclass(frozen=True)
class LogRatio(Quotient):
    """ln(1 + a/b), a link's rate. As one atom, its derivatives have exact ranges."""

    def value(self, x: Array) -> Array:
        return np.log1p(x[0] / x[1])

    def slopes(self, x: Array) -> Sequence[Array]:
        return 1 / (x[0] + x[1]), -x[0] / x[1] / (x[0] + x[1])

    def range(self, low: Array, high: Array) -> Interval:
        least, most = super().range(low, high)
        if least.min() >= 0:
            return np.log1p(least), np.log1p(most)
        # Near −1 the logarithm magnifies the quotient's rounding.
        return LOG1P.function(least - 1e-15 * abs(least)), LOG1P.function(most + 1e-15 * abs(most))

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        (a0, b0), (a1, b1) = low, high
        by_dividend = 1 / (a1 + b1), 1 / (a0 + b0)
        by_divisor = -a1 / (b0 * (a1 + b0)), -a0 / (b1 * (a0 + b1))
        if a0.min() >= 0 and b0.min() > 0 and np.isfinite(a1.max()):
            return by_dividend, by_divisor
        plain = (a0 >= 0) & (b0 > 0) & np.isfinite(a1)
        ratio = super().range(low, high)
        outer = reciprocal((np.maximum(1 + ratio[0], 0), np.maximum(1 + ratio[1], 0)), 1)
        outer = np.where(ratio[0] <= -1, 0, outer[0]), outer[1]
        chained = [times(outer, inner) for inner in super().slope_ranges(low, high, ratio)]
        return [
            (np.where(plain, exact[0], rough[0]), np.where(plain, exact[1], rough[1]))
            for exact, rough in zip((by_dividend, by_divisor), chained, strict=True)
        ]

    def inverse(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        return super().inverse(low, high, (np.expm1(value[0]), np.expm1(value[1])))


@dataclass(frozen=True)
class Extreme(Row):
    """The larger of a and b for side +1, and the smaller for −1."""

    side: int

    def value(self, x: Array) -> Array:
        return x.max(axis=0) if self.side > 0 else x.min(axis=0)

    def slopes(self, x: Array) -> Sequence[Array]:
        first = (1 + self.side * np.sign(x[0] - x[1])) / 2
        return first, 1 - first

    def range(self, low: Array, high: Array) -> Interval:
        return self.value(low), self.value(high)

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        wins = low > high[::-1] if self.side > 0 else high < low[::-1]
        return [(1.0 * wins[k], 1.0 - wins[1 - k]) for k in (0, 1)]

    def inverse(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        if self.side > 0:
            return [(np.where(high[k] < value[0], value[0], -np.inf), value[1]) for k in (1, 0)]
        return [(value[0], np.where(low[k] > value[1], value[1], np.inf)) for k in (1, 0)]


@dataclass(frozen=True)
class LogAddExp(Row):
    """ln(exp(a) + exp(b))."""

    curvature = 1

    def value(self, x: Array) -> Array:
        return np.logaddexp(x[0], x[1])

    def slopes(self, x: Array) -> Sequence[Array]:
        return special.expit(x[0] - x[1]), special.expit(x[1] - x[0])

    def range(self, low: Array, high: Array) -> Interval:
        # Where the value is near 0 its two parts cancel, so its error is not relative.
        return self.value(low) - 1e-15, self.value(high) + 1e-15

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        least, most = special.expit(low - high[::-1]), special.expit(high - low[::-1])
        return (least[0], most[0]), (least[1], most[1])

    def inverse(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        return [(np.full_like(value[1], -np.inf), value[1])] * 2


@dataclass(frozen=True)
class RelativeEntropy(Row):
    """a·ln(a/b), which is 0 at a = 0. It falls with b, and for a given b it is least at b/e."""

    nonneg_arguments, curvature = (0, 1), 1

    def value(self, x: Array) -> Array:
        return special.rel_entr(x[0], x[1])

    def slopes(self, x: Array) -> Sequence[Array]:
        return 1 + np.log(x[0] / x[1]), -x[0] / x[1]

    def range(self, low: Array, high: Array) -> Interval:
        least = special.rel_entr(np.clip(high[1] / np.e, low[0], high[0]), high[1])
        most = np.maximum(special.rel_entr(low[0], low[1]), special.rel_entr(high[0], low[1]))
        return least, most

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        least, most = np.fmax(low[0] / high[1], 0), np.fmin(high[0] / low[1], np.inf)
        return (1 + np.log(least) - 1e-15, 1 + np.log(most) + 1e-15), (-most, -least)


@dataclass(frozen=True)
class Divergence(RelativeEntropy):
    """a·ln(a/b) − a + b, which is 0 where a = b and rises away from there."""

    nonneg = True

    def value(self, x: Array) -> Array:
        return special.kl_div(x[0], x[1])

    def slopes(self, x: Array) -> Sequence[Array]:
        return np.log(x[0] / x[1]), 1 - x[0] / x[1]

    def range(self, low: Array, high: Array) -> Interval:
        a = np.clip(low[1], low[0], high[0])
        b = np.clip(a, low[1], high[1])
        most = np.maximum(special.kl_div(low[0], high[1]), special.kl_div(high[0], low[1]))
        return np.fmax(special.kl_div(a, b) - 1e-15 * (a + b), 0), most + 1e-15 * high.sum(axis=0)

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        (a0, a1), (b0, b1) = super().slope_ranges(low, high, value)
        return (a0 - 1, a1 - 1), (b0 + 1 - 1e-15, b1 + 1 + 1e-15)


DIVERGENCE = Divergence()
PRODUCT, LOG_ADD_EXP, RELATIVE_ENTROPY = Product(), LogAddExp(), RelativeEntropy()
MAXIMUM, MINIMUM = Extreme(1), Extreme(-1)
