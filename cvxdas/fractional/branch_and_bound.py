"""Best-first branch and bound for the global maximum of Σ wₖNₖ/Dₖ."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvxdas.fractional.box import Box
from cvxdas.fractional.cuts import Cuts
from cvxdas.fractional.search import Search
from cvxdas.outcome import Array

# Regions that cannot beat the best value by this share of the gap are dropped.
PRUNING_SHARE = 0.99
NARROWEST = 1e-10
NARROWING_ROUNDS = 2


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


def branch_and_bound(
    relax: Relax, root: Box, weights: Array, most_numerator: Array, search: Search
) -> None:
    """Split the most promising box until the gap closes or time runs out. Weights are positive."""
    order, cuts = itertools.count(), Cuts(most_numerator)
    boxes = [(-float(weights @ root.most_ratio), next(order), root)]
    set_aside = -math.inf  # The bound on everything that is no longer among the boxes.
    while boxes:
        search.tighten(max(-boxes[0][0], set_aside))
        if search.closed or search.seconds_left <= 0:
            return
        negated, _, whole = heapq.heappop(boxes)
        target = search.above_value(PRUNING_SHARE)
        set_aside = max(set_aside, min(target, -negated))
        box = _narrowed(whole, cuts, weights, target) if -negated > target else None
        if box is None:
            continue
        node = relax(box, target)
        search.count_solve()
        if node.cut is not None:
            cuts.add(*node.cut)
        # A failed solve bounds nothing, so its box keeps the parent's bound and is split.
        bound = min(-negated, node.bound, float(weights @ box.most_ratio))
        if bound <= target or node.box.reaching(weights, target) is None:
            continue
        halves = _branch(node, weights)
        if halves is None:
            set_aside = max(set_aside, bound)
        for half in halves or ():
            heapq.heappush(boxes, (-bound, next(order), half))
    search.tighten(set_aside)


def _narrowed(whole: Box, cuts: Cuts, weights: Array, target: float) -> Box | None:
    """The part of a box that the target and the cuts leave; each helps the other."""
    box = whole.reaching(weights, target)
    for _ in range(NARROWING_ROUNDS):
        box = box and cuts.narrow(box)
        box = box and box.reaching(weights, target)
    return box


def _branch(node: Node, weights: Array) -> tuple[Box, Box] | None:
    """Halve the range that lets the relaxation overstate a ratio most; None if all are tiny."""
    least, most, low, high = box = node.box
    ratio_width = (most - least) / np.maximum(np.maximum(most, -least), 1e-300)
    denominator_width = 1 - low / np.maximum(high, 1e-300)
    # No range can hide more than this, which also steers where the solve gave nothing.
    hidden = weights * (most - least) * denominator_width * (ratio_width > NARROWEST)
    hidden *= denominator_width > NARROWEST
    if not hidden.any():
        return None
    if node.solution is None:
        ratio, denominator = (least + most) / 2, np.minimum((low + high) / 2, 2 * low + 1)
        overstated = hidden
    else:
        ratio, numerator, denominator = node.solution
        actual = numerator / np.maximum(denominator, 1e-300)
        # Noise over a vanishing denominator is no error: there the ratio may take its best value.
        weight = denominator / (denominator + 1e-5 * np.minimum(high, denominator.sum()) + 1e-300)
        overstated = weights * (ratio - np.maximum(actual, least)) * weight**2
        overstated = np.minimum(np.maximum(overstated, 1e-4 * hidden), hidden)
    k = int(np.argmax(overstated))
    if least[k] < 0 < most[k]:
        return box.split(k, True, 0.0)
    # A denominator that runs off to infinity cannot be fenced in, but its ratio can.
    runaway = math.isinf(high[k]) and denominator[k] > 2 * low[k] > 0
    # The constants below were tuned for the fewest nodes; any would be correct.
    if runaway or 1.3 * ratio_width[k] >= denominator_width[k]:
        at = ratio[k] if node.solution is None else 0.25 * ratio[k] + 0.75 * actual[k]
        return box.split(k, True, _inside(at, least[k], most[k]))
    reach = high[k] if math.isfinite(high[k]) else 4 * max(denominator[k], low[k])
    return box.split(k, False, _inside(denominator[k], low[k], reach))


def _inside(wanted: float, low: float, high: float) -> float:
    """Near `wanted`, but far enough from both ends that each half is really smaller."""
    margin = 0.2 * (high - low)
    return min(max(0.7 * wanted + 0.3 * (low + high) / 2, low + margin), high - margin)
