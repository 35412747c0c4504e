"""Jong's damped Newton method for a sum of ratios. It finds a stationary point, no more.

The Newton step on Jong's conditions sets α = 1/D and β = wN/D. The inner objective
Σ α(wN − βD) then has the true gradient, so its solution is a direction of ascent. Two safeguards
make that converge: the damping is a search on the true objective, and a trust region keeps a
denominator from dropping to 0, where α has no value.
"""

from collections.abc import Callable

import numpy as np

from cvxdas.fractional.search import Point, Search
from cvxdas.outcome import Array

Inner = Callable[[Array, Array, Point, float], Point | None]
"""Maximises a·N − b·D, given (a, b, centre, radius), within a factor eʳ of the centre."""

Blend = Callable[[Point, Point, float], Point | None]
"""The point that share of the way from one point to another."""

MAX_STEPS = 500
MAX_RADIUS = 3.0
SUFFICIENT_ASCENT = 0.1


def jong(
    inner: Inner, blend: Blend, weights: Array, search: Search, max_steps: int = MAX_STEPS
) -> bool:
    """Climb from the search's best point. True if no step then promises 1% of the gap."""
    radius, tolerance = 1.0, search.gap / 100
    for _ in range(max_steps):
        point = search.best
        if point is None or search.seconds_left <= 0:
            return False
        alpha = 1 / np.where(point.denominators > 0, point.denominators, np.inf)
        beta = alpha * weights * point.numerators
        target = inner(alpha * weights, alpha * beta, point, radius)
        if target is None:
            return False
        ascent = alpha @ (weights * target.numerators - beta * target.denominators)
        # A small region must not pass for convergence, so the ascent is taken per unit radius.
        stationary = ascent <= tolerance * min(radius, 1) * max(abs(point.value), search.resolution)
        moved, damping = _search_line(blend, point, target, max(ascent, 0))
        search.offer(moved)
        search.count_solve()
        if stationary or moved is None:
            return bool(stationary)
        radius = min(2 * radius, MAX_RADIUS) if damping == 1 else max(radius / 4, 0.01)
    return False


def _search_line(
    blend: Blend, point: Point, target: Point, ascent: float
) -> tuple[Point | None, float]:
    """Halve the step until the objective gains a fair part of the promised ascent."""
    for halvings in range(30 if ascent > 0 else 1):
        damping = 0.5**halvings
        moved = blend(point, target, damping) if halvings else target
        if moved is not None and moved.value > point.value + SUFFICIENT_ASCENT * damping * ascent:
            return moved, damping
    return None, 0.0
