"""Runs a batch of boxes through the tests that pay on this problem."""

from collections.abc import Callable

import numpy as np

from cvxdas.fractional.methods.interval_tree.boxes import Boxes, by_propagation
from cvxdas.fractional.methods.interval_tree.mean_value import by_slopes
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.fractional.methods.interval_tree.relaxation import by_planes
from cvxdas.fractional.ranges.residuals import rounded

Test = Callable[[Program, Boxes, float], Boxes]

# The nominal seconds of one pass over the circuit: for each layer, and for each node of each box.
_PER_LAYER, _PER_NODE = 1.5e-4, 2e-8
# The share of its boxes that a test must drop to be worth its time, and its longest rest if not.
_WORTHWHILE: dict[Test, float] = {by_propagation: 0.4, by_planes: 0.2}
_LONGEST_REST = 32


class Bounding:
    """Bounds boxes, and shrinks each to the part that may still beat a cutoff.

    What is cut off holds no point above the cutoff, or none better than a point elsewhere in the
    root box. So the boxes of one tree must cover the root box between them.

    Attributes:
        effort: The nominal seconds spent so far.
    """

    def __init__(self, program: Program) -> None:
        self._program, self.effort = program, 0.0
        self._is_plain = program.pieces == 1 and not program.rows
        self._rests = {by_propagation: _Rest(), by_planes: _Rest()}

    def __call__(self, boxes: Boxes, cutoff: float) -> Boxes:
        """What is left of the boxes."""
        program = self._program
        is_open = program.is_open and np.isinf(boxes.high - boxes.low).any()
        if is_open or (not self._is_plain and self._rests[by_propagation].is_over()):
            boxes = self._run(by_propagation, boxes, cutoff, 3)
        if program.pieces == 1:
            boxes = self._run(by_slopes, boxes, cutoff, 2)
        if not self._is_plain or self._rests[by_planes].is_over():
            boxes = self._run(by_planes, boxes, cutoff, 2 + (program.rows + program.pieces) / 2)
        return boxes

    def _run(self, test: Test, boxes: Boxes, cutoff: float, passes: float) -> Boxes:
        program, circuit, before = self._program, self._program.circuit, len(boxes)
        if not before:
            return boxes
        layers = len(circuit.layers) + 1
        self.effort += 2 * _PER_LAYER * layers + passes * _PER_NODE * circuit.size * before
        boxes = test(program, boxes, cutoff)
        boxes.low, boxes.high = rounded(boxes.low, boxes.high, program.integer[:, None])
        boxes = boxes.kept((boxes.bound > cutoff) & (boxes.low <= boxes.high).all(axis=0))
        if test in self._rests:
            self._rests[test].note(len(boxes) < (1 - _WORTHWHILE[test]) * before)
        return boxes


class _Rest:
    """A test that drops few boxes is left out for ever more batches, until it pays again."""

    def __init__(self) -> None:
        self._length = self._left = 0

    def is_over(self) -> bool:
        self._left -= 1
        return self._left < 0

    def note(self, paid: bool) -> None:
        self._length = self._left = 0 if paid else min(self._length * 3 // 2 + 1, _LONGEST_REST)
