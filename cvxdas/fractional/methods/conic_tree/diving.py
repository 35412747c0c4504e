"""A way to whole numbers where plain rounding fails, as it does among ties."""

import math
from collections.abc import Callable

import numpy as np

from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.methods.conic_tree.points import Points
from cvxdas.fractional.subproblem.box_solution import NodeSolution
from cvxdas.outcome import Array

# In a dive, a value this near a whole number is left to itself.
_NEAR = 1e-4
# Between two solves, a dive fixes at most this share of the fractional values.
_SHARE_FIXED = 0.25


def dive(
    points: Points, solve: Callable[[Box], NodeSolution | None], box: Box, solved: NodeSolution
) -> NodeSolution | None:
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
