"""Two ways to whole numbers where plain rounding fails: a dive, and HiGHS."""

import math
from collections.abc import Callable

import numpy as np

from cvxdas.conic.affine import is_linear
from cvxdas.conic.highs import LinearProgram
from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.expressions.tape import Location
from cvxdas.fractional.methods.conic_tree.lattice import integer_columns
from cvxdas.fractional.methods.conic_tree.points import Points
from cvxdas.fractional.subproblem.box_solution import Solved
from cvxdas.fractional.subproblem.lifted import Box, Lifted
from cvxdas.outcome import Array

# In a dive, a value this near a whole number is left to itself.
_NEAR = 1e-4
# Between two solves, a dive fixes at most this share of the fractional values.
_SHARE_FIXED = 0.25
# HiGHS is first asked at this node, and again each time that the tree has grown by this factor.
_FIRST_ASKED, _GROWTH = 3, 6
# Its nodes are far cheaper than ours, so it gets this many for each.
_NODES_FOR_ONE = 20


def dive(
    points: Points, solve: Callable[[Box], Solved | None], box: Box, solved: Solved
) -> Solved | None:
    """Fix a few integers and solve again, until all are whole.

    The largest fractions are rounded up first, as one choice that is made settles many others.

    Args:
        solve: Solves the relaxation in a box, and gives None if that holds nothing better.
    """
    assert points.lifted.integers is not None
    span = points.lifted.integers.span
    for _ in range(2 * (span.stop - span.start)):
        values = np.clip(solved.point[span], box.low[span], box.high[span])
        fractions = (values + _NEAR) % 1
        if not (count := np.count_nonzero(fractions > 2 * _NEAR)):
            return solved
        order = np.argsort(-fractions.round(3), kind="stable")
        ups = np.ceil(values)
        # If that fails, one value alone is rounded up, and then down.
        tries = [(order[:1], 1), (order[:1], -1)]
        if (several := math.ceil(_SHARE_FIXED * count)) > 1:
            tries.insert(0, (order[:several], 1))
        for entries, side in tries:
            if points.search.seconds_left <= 0:
                return None
            inner = _moved(points, box, span.start + entries, ups[entries] - (side < 0), side)
            if inner is not box and (answer := solve(inner)):
                box, solved = inner, answer
                break
        else:
            return None
    return None


def _moved(points: Points, box: Box, places: Array, ends: Array, side: int) -> Box:
    """The box with new low ends for side +1, or high ends, as far as they go together."""
    for place, end in zip(places, ends, strict=True):
        if box.low[place] <= end <= box.high[place] and box.low[place] < box.high[place]:
            inner = box.copy()
            (inner.low if side > 0 else inner.high)[place] = end
            box = points.narrow(inner) or box
    return box


class Highs:
    """Asks HiGHS for points of a problem that is linear but for its integers, or one such ratio."""

    def __init__(self, points: Points) -> None:
        self._points, self.is_final = points, False
        self._next = _FIRST_ASKED if _is_linear(points.lifted) else math.inf

    def suggestion(self, explored: int, q: float) -> Location | None:
        """A point with a large N − qD, if it is time to ask after so many nodes of our own."""
        if explored < self._next:
            return None
        points, lifted, search = self._points, self._points.lifted, self._points.search
        gains, whole = np.zeros(lifted.size), np.zeros(lifted.size, dtype=bool)
        is_ratio = not lifted.program.constant.all()
        gains[lifted.above], gains[lifted.below] = 1, -q * is_ratio
        whole[lifted.own + integer_columns(lifted)] = True
        program = LinearProgram(gains, points.narrow.rows, points.narrow.limits, *points.root)
        point, is_final = program.with_integers(
            whole, _NODES_FOR_ONE * explored, search.gap / 10, search.seconds_left / 3
        )
        self.is_final = is_final and not is_ratio and point is not None
        self._next = math.inf if is_final and not is_ratio else _GROWTH * explored
        if point is None:
            return None
        return lifted.location(np.where(whole, point.round() + 0, point)[lifted.own :])


def _is_linear(lifted: Lifted) -> bool:
    if not (lifted.integers and len(lifted.blocks) == lifted.program.size == 1):
        return False
    rows = lifted.program.constraints
    return all(isinstance(row, Equality | Inequality) and is_linear(row.expr) for row in rows) and (
        all(is_linear(part) for _, part in lifted.links)
    )
