"""Seeded starting points, of the right order of magnitude even where a variable has no range."""

from collections.abc import Iterator

import numpy as np

from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.outcome import Array

# A start is the best of so many samples, or of one: the best alone would all be alike.
_SAMPLES = 24
# The sizes that are tried for a variable with no range, the plainest first.
_SIZES = 10.0 ** np.array([0, *(sign * k for k in range(1, 16) for sign in (-1, 1))])
# A less plain size is taken only if it misses the constraints by this much less.
_CLEAR_GAIN = 0.05


class Starts:
    """Draws points from the propagated box.

    Attributes:
        units: The typical size of each coordinate.
    """

    def __init__(self, residuals: Residuals, seed: int) -> None:
        self._residuals, self._random = residuals, np.random.default_rng(seed)
        low, high = residuals.box
        self._low, self._high = np.minimum(low, high), high
        self._open = np.isinf(high - low)
        self._offsets = np.array([abs(form.offset) for form in residuals.graph.forms])[1:, None]
        self._anchor = np.clip(0, low, high)
        self.units = np.where(self._open, 1, high - low)
        if self._open.any():
            self._fit_units()
        self.units = np.where(self.units > 0, self.units, 1)

    def __iter__(self) -> Iterator[Array]:
        turn = 0
        while True:
            # Higher powers favour small values, as a budget that many share does.
            shares = self._random.random((len(self.units), _SAMPLES))
            shares **= 1 + self._random.integers(0, 4, _SAMPLES) * (self._low >= 0)[:, None]
            if turn % 4 != 3:
                shrink = np.geomspace(1, 1 / max(len(self.units), 1), _SAMPLES // 2)
                shares[:, ::2] = np.where(
                    self._low[:, None] < 0,
                    0.5 + (shares[:, ::2] - 0.5) * shrink,
                    shares[:, ::2] * shrink,
                )
            if not turn:
                shares[:, 1] = np.where(self._open & (self._low < 0), shares[:, 1], 0.5)
            points = self._at(shares, self.units[:, None])
            violation, value = self._scores(points)
            ranked = (
                np.lexsort((-value, violation))
                if turn % 2 == 0
                else np.argsort(~np.isfinite(violation), kind="stable")
            )
            yield points[:, ranked[0]]
            turn += 1

    def _at(self, shares: Array, units: Array) -> Array:
        low, high, anchor = self._low[:, None], self._high[:, None], self._anchor[:, None]
        near = np.maximum(low, anchor - 2 * units), np.minimum(high, anchor + 2 * units)
        low, high = (
            np.where(self._open[:, None], a, b) for a, b in zip(near, (low, high), strict=True)
        )
        return low + shares * (high - low)

    def _fit_units(self) -> None:
        """Try all open variables at each size together, and then each variable by itself."""
        coordinates = self._residuals.coordinates
        shares = 0.55 + 0.4 * self._random.random((len(self.units), 1))
        groups = [self._open]
        for span in coordinates.slices.values() if 1 < len(coordinates.slices) <= 12 else ():
            groups.append(np.zeros_like(self._open))
            groups[-1][span] = self._open[span]
        for group in filter(np.any, groups):
            units = np.where(group[:, None], self.units[:, None] * _SIZES, self.units[:, None])
            violation = self._scores(self._at(shares, units))[0]
            chosen = violation <= violation.min() + _CLEAR_GAIN
            self.units = units[:, int(chosen.argmax())]

    def _scores(self, points: Array) -> tuple[Array, Array]:
        """How far each point is from feasible, in a measure without units; and its objective."""
        values = self._residuals.graph.values(points)
        rows, equal = values[1:], (self._residuals.ceiling == 0)[1:, None]
        missed = np.where(equal, np.abs(rows), np.maximum(-rows, 0))
        shares = np.where(self._offsets > 0, np.log1p(missed / self._offsets), missed > 0)
        violation = np.where(np.isfinite(values).all(axis=0), shares.sum(axis=0), np.inf)
        return violation, values[0]
