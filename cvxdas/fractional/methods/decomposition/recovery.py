"""From a mixture of each block's points to a point of the problem."""

import numpy as np

from cvxdas.fractional.methods.decomposition.blocks import Blocks
from cvxdas.fractional.methods.decomposition.master import Master, Mixture
from cvxdas.fractional.methods.decomposition.splitting import worst_mixed
from cvxdas.fractional.methods.local.search import FEW_STEPS
from cvxdas.fractional.methods.method import Task
from cvxdas.outcome import Array

# Dives that gain nothing may take this share of the effort, and so may such local searches.
_SHARE = 0.15
# The nominal seconds of a local search, for each coordinate.
_POLISH_EFFORT = 2e-3


class Recovery:
    """Offers points through the local search, which verifies them."""

    def __init__(self, blocks: Blocks, task: Task) -> None:
        self._blocks, self._search, self._local = blocks, task.search, task.local
        self._dived = self._polished = 0.0

    def offer(self, mixture: Mixture) -> bool:
        """Try the mean point of each block."""
        return self._local.offer(self._point(mixture))

    def search(self, master: Master, mixture: Mixture, fine: float, is_last_chance: bool) -> None:
        """Dive and then search locally, as often as that is worth its effort."""
        blocks, search, began = self._blocks, self._search, self._blocks.effort
        if not (is_last_chance or self._dived <= _SHARE * began):
            return
        before, mixture = search.above_value(0.1), self._dive(master, mixture, fine)
        if self.offer(mixture) and search.value > before and not is_last_chance:
            return
        self._dived += blocks.effort - began
        if is_last_chance or self._polished <= _SHARE * began:
            self._local.polish(point := self._point(mixture), FEW_STEPS)
            blocks.effort += _POLISH_EFFORT * len(point)
            self._polished += _POLISH_EFFORT * len(point) * (search.value <= before)

    def _dive(self, master: Master, mixture: Mixture, fine: float) -> Mixture:
        """Keep one mixed block after another to the better side of its split."""
        for _ in range(2 * self._blocks.count):
            split = worst_mixed(self._blocks, mixture, master.rows)
            if split is None or split.error <= fine or self._search.seconds_left <= 0:
                break
            sides = [master.best(split.columns(mixture.columns, side)) for side in (0, 1)]
            if not any(sides):
                break
            mixture = max(filter(None, sides), key=lambda side: side.excess)
        return mixture

    def _point(self, mixture: Mixture) -> Array:
        blocks, points = self._blocks, mixture.mean(mixture.columns.point)
        points = np.where(blocks.integer, points.round(), points)
        return blocks.joined(np.clip(points, blocks.low, blocks.high))
