"""A problem that is linear but for its integers, or one ratio of such, as HiGHS takes it."""

import math

import numpy as np

from cvxdas.conic.affine import is_linear
from cvxdas.conic.highs import LinearProgram
from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.methods.conic_tree.points import Points
from cvxdas.fractional.ranges.propagation import Propagation
from cvxdas.fractional.subproblem.lifted import Lifted
from cvxdas.outcome import Location

# HiGHS is first asked at this node, and again each time that the tree has grown by this factor.
_FIRST_ASKED, _GROWTH = 3, 6
# Its nodes are far cheaper than ours, so it gets this many for each.
_NODES_FOR_ONE = 20


class Highs:
    """Asks HiGHS for points, which the tree then verifies."""

    def __init__(self, points: Points) -> None:
        self._points, self.is_final = points, False
        self._next = _FIRST_ASKED if is_all_linear(points.lifted) else math.inf

    def suggestion(self, explored: int, q: float) -> Location | None:
        """A point with a large N − qD, if it is time to ask after so many nodes of our own."""
        if explored < self._next:
            return None
        points, lifted, search = self._points, self._points.lifted, self._points.search
        is_ratio, whole = not lifted.program.constant.all(), lifted.is_whole
        program = linear_program(lifted, points.narrow, points.root, q * is_ratio)
        point, is_final = program.with_integers(
            whole, _NODES_FOR_ONE * explored, search.gap / 10, search.seconds_left / 3
        )
        self.is_final = is_final and not is_ratio and point is not None
        self._next = math.inf if is_final and not is_ratio else _GROWTH * explored
        if point is None:
            return None
        return lifted.location(np.where(whole, point.round() + 0, point)[lifted.own :])


def linear_program(lifted: Lifted, narrow: Propagation, root: Box, q: float) -> LinearProgram:
    """Maximise N − qD over all the coordinates of a box."""
    gains = np.zeros(lifted.size)
    gains[lifted.above], gains[lifted.below] = 1, -q
    return LinearProgram(gains, narrow.rows, narrow.limits, *root)


def is_all_linear(lifted: Lifted) -> bool:
    if not (lifted.integers and len(lifted.blocks) == lifted.program.size == 1):
        return False
    rows = lifted.program.constraints
    return all(is_linear(part) for _, part in lifted.links) and all(
        isinstance(row, Equality | Inequality) and is_linear(row.expr) for row in rows
    )
