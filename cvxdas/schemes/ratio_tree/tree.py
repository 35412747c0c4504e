"""The global maximum of Σ wₖNₖ/Dₖ: branch and bound on the ranges of ratios and denominators."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cvxdas.loops.branch_and_bound import branch_and_bound
from cvxdas.loops.search import Search
from cvxdas.outcome import Array
from cvxdas.schemes.ratio_tree.box import Box
from cvxdas.schemes.ratio_tree.cuts import Cuts

# A range this narrow, relative to its ends, is not split again.
NARROWEST = 1e-10
_TINY = 1e-300  # Keeps a division from being 0/0.

# The branching rule. These were tuned for the fewest nodes; any values would be correct.
# A ratio's range is split unless its denominator's is this many times wider.
_RATIO_PREFERENCE = 3
# A ratio is split this share of the way from its true value up to its relaxed one.
_TOWARD_RELAXED = 0.1
# The place of a split then moves this share of the way to the middle of the range...
_TOWARD_MIDDLE = 0.1
# ...and leaves at least this share of the range on each side.
_SMALLEST_PART = 0.2
# A range with no upper end is split as if it ended at this many times the present value.
_ENDLESS_REACH = 4
# A denominator below this share of the others is the solver's way of writing 0.
_VANISHING = 1e-5
# Every term counts as overstated by this share of what its ranges could hide, to break ties.
_LEAST_SUSPICION = 1e-4


class Node(NamedTuple):
    """What one relaxation proved about a box.

    Attributes:
        bound: On Σwr in the box: −∞ if it is proven empty, +∞ if the solve failed.
        box: The part of the box in which Σwr may still reach the target.
        solution: The relaxation's r, N and D as three rows, or None.
        cut: (a, b, h) such that a·N − b·D ≤ h at every feasible point, in the box or not.
    """

    bound: float
    box: Box
    solution: Array | None = None
    cut: tuple[Array, Array, float] | None = None


Relax = Callable[[Box, float], Node]
"""Bounds a box against a target, and offers the search any feasible point that it meets."""


def maximize_over_boxes(
    relax: Relax, root: Box, weights: Array, most_numerator: Array, search: Search
) -> None:
    """Close the search's gap over the root box. The weights are positive."""
    cuts = Cuts(most_numerator)

    def explore(whole: Box, _: float, target: float) -> tuple[float, Sequence[Box]]:
        box = cuts.narrow(whole, weights, target)
        if box is None:
            return -math.inf, ()
        node = relax(box, target)
        search.count_solve()
        if node.cut is not None:
            cuts.add(*node.cut)
        bound = min(node.bound, float(weights @ box.most_ratio))
        if bound <= target or node.box.reaching(weights, target) is None:
            return -math.inf, ()
        return bound, _branch(node, weights)

    branch_and_bound(explore, root, float(weights @ root.most_ratio), search)


def _branch(node: Node, weights: Array) -> Sequence[Box]:
    """Halve the range that lets the relaxation overstate a ratio most; nothing if all are tiny."""
    least, most, low, high = box = node.box
    ratio_width = (most - least) / np.maximum(np.maximum(most, -least), _TINY)
    denominator_width = 1 - low / np.maximum(high, _TINY)
    # The most that the relaxation can overstate each term by, given these ranges.
    hidden = weights * (most - least) * denominator_width * (ratio_width > NARROWEST)
    hidden *= denominator_width > NARROWEST
    if not hidden.any():
        return ()
    if node.solution is None:  # The solve failed, so the middle of the box stands in for it.
        ratio, denominator = (least + most) / 2, np.minimum((low + high) / 2, 2 * low + 1)
        actual, overstated = ratio, hidden
    else:
        ratio, numerator, denominator = node.solution
        actual = numerator / np.maximum(denominator, _TINY)
        # At 0/0 a ratio may rightly take its best value, so such a term is not overstated.
        noise = _VANISHING * np.minimum(high, denominator.sum()) + _TINY
        trust = denominator / (denominator + noise)
        overstated = weights * (ratio - np.maximum(actual, least)) * trust**2
        overstated = np.minimum(np.maximum(overstated, _LEAST_SUSPICION * hidden), hidden)
    k = int(np.argmax(overstated))
    if least[k] < 0 < most[k]:
        return box.split(k, True, 0.0)
    # Splitting a denominator that keeps growing always leaves an endless half, so split its ratio.
    runaway = math.isinf(high[k]) and denominator[k] > 2 * low[k] > 0
    if runaway or _RATIO_PREFERENCE * ratio_width[k] >= denominator_width[k]:
        at = _TOWARD_RELAXED * ratio[k] + (1 - _TOWARD_RELAXED) * actual[k]
        return box.split(k, True, _inside(at, least[k], most[k]))
    reach = high[k] if math.isfinite(high[k]) else _ENDLESS_REACH * max(denominator[k], low[k])
    return box.split(k, False, _inside(denominator[k], low[k], reach))


def _inside(wanted: float, low: float, high: float) -> float:
    """Near `wanted`, but far enough from both ends that each half is really smaller."""
    margin = _SMALLEST_PART * (high - low)
    at = (1 - _TOWARD_MIDDLE) * wanted + _TOWARD_MIDDLE * (low + high) / 2
    return min(max(at, low + margin), high - margin)
