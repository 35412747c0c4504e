"""What earlier solves proved about the feasible set, used to shrink a box without a solve."""

import numpy as np

from cvxdas.outcome import Array
from cvxdas.schemes.ratio_tree.box import Box
from cvxdas.tolerances import LONG_SUM

RECENT = 150
# Narrowing goes on while each round leaves less than this share of the ratios' ranges.
MAX_ROUNDS, WORTHWHILE = 12, 0.98
_FAR = 1e100  # Stands for an infinite denominator, so that 0·∞ is 0.


class Cuts:
    """Inequalities a·N − b·D ≤ h, with a ≥ 0, that hold at every feasible point.

    The first are N ≤ `most_numerator`. Each node's dual adds one, and the recent ones are kept.
    """

    def __init__(self, most_numerator: Array) -> None:
        self._terms = terms = len(most_numerator)
        # a, b and 1/a, with a column for each cut. 1/0 is NaN, which every minimum skips.
        self._slopes = np.zeros((3, terms, terms + RECENT))
        self._limits = np.zeros(terms + RECENT)
        self._added = 0
        for term, own in enumerate(np.eye(terms)):
            self._store(term, own, 0 * own, most_numerator[term])

    def add(self, on_numerator: Array, on_denominator: Array, limit: float) -> None:
        self._added += 1
        place = self._terms + (self._added - 1) % RECENT
        self._store(place, on_numerator, on_denominator, limit)

    def _store(self, place: int, a: Array, b: Array, limit: float) -> None:
        self._slopes[:, :, place] = a, b, 1 / np.where(a > 1 / _FAR, a, np.nan)
        self._limits[place] = limit

    def narrow(self, box: Box, weights: Array, target: float) -> Box | None:
        """The part of a box that the cuts and the target leave, or None. Each helps the other."""
        used = self._terms + min(self._added, RECENT)
        cuts = *self._slopes[:, :, :used].copy(), self._limits[:used]
        left = box.reaching(weights, target)
        with np.errstate(all="ignore"):
            for _ in range(MAX_ROUNDS):
                if left is None:
                    break
                before = weights @ (left.most_ratio - left.least_ratio)
                left = _within(left, *cuts)
                left = left and left.reaching(weights, target)
                if left and weights @ (left.most_ratio - left.least_ratio) >= WORTHWHILE * before:
                    break
        return left


def _within(box: Box, a: Array, b: Array, over_a: Array, limits: Array) -> Box | None:
    """What no cut excludes of the box. With N ≥ rD each reads Σ(ar − b)D ≤ h."""
    least, most, low, high = box
    nearest, farthest = low[:, None], np.minimum(high, _FAR)[:, None]
    slope = a * least[:, None] - b
    smallest = np.minimum(slope * nearest, slope * farthest)
    spare = limits + np.add.reduce(LONG_SUM * np.abs(smallest) - smallest)
    if np.minimum.reduce(spare) < 0:
        return None
    room = spare + smallest  # The most that (ar − b)D can be in each term.
    ratio = (b + np.maximum(room / nearest, room / farthest)) * over_a
    # D can leave the end at which its term is smallest until that has used up the spare.
    pace = slope / (spare + 1 / _FAR)
    rising, falling = np.fmax.reduce(pace, 1, initial=0), np.fmin.reduce(pace, 1, initial=0)
    return Box(
        least,
        np.fmin(most, np.fmin.reduce(ratio, 1)),
        np.maximum(low, farthest[:, 0] - 1 / np.abs(falling)),
        np.minimum(high, low + 1 / np.abs(rising)),
    )
