"""A sigmoid and its perspective, t·σ(x/t) with σ(y) = 1/(1 + exp(−y))."""

import cvxpy as cp
import numpy as np
from scipy.special import expit

from cvxdas.fractional.terms.term import (
    VALUE,
    Form,
    Numbers,
    Parameters,
    Rows,
    SignViolation,
    Term,
    inside,
    limit,
    nonnegative,
)
from cvxdas.outcome import Array

INPUT, TIME, LEVEL = 1, 2, 3
_LINES = 5
# The lines are exact at the ends of a range, so it pays to split very near the point.
_MARGIN = 0.06
# Beyond ± this, σ is 0 or 1 to within a solver's accuracy.
_FLAT = 20.0


class Sigmoid(Term):
    """t·σ(x/t) for t ≥ 0 and x of any sign. It is 0 at t = 0. A plain sigmoid has t = 1.

    Its ranges are those of the level y = x/t, as l·t ≤ x ≤ u·t is linear.
    """

    name = "sigmoid"
    why = (
        "Over a range of its input, a few straight lines lie above the sigmoid. "
        "The range is split until they agree with it."
    )
    needs_low = needs_high = splits = (LEVEL,)
    quotients = ((LEVEL, INPUT, TIME),)

    def value(self, *arguments: Array) -> Array:
        x, t = arguments
        return np.where(t > 0, t * expit(x / t), 0)

    def sign_violations(self, low: Array, high: Array) -> list[SignViolation]:
        return [nonnegative(low, TIME)]

    def narrow(self, low: Array, high: Array) -> None:
        times = np.maximum([low[TIME], high[TIME]], 0)
        # A perspective that is always 0/0 has no level, so any will do.
        absent = (times[1] == 0) & (low[INPUT] == 0) & (high[INPUT] == 0)
        low[LEVEL, absent] = high[LEVEL, absent] = np.clip(0, low[LEVEL], high[LEVEL])[absent]
        positive = np.where(times[0] > 0, times, np.nan)
        limit(low, high, LEVEL, (low[INPUT] / positive).min(0), (high[INPUT] / positive).max(0))
        limit(low, high, VALUE, times[0] * expit(low[LEVEL]), times[1] * expit(high[LEVEL]))
        limit(low, high, INPUT, (low[LEVEL] * times).min(0), (high[LEVEL] * times).max(0))

    def split(self, low: Array, high: Array, point: Array) -> tuple[int, float]:
        least, most = low[LEVEL], high[LEVEL]
        if least < _FLAT and most > -_FLAT:
            least, most = max(least, -2 * _FLAT), min(most, 2 * _FLAT)
        level = point[INPUT] / point[TIME] if point[TIME] > 0 else (least + most) / 2
        return LEVEL, inside(min(max(level, least), most), least, most, _MARGIN)

    @property
    def relaxation(self) -> Form:
        def numbers(low: Array, high: Array, _: Array) -> Numbers:
            least, most = low[LEVEL], high[LEVEL]
            slopes, offsets = lines_above(least, most)
            per = 1 / np.maximum(expit(most), 1e-100)
            size = np.maximum(np.maximum(most, -least), 1)
            zeros = np.zeros((1, len(least)))
            # The lines, and then the two ends of the range.
            return {
                "on_value": np.vstack([zeros.repeat(_LINES, 0) + per, zeros, zeros]).ravel(),
                "on_input": np.vstack([slopes * per, 1 / size, -1 / size]).ravel(),
                "on_time": np.vstack([offsets * per, -least / size, most / size]).ravel(),
            }

        def rows(c: Parameters, *coordinates: cp.Expression) -> Rows:
            value, x, t = (cp.hstack([one] * (_LINES + 2)) for one in coordinates)
            lines = cp.multiply(c.on_input, x) + cp.multiply(c.on_time, t)
            return [cp.multiply(c.on_value, value) <= lines]

        return Form(numbers, rows)

    @property
    def approximation(self) -> Form:
        """σ = 1/w with w = 1 + exp(−y), and 1/w lies above its tangent."""

        def numbers(low: Array, high: Array, point: Array) -> Numbers:
            middle = (low[LEVEL] + high[LEVEL]) / 2
            level = np.where(point[TIME] > 0, point[INPUT] / point[TIME], middle)
            level = np.clip(np.clip(level, low[LEVEL], high[LEVEL]), -_FLAT, _FLAT)
            now = expit(level)
            # Far up the curve, the exponential is written about 0, or it would be tiny.
            centre = np.minimum(level, 0)
            return {"centre": centre, "top": now * (2 - now), "loss": now**2 * np.exp(-centre)}

        def rows(c: Parameters, value: cp.Expression, x: cp.Expression, t: cp.Expression) -> Rows:
            decay = cp.Variable(value.size)
            return [
                cp.ExpCone(cp.multiply(c.centre, t) - x, t, decay),
                value <= cp.multiply(c.top, t) - cp.multiply(c.loss, decay),
            ]

        return Form(numbers, rows)


def lines_above(least: Array, most: Array) -> tuple[Array, Array]:
    """The slopes and offsets, a row for each line, of lines that outline σ from above on a range.

    σ is convex below 0 and concave above. Its envelope is straight from the range's lower end to
    where that line touches the curve, and follows the curve from there.
    """
    start, touch = expit(least), np.clip(_FLAT / 4, least, most)
    for _ in range(4):
        wide = touch - least > 1e-6
        first = np.where(wide, (expit(touch) - start) / (touch - least), start * (1 - start))
        touch = np.clip(_with_slope(first), least, most)
    # Tangents at even steps of √(1 − σ) leave about equal errors between them.
    ends = np.sqrt(expit(-np.array([touch, most])))
    rest = (ends[0] + np.linspace(0, 1, _LINES)[1:, None] * (ends[1] - ends[0])) ** 2
    slopes = np.vstack([first, np.where(touch < most, rest * (1 - rest), first)])
    # Whatever the slope, this offset puts the line above the curve on the whole range.
    peak = np.clip(_with_slope(slopes), least, most)
    return slopes, np.maximum(start - slopes * least, expit(peak) - slopes * peak)


def _with_slope(slope: Array) -> Array:
    """The y ≥ 0 at which σ has that slope."""
    return 2 * np.arccosh(np.maximum(0.5 / np.sqrt(np.maximum(slope, 1e-300)), 1))
