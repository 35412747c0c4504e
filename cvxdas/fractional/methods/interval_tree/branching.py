"""Where boxes are split."""

import numpy as np

from cvxdas.fractional.expressions import rows
from cvxdas.fractional.expressions.binary_rows import Quotient
from cvxdas.fractional.expressions.intervals import Selection
from cvxdas.fractional.methods.interval_tree.boxes import Boxes
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.outcome import Array

# A range is not split once it is this narrow beside its ends, or beside the root's range.
_NARROWEST, _SMALLEST = 1e-13, 1e-40
# Nor is an open side split beyond this many times the coordinate's usual size.
_FARTHEST = 1e30
# Other terms add to a divisor, so its zero is taken to be this many times as far. It was tuned.
_STRETCH = 5


class Branching:
    """Splits the coordinate whose width costs the most, geometrically if it acts through a log."""

    def __init__(self, program: Program) -> None:
        self._program, self._size = program, program.size
        self._origin = _origins(program, self._size)

    def __call__(self, boxes: Boxes, cutoff: float, wanted: int) -> tuple[Boxes, Boxes]:
        """The parts, and the boxes that are too small to split.

        While there are fewer parts than wanted, they are split again: a small batch costs as much
        as a larger one.
        """
        low, high, bound, point = boxes.low, boxes.high, boxes.bound, boxes.promising
        scores = self._scores(boxes, cutoff)
        stuck = ~(scores.max(axis=0) > 0)
        if stuck.any():
            low, high, bound, point, scores = (
                a[..., ~stuck] for a in (low, high, bound, point, scores)
            )
        for _ in range(12 * bool(len(bound))):
            at = scores.argmax(axis=0), np.arange(len(bound))
            below, above = self._cuts(at[0], low[at], high[at], point[at])
            low, high, parted = bisected(low, high, at[0], below, above)
            bound = np.hstack([bound, bound[parted]])
            if 2 * len(bound) > wanted:
                break
            scores[at] *= 0.3 * parted
            scores, point = (np.hstack([a, a[:, parted]]) for a in (scores, point))
        return Boxes(low, high, bound), boxes.kept(stuck)

    def _scores(self, boxes: Boxes, cutoff: float) -> Array:
        low, high, size = boxes.low, boxes.high, self._size[:, None]
        width, reach = high - low, np.maximum(-low, high)
        share = width / (size + np.minimum(np.abs(low), np.abs(high)))
        splittable = (width > _NARROWEST * reach) & (width > _SMALLEST * size)
        spread = np.zeros_like(low) if boxes.spread is None else boxes.spread
        if not np.isfinite(spread.sum() + share.sum()):
            open_ = np.isinf(width)
            splittable |= open_ & (np.maximum(low, -high) < _FARTHEST * size)
            share = np.where(open_, 2, np.minimum(share, 1))
            # An endless slope says nothing of size, so such coordinates take turns with the others.
            endless = ~np.isfinite(spread)
            usual = np.where(endless, 0, spread).max(axis=0)
            excess = boxes.bound - cutoff
            known = np.where(np.isfinite(excess), np.maximum(excess, usual), 1e30 * usual + 1)
            spread = np.where(endless, known * (share / share.max(axis=0)) ** 0.5, spread)
        excess = np.where(np.isfinite(boxes.bound - cutoff), boxes.bound - cutoff, 1e-100)
        scores = spread + (1e-3 * excess + 1e-200) * share
        if self._program.integer.any():
            whole = self._program.integer
            scores[whole] += excess * np.abs((point := boxes.promising[whole]) - point.round())
        return np.where(splittable, scores, 0)

    def _cuts(
        self, coordinate: Selection, low: Array, high: Array, point: Array
    ) -> tuple[Array, Array]:
        """The high end of the lower part, and the low end of the upper one."""
        origin, width = self._origin[coordinate], high - low
        cut = np.sqrt((low - origin) * (high - origin)) + origin
        cut = np.where((cut > low) & (cut < high), cut, low + width / 2)
        if np.isinf(width).any():
            size, near = self._size[coordinate], np.maximum(np.maximum(low, -high), 0)
            step = (size + near) * (2 + near / size) ** 0.5
            cut = np.where(np.isinf(width), np.where(np.isinf(high), low + step, high - step), cut)
            cut = np.where(np.isfinite(cut), cut, 0)
        # A range that has become very long is split geometrically too.
        far = (low * high > 0) & (width > 100 * self._size[coordinate]) & np.isfinite(width)
        if far.any():
            cut = np.where(far, np.copysign(np.sqrt(low * high), low), cut)
        # Poles and kinks are mostly at 0.
        cut = np.where((low < 0) & (high > 0) & (np.abs(cut) < 0.3 * width), 0, cut)
        whole = self._program.integer[coordinate]
        if not whole.any():
            return cut, cut
        fractional = (point > low) & (point < high) & (point != point.round())
        floor = np.minimum(np.floor(np.where(fractional, point, cut)), high - 1)
        return np.where(whole, floor, cut), np.where(whole, floor + 1, cut)


def bisected(
    low: Array, high: Array, coordinate: Selection, below: Array, above: Array
) -> tuple[Array, Array, Selection]:
    """Each box's lower part, then the upper parts; and which boxes were wide enough to have one."""
    at = coordinate, np.arange(len(coordinate))
    parted = (below < high[at]) & (above > low[at])
    raised, lowered = low.copy(), high.copy()
    raised[at], lowered[at] = above, np.where(parted, below, high[at])
    low = np.hstack([low, raised.compress(parted, 1)])
    return low, np.hstack([lowered, high.compress(parted, 1)]), parted


def _origins(program: Program, size: Array) -> Array:
    """For each coordinate, about where the logarithms and divisors that it enters would reach 0."""
    circuit, low = program.circuit, program.low
    sweep = program.enclosure.sweep(low[:, None], program.high[:, None])
    total, count = np.zeros((2, len(low)))
    for layer, arguments in zip(circuit.layers, sweep.arguments, strict=True):
        distance = np.full(arguments.shape[1], np.nan)
        for group in layer.groups:
            own = distance[group.arguments].reshape(-1, group.nodes.stop - group.nodes.start)
            if isinstance(group.row, Quotient) or group.row in (rows.LOG, rows.LOG1P):
                own[-1] = group.of(arguments[0])[-1, :, 0] + (group.row is rows.LOG1P)
        matrix = layer.matrix
        away = np.repeat(distance, np.diff(matrix.indptr)) / matrix.data
        used = (
            (matrix.data > 0) & (away >= 0) & (matrix.indices >= 1) & (matrix.indices <= len(low))
        )
        owner = matrix.indices[used] - 1
        np.add.at(total, owner, np.log(np.clip(away[used] / size[owner], 1e-3, 1e3)))
        np.add.at(count, owner, 1)
    return low - _STRETCH * size * np.exp(total / count)
