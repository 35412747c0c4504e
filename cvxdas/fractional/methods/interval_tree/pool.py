"""The boxes that wait to be bounded, in a bounded amount of memory."""

import heapq
import itertools
import math

import numpy as np

from cvxdas.fractional.methods.interval_tree.boxes import Boxes

# Past this many numbers the newest boxes go first, so that the pool grows only with the depth.
MOST_NUMBERS = 12_000_000


class Pool:
    """Holds boxes in bundles, and gives out those with the highest bound.

    Among equal bounds the newest go first. So a search that can get no finite bound dives to a box
    that is too small to split, and learns that soon.
    """

    def __init__(self, batch: int) -> None:
        self._batch, self.count = batch, 0
        self._order = itertools.count()
        self._bundles: dict[int, Boxes] = {}
        self._heap: list[tuple[float, int]] = []

    @property
    def bound(self) -> float:
        """The highest bound of a box in it."""
        while self._heap and -self._heap[0][1] not in self._bundles:
            heapq.heappop(self._heap)
        return -self._heap[0][0] if self._heap else -math.inf

    def add(self, boxes: Boxes) -> None:
        bundles = [boxes]
        if len(boxes) > self._batch:
            upper = np.zeros(len(boxes), dtype=bool)
            upper[np.argpartition(boxes.bound, len(boxes) // 2)[len(boxes) // 2 :]] = True
            bundles = [boxes.kept(~upper), boxes.kept(upper)]
        for bundle in filter(len, bundles):
            self._bundles[key := next(self._order)] = bundle
            heapq.heappush(self._heap, (-float(bundle.bound.max()), -key))
            self.count += len(bundle)

    def take(self, cutoff: float) -> Boxes:
        """Remove about a batch of boxes that beat the cutoff. The pool's bound must beat it."""
        taken: list[Boxes] = []
        while sum(map(len, taken)) < 0.6 * self._batch and self.bound > cutoff:
            newest = next(reversed(self._bundles))
            is_full = 2 * self.count * len(self._bundles[newest].low) > MOST_NUMBERS
            bundle = self._bundles.pop(newest if is_full else -self._heap[0][1])
            self.count -= len(bundle)
            taken.append(bundle.kept(bundle.bound > cutoff))
        if len(self._heap) > 2 * len(self._bundles) + 100:
            self._heap = sorted(entry for entry in self._heap if -entry[1] in self._bundles)
        if len(taken) == 1:
            return taken[0]
        return Boxes(*map(np.hstack, zip(*((b.low, b.high, b.bound) for b in taken), strict=True)))
