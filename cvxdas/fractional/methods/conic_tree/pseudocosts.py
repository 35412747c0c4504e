"""Which integer to split, by what earlier splits of each have taken off the bound."""

import numpy as np

from cvxdas.fractional.expressions.intervals import Box
from cvxdas.outcome import Array

# Before so many halves are bounded, their losses mislead more than they help.
_FEWEST_HALVES = 16


class Pseudocosts:
    """For each integer, the mean loss of the bound for each unit that it is moved down, and up."""

    def __init__(self, span: slice) -> None:
        self._span = span
        self._losses, self._counts = np.zeros((2, 2, span.stop - span.start))
        self._origins: dict[int, tuple[int, int, float, float]] = {}

    def scores(self, point: Array) -> Array:
        """From 0 to 1, and greatest where both halves are likely to lose much."""
        usual = self._losses.sum(axis=1, keepdims=True) / max(self._counts.sum() / 2, 1) + 1e-100
        costs = np.where(self._counts > 0, self._losses / np.maximum(self._counts, 1), usual)
        costs = costs / usual.max() if self._counts.sum() >= _FEWEST_HALVES else np.ones((2, 1))
        fractions = point[self._span] % 1
        losses = costs * [fractions, 1 - fractions]
        scores = np.maximum(losses, 1e-3).prod(axis=0)
        return scores / scores.max()

    def note_split(self, halves: list[Box], point: Array, bound: float) -> None:
        """Remember where the halves came from, if a fractional integer was split."""
        if len(halves) == 2 and np.isfinite(bound):
            for entry in np.flatnonzero((halves[0].high != halves[1].high)[self._span]).tolist():
                fraction = point[self._span][entry] % 1
                for side, distance in enumerate([fraction, 1 - fraction]):
                    if distance > 1e-3:
                        self._origins[self._key(halves[side])] = side, entry, distance, bound

    def note_bound(self, box: Box, bound: float) -> None:
        """Learn from the bound of a half."""
        if (origin := self._origins.pop(self._key(box), None)) and np.isfinite(bound):
            side, entry, distance, before = origin
            self._losses[side, entry] += max(before - bound, 0) / distance
            self._counts[side, entry] += 1

    def _key(self, box: Box) -> int:
        return hash(box.low[self._span].tobytes() + box.high[self._span].tobytes())
