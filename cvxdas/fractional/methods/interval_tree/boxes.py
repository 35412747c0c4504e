"""A batch of boxes, and what the plain ranges of the formulas say about it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cvxdas.fractional.expressions.enclosure import Sweep
from cvxdas.fractional.expressions.intervals import Selection
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.outcome import Array


@dataclass
class Boxes:
    """The last axis of each array runs over the boxes.

    Attributes:
        bound: On the objective at the feasible points of the box.
        point: The most promising point that is known, in the box or near it.
        spread: For each coordinate, about how much of the bound's excess its width causes.
        value: At least the objective at `point`, if there are no constraints and it is known.
    """

    low: Array
    high: Array
    bound: Array
    point: Array | None = None
    spread: Array | None = None
    value: Array | None = None

    def __len__(self) -> int:
        return len(self.bound)

    def kept(self, mask: Selection) -> Boxes:
        if mask.all():
            return self
        chosen = np.flatnonzero(mask)
        parts: list[Any] = [p if p is None else p.take(chosen, -1) for p in vars(self).values()]
        return Boxes(*parts)

    @property
    def promising(self) -> Array:
        return self.middle if self.point is None else self.point

    @property
    def middle(self) -> Array:
        """The centre of each box; where a side is open, the point nearest to 0."""
        centre = (self.low + self.high) / 2
        if np.isfinite(centre.sum()):
            return centre
        return np.where(np.isfinite(centre), centre, np.clip(0, self.low, self.high))


class Level(NamedTuple):
    """For each box, a value q from which the objective is measured, as the excess N − (q − c)·D.

    Attributes:
        binding: Whether only the points with an excess of at least 0 matter. That is so for the
            cutoff, and for the least value in the box. If neither is finite, q is 0.
    """

    value: Array
    binding: Selection

    def weights(self, program: Program) -> Array:
        """What gives each piece's excess from the values, by value, piece and box.

        Without a ratio the weights are the same for all boxes, and leave out the constant −q.
        """
        each, boxes = np.arange(program.pieces), len(self.value) if program.has_ratio else 1
        weights = np.zeros((len(program.circuit.forms), program.pieces, boxes))
        weights[each, each] = 1
        if program.has_ratio:
            weights[each + program.pieces, each] = program.offsets - self.value
        return weights

    def bound(self, excess: Array, divisor: Array) -> Array:
        """A bound on the objective, from one on the excess and the least denominator."""
        bound = self.value + np.maximum(excess, 0) / divisor
        return np.where((excess < 0) & self.binding, -np.inf, bound + 1e-15 * np.abs(bound))


def by_ranges(program: Program, boxes: Boxes, cutoff: float) -> tuple[Boxes, Sweep, Level]:
    """Bound the boxes by the plain ranges. Some that this rules out may stay, at a bound of −∞."""
    sweep = program.enclosure.sweep(boxes.low, boxes.high)
    least, most = program.objective_range(sweep.values)
    bound = np.minimum(boxes.bound, most.min(axis=0))
    keep = (bound > cutoff) & (sweep.values[1, program.constraints] >= 0).all(axis=0)
    boxes.bound, least = np.where(keep, bound, -np.inf), least.min(axis=0)
    if keep.any() and keep.mean() < 0.8:  # For fewer, copying the ranges costs more than it saves.
        boxes, sweep, least = boxes.kept(keep), sweep.kept(keep), least[keep]
    level = np.maximum(least - 1e-9 * np.abs(least), cutoff)
    binding = level > -np.inf
    return boxes, sweep, Level(np.where(binding, level, 0), binding)


def by_propagation(program: Program, boxes: Boxes, cutoff: float) -> Boxes:
    """Each constraint, and the cutoff, limits each variable given the ranges of the others."""
    floor, ceiling = np.full((2, len(program.circuit.forms)), [[-np.inf], [np.inf]])
    floor[program.constraints] = 0
    if not program.has_ratio:
        floor[program.numerators] = cutoff
    boxes.low, boxes.high = program.enclosure.narrow(boxes.low, boxes.high, floor, ceiling)
    return boxes
