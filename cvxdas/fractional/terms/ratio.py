"""A ratio N/D among other terms: in a sum, in a constraint, or inside a concave function."""

import cvxpy as cp
import numpy as np

from cvxdas.fractional.terms.product import below_product, touching
from cvxdas.fractional.terms.term import (
    VALUE,
    Form,
    Numbers,
    Parameters,
    Rows,
    SignViolation,
    Term,
    UnitVariable,
    inside,
    inverse,
    limit,
    nonnegative,
)
from cvxdas.outcome import Array

ABOVE, BELOW = 1, 2
_KEPT_LINES = 4
# A denominator below this share of its usual size is noise, and its ratio may be anything.
_NEGLIGIBLE = 1e-5
# A range of the ratio is split sooner than one of the denominator, by this factor in their widths.
_PREFER_RATIO = 1.3
# One local step may shrink a denominator to this share, so that it never lands on 0/0.
_LEAST_SHRINKING = 0.05


class Quotient(Term):
    """N/D for D ≥ 0 and N of any sign. At 0/0 a relaxation gives it the best value in its range."""

    name = "ratio"
    why = (
        "Over a range of the ratio and of its denominator, McCormick's planes lie above it, and so "
        "does b + h/D for each line N ≤ bD + h that the constraints imply. The ranges are split "
        "until these agree with it."
    )
    needs_high = (VALUE,)
    splits = (VALUE, BELOW)
    worth_tightening = ((VALUE, 1), (VALUE, -1), (BELOW, 1), (BELOW, -1))
    quotients = ((VALUE, ABOVE, BELOW),)

    def __init__(self, *arguments: cp.Expression) -> None:
        super().__init__(*arguments)
        self._lines = np.full((2, _KEPT_LINES, self.stand_in.size), np.nan)
        self.takes_lines = np.zeros(self.stand_in.size, dtype=bool)

    def value(self, *arguments: Array) -> Array:
        above, below = arguments
        return np.where(below > 0, above / below, np.nan)

    def overstated(self, point: Array) -> Array:
        below = np.maximum(point[BELOW], 0)
        weight = below / (below + _NEGLIGIBLE * below.sum() + 1e-300)
        return np.nan_to_num(super().overstated(point)) * weight**2

    def sign_violations(self, low: Array, high: Array) -> list[SignViolation]:
        return [nonnegative(low, BELOW)]

    def narrow(self, low: Array, high: Array) -> None:
        limit(low, high, BELOW, least=0)
        ends = np.abs([low[BELOW], high[BELOW]])
        limit(low, high, VALUE, np.fmin(*low[ABOVE] / ends), np.fmax(*high[ABOVE] / ends))
        limit(low, high, ABOVE, least=np.fmin(*low[VALUE] * ends))
        limit(low, high, BELOW, most=np.where(low[VALUE] > 0, high[ABOVE] / low[VALUE], np.nan))

    def split(self, low: Array, high: Array, point: Array) -> tuple[int, float]:
        (least, _, smallest), (most, _, largest), (ratio, above, below) = low, high, point
        if least < 0 < most:
            return VALUE, 0.0
        ratio_width = (most - least) / max(most, -least, 1e-300) if least > -np.inf else 1
        # Splitting never closes an open range of the denominator, so we split the ratio.
        diverges = np.isinf(largest) and below > 2 * smallest > 0
        if diverges or _PREFER_RATIO * ratio_width >= 1 - smallest / max(largest, 1e-300):
            actual = above / below if below > 0 else ratio
            return VALUE, inside(max(0.25 * ratio + 0.75 * actual, least), least, most)
        return BELOW, inside(below, smallest, largest)

    def add_line(self, entry: int, slope: float, offset: float) -> None:
        """Note that N ≤ slope·D + offset at every feasible point. The oldest line gives way."""
        self._lines[:, :, entry] = np.roll(self._lines[:, :, entry], 1, axis=1)
        self._lines[:, 0, entry] = slope, offset

    @property
    def relaxation(self) -> Form:
        """For a ≤ r ≤ b and l ≤ D ≤ u: N ≥ aD + l(r − a), and N ≥ bD + u(r − b).

        Each line N ≤ bD + h also gives r ≤ b + h·t, where t stands for 1/D: it is at least that,
        and at most its chord. Where the ratio is concave in D, these lines trace it exactly.
        """

        def numbers(low: Array, high: Array, _: Array) -> Numbers:
            ratios, belows = (np.concatenate([low[row], high[row]]) for row in (VALUE, BELOW))
            usable = np.isfinite(ratios) & np.isfinite(belows)
            ratios, belows = np.where(usable, [ratios, belows], 0)
            size = np.abs(ratios.reshape(2, -1)).max(axis=0)
            per = usable * np.tile(inverse(size * belows.reshape(2, -1).max(axis=0)), 2)
            planes = {
                "per": per,
                "on_below": per * ratios,
                "on_value": per * belows,
                "offset": per * ratios * belows + ~usable,
            }
            return planes | (self._line_numbers(low, high, size) if self.takes_lines.any() else {})

        def rows(c: Parameters, *coordinates: cp.Expression) -> Rows:
            value, above, below = (cp.hstack([x, x]) for x in coordinates)
            planes = cp.multiply(c.on_below, below) + cp.multiply(c.on_value, value) - c.offset
            lines = (
                _below_lines(c, coordinates[VALUE], coordinates[BELOW])
                if self.takes_lines.any()
                else []
            )
            return [cp.multiply(c.per, above) >= planes, *lines]

        return Form(numbers, rows)

    def _line_numbers(self, low: Array, high: Array, size: Array) -> Numbers:
        """With t in units of 1/l. Where D can vanish, t is not tied to it and no line counts."""
        apart = self.takes_lines
        per_least, per_most = np.where(apart, 1 / np.array([low[BELOW], high[BELOW]]), 0)
        usable = apart & np.isfinite(self._lines[0])
        slopes, offsets = np.where(usable, self._lines, 0) * inverse(size)
        return {
            "per_least": per_least,
            "untied": 1.0 - apart,
            "per_most": per_most,
            "chord": np.where(apart, 1 + low[BELOW] * per_most, 2),
            "per_ratio": (usable * inverse(size)).ravel(),
            "line_slope": (slopes + ~usable).ravel(),
            "line_offset": (offsets * per_least).ravel(),
        }

    @property
    def approximation(self) -> Form:
        """r·D ≤ N, with a convex function that lies above the product."""

        def numbers(low: Array, high: Array, point: Array) -> Numbers:
            ratio, below = _finite(point, high)
            step = np.maximum(np.abs(ratio), _LEAST_SHRINKING * np.abs(high[VALUE]))
            near = touching(np.array([-ratio, below]), np.array([step, below]))
            return near | {"per_below": 1 / below}

        def rows(
            c: Parameters, r: cp.Expression, above: cp.Expression, below: cp.Expression
        ) -> Rows:
            kept = cp.multiply(c.per_below, below) >= _LEAST_SHRINKING
            return [*below_product(c, -above, -r, below), kept]

        return Form(numbers, rows)

    @property
    def quadratic_transform(self) -> Form:
        """N/D ≥ 2y√N − y²D, with equality at y = √N/D."""

        def numbers(low: Array, high: Array, point: Array) -> Numbers:
            ratio, below = _finite(point, high)
            ratio = np.maximum(ratio, 1e-9 / inverse(np.abs(high[VALUE])))
            return {"per": 1 / ratio, "per_above": 1 / (ratio * below), "per_below": 1 / below}

        def rows(
            c: Parameters, r: cp.Expression, above: cp.Expression, below: cp.Expression
        ) -> Rows:
            root, spent = cp.Variable(r.size), cp.multiply(c.per_below, below)
            return [
                cp.square(root) <= cp.multiply(c.per_above, above),
                cp.multiply(c.per, r) <= 2 * root - spent,
                spent >= _LEAST_SHRINKING,
            ]

        return Form(numbers, rows)


def _below_lines(c: Parameters, value: cp.Expression, below: cp.Expression) -> Rows:
    t = UnitVariable(value.size)
    lines = c.line_slope + cp.multiply(c.line_offset, cp.hstack([t] * _KEPT_LINES))
    return [
        t >= cp.inv_pos(cp.multiply(c.per_least, below) + c.untied),
        t <= c.chord - cp.multiply(c.per_most, below),
        cp.multiply(c.per_ratio, cp.hstack([value] * _KEPT_LINES)) <= lines,
    ]


def _finite(point: Array, high: Array) -> tuple[Array, Array]:
    """The ratio and denominator to approximate at, moved off 0/0."""
    size = np.where(np.isfinite(high[BELOW]), high[BELOW], point[BELOW].max())
    return np.nan_to_num(point[VALUE]), np.maximum(point[BELOW], 1e-9 / inverse(size))
