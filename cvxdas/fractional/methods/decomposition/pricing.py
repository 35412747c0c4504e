"""The most that each block can earn at given prices, by branch and bound on all blocks at once."""

from typing import Any

import numpy as np

from cvxdas.fractional.methods.decomposition.batches import Cells, Columns, Indices
from cvxdas.fractional.methods.decomposition.blocks import Blocks
from cvxdas.fractional.methods.interval_tree.branching import bisected
from cvxdas.fractional.methods.interval_tree.simplex import solve_programs
from cvxdas.outcome import Array

# In one step, cells with at most so many slopes are split, and in each block at least its best few.
_MOST_SLOPES, _FEWEST_IN_A_BLOCK = 100_000, 8
# So few cells are split twice in a step, as NumPy's overhead counts most.
_FEW = 600
# A range is not split once it is this narrow beside its ends, or beside the root's range.
_NARROWEST, _SMALLEST = 1e-12, 1e-30


class Pricing:
    """The Lagrangian at one set of prices, which is the priced total of the sums.

    Args:
        prices: One for each sum. None is negative, as the planes bound only from above.

    Attributes:
        tops, reached: For each block, a proven bound, and the most that one of its columns earns.
    """

    def __init__(self, blocks: Blocks, prices: Array, cells: Cells, columns: Columns):
        self._blocks, self.cells, self.columns = blocks, cells, columns
        self._prices = prices
        constants = prices * blocks.constants
        self._constant = constants.sum() + blocks.rounding * np.abs(constants).sum()
        self._bounds, self._points, self._weights = self._priced(cells)
        self.reached = columns.greatest(blocks.earnings(columns, prices), blocks.count)
        self._try(cells, self._bounds, self._points)
        self.tops = cells.greatest(self._bounds, blocks.count)

    @property
    def bound(self) -> float:
        """A proven bound on the Lagrangian. It is −∞ if some block has no point."""
        return -np.inf if self.tops.min() == -np.inf else float(self.tops.sum() + self._constant)

    @property
    def value(self) -> float:
        """The Lagrangian at the best column of each block."""
        return float(self.reached.sum() + self._constant)

    def refine(self, tolerance: float) -> bool:
        """Split the cells that pass their block's best column by more than its share of this."""
        cells, blocks = self.cells, self._blocks
        gaps = self.tops - self.reached
        # What the exact blocks leave of the tolerance goes to the others.
        share = tolerance / blocks.count
        share = (tolerance - gaps[gaps <= share].sum()) / max(np.count_nonzero(gaps > share), 1)
        lacking = np.isinf(self.reached)
        level = self.reached + (0.9 * share if np.isfinite(share) else np.inf)
        chosen = np.flatnonzero(self._bounds > np.where(lacking, -np.inf, level)[cells.block])
        chosen = chosen[self._splittable(cells[chosen]).any(axis=1)]
        if not chosen.size:
            return False
        allowed = _MOST_SLOPES // cells.slopes[0].size
        if len(chosen) > allowed or lacking.any() or np.isinf(self.tops).any():
            part = cells[chosen]
            most = allowed // len(np.unique(part.block)) * np.isfinite(gaps)[part.block]
            chosen = chosen[part.ranks(self._bounds[chosen]) < np.maximum(most, _FEWEST_IN_A_BLOCK)]
        parts = blocks.cells(*self._halves(cells[chosen], self._weights[chosen]))
        priced, rest = self._priced(parts), np.ones(len(cells), dtype=bool)
        rest[chosen] = False
        self._try(parts, *priced[:2])
        self._keep(rest)
        self.cells += parts
        held = self._bounds, self._points, self._weights
        self._bounds, self._points, self._weights = map(
            np.concatenate, zip(held, priced, strict=True)
        )
        self.tops = self.cells.greatest(self._bounds, blocks.count)
        return True

    def drop_below_zero(self) -> None:
        """Drop the cells in which the Lagrangian is below 0, whatever the other blocks do."""
        if np.isfinite(bound := self.bound):
            spare = bound + self._blocks.rounding * np.abs(self.tops).sum()
            self._keep(self._bounds >= self.tops[self.cells.block] - max(spare, 0))

    def _keep(self, kept: Any) -> None:
        self.cells = self.cells[kept]
        self._bounds, self._points = self._bounds[kept], self._points[kept]
        self._weights = self._weights[kept]

    def _priced(self, cells: Cells) -> tuple[Array, Array, Array]:
        """Each cell's bound, the point at which its planes reach that, and each plane's weight."""
        parts, weights = self._blocks.parts, np.zeros_like(cells.offsets)
        weights[:, :parts] = np.append(self._prices, 0)[self._blocks.sums[cells.block]]
        slopes = np.einsum("cp,cpx->cx", weights, cells.slopes)
        points = np.where(slopes > 0, cells.high, cells.low)
        # A limit that cuts through a cell gets a multiplier of that cell's own.
        if (cut := np.flatnonzero(cells.slopes[:, parts:].any(axis=(1, 2)))).size:
            middle, radius = (cells.high + cells.low)[cut] / 2, (cells.high - cells.low)[cut] / 2
            limits = cells.slopes[cut, parts:]
            offsets = cells.offsets[cut, parts:] + np.einsum("cpx,cx->cp", limits, middle)
            found = solve_programs(
                slopes[cut] * radius, limits * radius[:, None], np.where(limits.any(2), offsets, 1)
            )
            weights[cut, parts:] = np.where(np.isfinite(found[0]), np.maximum(found[0], 0), 0)
            points[cut] = np.clip(middle + radius * found[1], cells.low[cut], cells.high[cut])
            slopes[cut] = np.einsum("cp,cpx->cx", weights[cut], cells.slopes[cut])
        bounds = np.where(weights > 0, weights * cells.offsets, 0).sum(axis=1)
        bounds += np.maximum(slopes * cells.low, slopes * cells.high).sum(axis=1)
        self._blocks.effort += 2e-4 + 3e-8 * cells.slopes.size
        return np.fmin(bounds, np.inf), points, weights

    def _try(self, cells: Cells, bounds: Array, points: Array) -> None:
        """Add each block's best of some points of its cells, if that beats its columns."""
        hopeful = np.flatnonzero(bounds > self.reached[cells.block])
        block, middles = cells.block[hopeful], (cells.low + cells.high)[hopeful] / 2
        found = self._blocks.columns(np.tile(block, 2), np.vstack([points[hopeful], middles]))
        earned = self._blocks.earnings(found, self._prices)
        best = found.greatest(earned, self._blocks.count)
        better = np.flatnonzero(
            (earned == best[found.block]) & (earned > self.reached[found.block])
        )
        self.columns += found[better[np.unique(found.block[better], return_index=True)[1]]]
        self.reached = np.maximum(self.reached, best)

    def _splittable(self, cells: Cells) -> Array:
        least = np.maximum(
            _NARROWEST * np.abs(cells.high), _SMALLEST * self._blocks.sizes[cells.block]
        )
        return cells.high - cells.low > least

    def _halves(self, cells: Cells, weights: Array) -> tuple[Indices, Array, Array]:
        block, low, high = cells.block, cells.low, cells.high
        scores = (high - low) / self._blocks.sizes[block] * self._splittable(cells)
        if self._blocks.width > 1:
            scores /= scores.max(axis=1, keepdims=True)
            spreads = np.where(scores > 0, self._blocks.spreads(cells, weights), 0)
            # An endless slope says nothing of size, so there the widths decide.
            spreads = np.nan_to_num(spreads / spreads.max(axis=1, keepdims=True), nan=0, posinf=0)
            scores = spreads + 0.05 * scores + 2 * (self._blocks.integer[block] & (scores > 0))
        for _ in range(1 + (len(cells) < _FEW)):
            at = np.arange(len(block)), scores.argmax(axis=1)
            below, above = _cuts(low[at], high[at], self._blocks.integer[block, at[1]])
            *ends, parted = bisected(low.T, high.T, at[1], below, above)
            low, high = (end.T for end in ends)
            scores[at] *= 0.3
            block, scores = np.append(block, block[parted]), np.vstack([scores, scores[parted]])
        return block, low, high


def _cuts(low: Array, high: Array, whole: Array) -> tuple[Array, Array]:
    """The high end of the lower part, and the low end of the upper one."""
    # A range from near 0 mostly acts through a logarithm, so it is split nearer to 0.
    cut = np.where(
        (low >= 0) & (high > 4 * low), np.sqrt(np.maximum(low, high / 16) * high), (low + high) / 2
    )
    cut[(low < 0) & (high > 0)] = 0  # Poles and kinks are mostly there.
    floor = np.minimum(np.floor(cut), high - 1)
    return np.where(whole, np.maximum(floor, low), cut), np.where(whole, floor + 1, cut)
