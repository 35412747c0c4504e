"""The range of an expression while its variables stay in a box."""

import itertools
from collections.abc import Mapping

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.graph import Graph
from cvxdas.fractional.expressions.intervals import Interval
from cvxdas.outcome import Array

# The corners are tried for an entry that depends on at most this many numbers.
_MOST_INPUTS = 6


def enclosed(expression: cp.Expression, box: Mapping[int, Interval]) -> Interval:
    """The least and the greatest value of each entry, in C order.

    Args:
        box: The ends of some variables' coordinates, by their ids. The rest are as declared.
    """
    graph = Graph([expression])
    coordinates, rows = graph.coordinates, graph.slices[0]
    low, high = coordinates.low.copy(), coordinates.high.copy()
    for key, span in coordinates.slices.items():
        if key in box:
            low[span] = np.fmax(low[span], box[key][0])
            high[span] = np.fmin(high[span], box[key][1])
    least, most = (end[rows] for end in Enclosure(graph).ranges(low, high))
    # A concave function is least, and a convex one is most, at a corner of the box.
    sides = [(least, -1, expression.is_concave()), (most, 1, expression.is_convex())]
    for end, side, at_corner in sides if not expression.is_affine() else ():
        for entry in np.flatnonzero(np.isinf(end)).tolist() if at_corner else ():
            end[entry] = side * _at_corners(graph, entry, low, high, side)
    least = np.maximum(least, 0) if expression.is_nonneg() else least
    return least, np.minimum(most, 0) if expression.is_nonpos() else most


def _at_corners(graph: Graph, entry: int, low: Array, high: Array, side: int) -> float:
    """The greatest of side × the entry over the corners; ∞ if one is outside the domain."""
    needed = graph.nodes.needed_by([graph.forms[entry]])
    inputs = [node - 1 for node in sorted(needed) if 0 < node <= len(low)]
    ranges = np.array([low[inputs], high[inputs]]).T
    if len(inputs) > _MOST_INPUTS or not np.isfinite(ranges).all():
        return np.inf
    points = np.tile(np.clip(1.0, low, high)[:, None], 2 ** len(inputs))
    points[inputs] = np.array(list(itertools.product(*ranges))).T
    values = graph.values(points)
    defined = (values[graph.domain] >= 0).all() and not np.isnan(values[entry]).any()
    return float((side * values[entry]).max()) if defined else np.inf
