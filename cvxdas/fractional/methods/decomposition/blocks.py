"""All the blocks of a problem side by side: planes over their boxes, and values at their points."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.intervals import EPSILON
from cvxdas.fractional.methods.decomposition.batches import Cells, Columns, Indices
from cvxdas.fractional.methods.decomposition.families import Family, families
from cvxdas.fractional.methods.decomposition.structure import Separation
from cvxdas.fractional.methods.interval_tree.planes import plane_above
from cvxdas.fractional.ranges.residuals import rounded
from cvxdas.outcome import Array

# A point may miss a limit if moving it by this share would mend that. The judge has the last word.
_NEARLY = 1e-9
# The nominal seconds of one pass over a circuit: for each layer, and for each node of each box.
_PER_LAYER, _PER_NODE = 1.5e-4, 4e-8
# A batch is cut up so that its arrays hold at most so many numbers.
_MOST_NUMBERS = 400_000


class Blocks:
    """Each block is padded to the same size, with coordinates and forms that are 0.

    Attributes:
        coordinates: Those of each block. The padding is one past the problem's last.
        sums: The sum that each part of each block belongs to. The padding is one past the last.
        constants: The term of each sum that is in no block.
        integer: Which coordinates of each block must be whole.
        low, high, sizes: Each block's root box, and its widths.
        effort: The nominal seconds spent so far.
    """

    def __init__(self, separation: Separation, low: Array, high: Array) -> None:
        sums, blocks, integer, self._named = separation
        self.count, self._size, self.effort = len(blocks), len(low), 0.0
        if self._named:
            ends = Enclosure(self._named).sweep(low[:, None], high[:, None]).values[..., 0]
            low, high = np.hstack([[low, high], ends])
        self.constants = np.array([form.offset for form in sums], dtype=float)
        self.coordinates = np.array(_padded([b.coordinates for b in blocks], len(integer)))
        self.sums = np.array(_padded([list(b.parts) for b in blocks], len(sums)), dtype=int)
        self.integer = np.append(integer, False)[self.coordinates]
        self.low, self.high = (np.append(end, 0)[self.coordinates] for end in (low, high))
        self.sizes = np.maximum(self.high - self.low, 1e-300)
        self.width, self.parts = self.coordinates.shape[1], self.sums.shape[1]
        zero = sums[0].nodes.number(0)
        parts = _padded([list(b.parts.values()) for b in blocks], zero)
        limits = _padded([b.limits for b in blocks], zero)
        forms = [[*first, *second] for first, second in zip(parts, limits, strict=True)]
        self._height = len(forms[0])
        self._families = list(families([b.coordinates for b in blocks], forms, self.width))
        self._family_of = np.empty(self.count, dtype=int)
        for index, family in enumerate(self._families):
            self._family_of[family.members] = index
        # This covers the rounding of all the sums that make a bound from the planes.
        self.rounding = 4 * (self.count + self._height + self.width + len(sums)) * EPSILON

    def of(self, point: Array) -> Array:
        """Each block's coordinates of a point of the problem."""
        named = self._named.values(point) if self._named else np.zeros(0)
        return np.r_[point, named, 0][self.coordinates]

    def joined(self, points: Array) -> Array:
        """The point of the problem, from one for each block."""
        point = np.zeros(self.coordinates.size + 1)
        point[self.coordinates] = points
        return point[: self._size]

    def earnings(self, columns: Columns, prices: Array) -> Array:
        """What each column adds to the sums at these prices."""
        return (columns.values * np.append(prices, 0)[self.sums[columns.block]]).sum(axis=1)

    def cells(self, block: Indices, low: Array, high: Array) -> Cells:
        """The part of each box that may keep its block's limits, with planes over it."""
        shape, own = (len(block), self._height), slice(self.width)
        cells = Cells(
            block, low.copy(), high.copy(), np.empty(shape), np.empty((*shape, self.width))
        )
        kept, weights = np.zeros(len(block), dtype=bool), np.eye(self._height)
        for family, chosen, numbers in self._by_family(block, 2 + self._height):
            least, most = (np.vstack([end[chosen].T, numbers]) for end in (low, high))
            is_left = self._narrow(family, least, most, self.integer[block[chosen]].T)
            sweep = family.enclosure.sweep(least, most)
            slopes, offsets = plane_above(family.enclosure, sweep, weights)
            reach = np.maximum(-least, most)[:, None]
            offsets += self.rounding * (np.abs(offsets) + (np.abs(slopes) * reach).sum(axis=0))
            offsets += (slopes[self.width :] * numbers[:, None]).sum(axis=0)
            # Where a plane is mostly above the plain range, the top of that is the better plane.
            bottoms, tops = sweep.values
            middle = offsets + (slopes[own] * (least + most)[own, None] / 2).sum(axis=0)
            is_flat = ~(middle < tops)
            is_flat[self.parts :] |= bottoms[self.parts :] >= 0
            offsets = np.where(is_flat, tops + self.rounding * np.abs(tops), offsets)
            cells.offsets[chosen] = np.fmin(offsets, np.inf).T
            cells.slopes[chosen] = np.where(is_flat, 0, slopes[own]).T
            cells.low[chosen], cells.high[chosen] = least[own].T, most[own].T
            kept[chosen] = is_left & (tops > -np.inf).all(0) & (tops[self.parts :] >= 0).all(0)
        return cells[kept]

    def columns(self, block: Indices, points: Array) -> Columns:
        """Those of the points that keep their blocks' limits, after the integers are rounded."""
        points = np.where(self.integer[block], points.round() + 0, points)
        values, kept = np.empty((len(block), self.parts)), np.empty(len(block), dtype=bool)
        for family, chosen, numbers in self._by_family(block, 0.5):
            at = np.vstack([points[chosen].T, numbers])
            found = family.circuit.values(at)
            values[chosen], limits = found[: self.parts].T, found[self.parts :]
            for k in np.flatnonzero((limits < 0).any(axis=1)).tolist():
                slopes = family.circuit.gradient(at, np.eye(self._height)[self.parts + k])[1]
                moves = np.abs(slopes * at)[: self.width] * ~self.integer[block[chosen]].T
                limits[k] += _NEARLY * np.nan_to_num(moves, posinf=0).sum(axis=0)
            kept[chosen] = np.isfinite(found).all(axis=0) & (limits >= 0).all(axis=0)
        return Columns(block, points, values)[kept]

    def spreads(self, cells: Cells, weights: Array) -> Array:
        """About how much of a cell's overstatement of a weighted sum each coordinate causes."""
        spreads = np.empty_like(cells.low)
        for family, chosen, numbers in self._by_family(cells.block, 2):
            low, high = (np.vstack([end[chosen].T, numbers]) for end in (cells.low, cells.high))
            sweep = family.enclosure.sweep(low, high)
            least, most = family.enclosure.slopes(sweep, weights[chosen].T[:, None])[:, :, 0]
            spreads[chosen] = (most - least)[: self.width].T
        return spreads * (cells.high - cells.low)

    def _narrow(self, family: Family, low: Array, high: Array, integer: Any) -> Any:
        """Shrink the boxes in place, and say which are not empty. The others stay as they are."""
        if not any(form.terms for form in family.circuit.forms[self.parts :]):
            return True
        floor = np.where(np.arange(self._height) < self.parts, -np.inf, 0)
        ends = family.enclosure.narrow(low, high, floor, np.full(self._height, np.inf))
        least, most = rounded(ends[0][: self.width], ends[1][: self.width], integer)
        is_left = (least <= most).all(axis=0)
        low[: self.width, is_left] = least[:, is_left]
        high[: self.width, is_left] = most[:, is_left]
        return is_left

    def _by_family(self, block: Indices, passes: float) -> Iterator[tuple[Family, Indices, Array]]:
        of = self._family_of[block]
        for index in np.flatnonzero(np.bincount(of)).tolist():
            family, every = self._families[index], np.flatnonzero(of == index)
            circuit = family.circuit
            self.effort += passes * (
                _PER_LAYER * len(circuit.layers) + _PER_NODE * circuit.size * len(every)
            )
            batch = max(_MOST_NUMBERS // (circuit.size * self._height), 1)
            for start in range(0, len(every), batch):
                chosen = every[start : start + batch]
                yield family, chosen, family.numbers(block[chosen])


def _padded(lists: list[list[Any]], padding: Any) -> list[list[Any]]:
    longest = max(map(len, lists))
    return [own + [padding] * (longest - len(own)) for own in lists]
