"""Where a block is split when the best mixture of its points is not itself one of its points."""

from typing import Any, NamedTuple

import numpy as np

from cvxdas.fractional.methods.decomposition.batches import Cells, Columns
from cvxdas.fractional.methods.decomposition.blocks import Blocks
from cvxdas.fractional.methods.decomposition.master import Mixture


class Split(NamedTuple):
    """One coordinate of a block is at most `below` on side 0, and at least `above` on side 1.

    Attributes:
        error: About how much the mixture overstates what its mean points earn, in all blocks;
            ∞ if some mean is no point of its block.
    """

    block: int
    coordinate: int
    below: float
    above: float
    error: float

    def columns(self, columns: Columns, side: int) -> Columns:
        own = columns.point[:, self.coordinate]
        return columns[
            (columns.block != self.block) | (own >= self.above if side else own <= self.below)
        ]

    def cells(self, blocks: Blocks, cells: Cells, side: int) -> Cells:
        low, high = cells.low[:, self.coordinate], cells.high[:, self.coordinate]
        outside = (cells.block == self.block) & (low < self.above if side else high > self.below)
        cut = cells[outside & (high >= self.above if side else low <= self.below)]
        (cut.low if side else cut.high)[:, self.coordinate] = self.above if side else self.below
        return cells[~outside] + blocks.cells(cut.block, cut.low, cut.high)


def worst_mixed(blocks: Blocks, mixture: Mixture, rows: Any) -> Split | None:
    """The split of the block whose mean point falls furthest short of its mixture, at that mean."""
    # A constraint without a price may still be why the mean is not feasible.
    multipliers = mixture.multipliers + 1e-3 * mixture.sizes[0] / mixture.sizes
    columns, prices = mixture.columns, np.append(multipliers @ rows, 0)[blocks.sums]
    points, values = mixture.mean(columns.point), mixture.mean(columns.values)
    scatter = mixture.mean(np.abs(columns.point - points[columns.block])) / blocks.sizes
    scatter *= scatter > 1e-11
    # A mean that is no point of its block counts by how far apart the mixed columns are.
    errors = (prices * mixture.mean(np.abs(columns.values - values[columns.block]))).sum(axis=1)
    is_whole = ~(blocks.integer & (np.abs(points - points.round()) > 1e-9)).any(axis=1)
    exact = blocks.columns(np.flatnonzero(is_whole), points[is_whole])
    shortfalls = np.maximum(values[exact.block] - exact.values, 0)
    errors += 1e-12 * mixture.sizes[0]
    is_point = len(exact) == blocks.count
    errors[exact.block] = (prices[exact.block] * shortfalls).sum(axis=1)
    errors *= scatter.any(axis=1)
    block = int(errors.argmax())
    if not errors[block] > 0:
        return None
    coordinate = int((scatter + 2 * (blocks.integer & (scatter > 0)))[block].argmax())
    below = above = points[block, coordinate]
    if blocks.integer[block, coordinate]:
        below, above = np.floor(below), np.floor(below) + 1
    return Split(block, coordinate, below, above, errors.sum() if is_point else np.inf)
