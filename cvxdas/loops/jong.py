"""Jong's damped Newton method for a sum of ratios. It finds a stationary point, no more.

The Newton step on Jong's conditions sets α = 1/D and β = wN/D. The inner objective
Σ α(wN − βD) then has the true gradient, so its solution is a direction of ascent. Two safeguards
make that converge: the damping is a search on the true objective, and a trust region keeps a
denominator from dropping to 0, where α has no value.
"""

import math
from collections.abc import Callable

import numpy as np

from cvxdas.loops.search import Point, Search
from cvxdas.outcome import Array

Inner = Callable[[Array, Array, Point, Array], Point | None]
"""Maximises a·N − b·D, given (a, b, centre, r), with term k within a factor exp(rₖ) of centre."""

Blend = Callable[[Point, Point, float], Point | None]
"""The point that share of the way from one point to another."""

MAX_STEPS = 500
# After branch and bound, this many steps give the multipliers.
POLISHING_STEPS = 40
MAX_RADIUS = 3.0
FINEST = 1e-8
SUFFICIENT_ASCENT = 0.1


def jong(
    inner: Inner, blend: Blend, weights: Array, search: Search, max_steps: int = MAX_STEPS
) -> bool:
    """Ascend from the search's best point. True once a step promises next to nothing."""
    tolerance = max(search.gap / 1000, FINEST)
    # In a smaller trust region any step would gain little, and be mistaken for convergence.
    least_radius = math.sqrt(tolerance)
    radius, last_move = np.ones(len(weights)), np.zeros(len(weights))
    for _ in range(max_steps):
        point = search.best
        if point is None or search.seconds_left <= 0:
            return False
        alpha = 1 / np.where(point.denominators > 0, point.denominators, np.inf)
        beta = alpha * weights * point.numerators
        target = inner(alpha * weights, alpha * beta, point, radius)
        if target is None:
            return False
        ascent = float(alpha @ (weights * target.numerators - beta * target.denominators))
        negligible = tolerance * max(abs(point.value), search.resolution)
        moved, damping = _search_line(blend, point, target, max(ascent, 0))
        search.offer(moved)
        search.count_solve()
        if ascent <= negligible or moved is None:
            return bool(ascent <= (1 if moved else 100) * negligible)
        # Shrink the trust region of a term that turned back, and after a full step widen the rest.
        move = target.denominators - point.denominators
        factor = np.where(move * last_move < 0, 0.5, 1.5 if damping == 1 else 1)
        radius, last_move = np.clip(radius * factor, least_radius, MAX_RADIUS), move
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
