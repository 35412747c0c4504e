"""One ratio, or the least of several, over a user's feasible set."""

import math

import numpy as np

from cvxdas.fractional.judge.unbounded import outward_paths, unbounded_along
from cvxdas.fractional.ranges import ratios as ranges
from cvxdas.fractional.subproblem.feasible_set import FeasibleSet
from cvxdas.fractional.subproblem.program import Multipliers
from cvxdas.loops.dinkelbach import dinkelbach
from cvxdas.loops.search import Point
from cvxdas.outcome import Array

# Each step is taken this share above the best ratio, so that the last one, with F < 0, is a proof.
_ABOVE = 2.5e-6
# While the best value rises by more than this share, the optimum is still far away.
_FAR = 1e-3
_OVERSHOOT = 1.3


def maximize_ratio(region: FeasibleSet, method: str) -> Multipliers | None:
    """Dinkelbach's method or Charnes-Cooper's, with the other to finish what is left."""
    search, accuracy, start = region.search, region.search.gap / 10, region.program.start
    multipliers = None

    def in_one_solve() -> None:
        nonlocal multipliers
        found = ranges.best_ratio(region, 0, accuracy)
        multipliers = Multipliers(found.answer, np.ones(1)) if found.answer else multipliers
        search.offer(found.point)
        search.tighten(_valid(region, found.bound, float(_start(region, search.value)[0])))
        search.count_solve()

    def step(q: float) -> tuple[Point | None, float]:
        nonlocal multipliers
        q = float(_start(region, q + abs(q) * min(_ABOVE, search.gap / 4))[0])
        # Where F(q) is near 0, the terms at the best point say how finely it must be known.
        size = abs(q) * float(search.best.denominators[0]) if search.best else 0.0

        def needs_no_proof(point: Point) -> bool:
            overshot = search.above_value(1) < point.value < q - search.gap * abs(q)
            return point.value > q or overshot

        found = region.linear(np.ones(1), np.array([q]), accuracy, None, size, needs_no_proof)
        multipliers = Multipliers(found.answer, np.ones(1)) if found.answer else multipliers
        if not 0 <= found.bound < math.inf:
            return found.point, _valid(region, q, q) if found.bound < 0 else math.inf
        least = ranges.least_denominators(region)
        return found.point, _valid(region, _ratio_bound(q, found.bound, least), q)

    if method == "charnes-cooper":
        in_one_solve()
    if not search.closed:
        # Over a constant denominator the duals do not depend on q, so a slow step can be saved.
        saves_a_step = region.is_slow and region.program.constant[0]
        dinkelbach(step, search, start.optimum, settle=not saves_a_step)
    # Where D can vanish, F(q) = 0 for every large q. Only the transformed problem then gives a
    # bound, and its duals are the shadow prices.
    vanishes = region.knows_least_denominators and region.vanishing[0]
    if method == "dinkelbach" and search.seconds_left > 0 and (vanishes or not search.closed):
        ranges.least_denominators(region)
        in_one_solve()
    if math.isinf(search.bound) and search.seconds_left <= 0 and not region.is_slow:
        with search.overtime():
            in_one_solve()
    start.optimum = search.value if search.closed else None
    return multipliers


def maximize_least(region: FeasibleSet) -> Multipliers | None:
    """The generalised method: F(q) = max minₖ (Nₖ − qDₖ)/D̂ₖ, with D̂ from the best point."""
    search, accuracy = region.search, region.search.gap / 10
    least = ranges.least_denominators(region)
    multipliers, guess, rise = None, -math.inf, math.inf

    def is_long_step(point: Point) -> bool:
        return point.value > search.value + _FAR * abs(search.value)

    def step(q: float) -> tuple[Point | None, float]:
        nonlocal multipliers, guess, rise
        enough = None
        if region.is_slow and rise > _FAR:
            # Far from the optimum a rough solve is enough. We overshoot Newton's step, because
            # a q just above the optimum gives as good a point, and is itself a tight bound.
            q = max(q, min(q + _OVERSHOOT * (guess - q), (q + search.bound) / 2))
            enough = is_long_step
        # Below 0 a ratio gains from a large denominator, which would shrink every later step.
        norms = search.best.denominators if search.best and q > 0 else region.units[1]
        norms = np.maximum(norms, 1e-3 * region.units[1] * region.vanishing)
        found, shares = region.least(1 / norms, _start(region, q) / norms, accuracy, enough)
        guess, rise = _progress(found.point, shares / norms, search.value)
        multipliers = Multipliers(found.answer, shares / norms) if found.answer else None
        raised = (_start(region, q) > q) & (shares > 1e-7 * shares.sum())
        if not raised.any():
            return found.point, _ratio_bound(q, found.bound, least / norms)
        # A term that was held at 0 decides the step, so it proves nothing about a negative q.
        if found.point is None or found.point.value < search.above_value(0.01):
            term = int((shares * raised).argmax())
            if any(point and point.numerators[term] < 0 for point in (found.point, search.best)):
                raise ranges.negative_over_convex(region, term)
        return found.point, math.inf

    dinkelbach(step, search)
    if math.isinf(search.bound) and search.seconds_left <= 0:
        with search.overtime():
            dinkelbach(step, search, steps=1)
    if search.closed or search.seconds_left <= 0:
        return multipliers
    # Where a term can be 0/0, F(q) stays 0 past that term's own best ratio, which is a bound too.
    alone = [region.best_ratio(term, accuracy) for term in range(len(least))]
    for found, affine, pick in zip(alone, region.program.affine, np.eye(len(least)), strict=True):
        if (bound := found.bound if affine else max(found.bound, 0)) < search.bound:
            search.tighten(bound)
            multipliers = Multipliers(found.answer, pick) if found.answer else None
    if math.isinf(search.bound) and search.best and all(found.unbounded for found in alone):

        def least_ratio(numerators: Array, denominators: Array) -> float:
            return float((numerators / denominators).min())

        paths = outward_paths(region.verifier.centre, search.best.location, None)
        if evidence := unbounded_along(region.verifier, least_ratio, paths):
            raise ranges.unbounded(region, 0, evidence)
    return multipliers


def _progress(point: Point | None, weights: Array, before: float) -> tuple[float, float]:
    """Newton's estimate of the optimum, and the share by which the point raises the best value."""
    if point is None or not point.value > before:
        return -math.inf, 0.0
    spent = weights @ point.denominators
    guess = float(weights @ point.numerators / spent) if spent > 0 else -math.inf
    return guess, (point.value - before) / (abs(point.value) or 1)


def _ratio_bound(q: float, value: float, least: Array) -> float:
    """What F(q) ≤ `value` proves about the ratio, where each D is at least `least`."""
    if value < 0:
        return q
    return q + value / least.min() if least.min() > 0 else math.inf


def _start(region: FeasibleSet, q: float) -> Array:
    """q for each term. N − qD is concave only for q ≥ 0, unless D is affine."""
    return np.where(region.program.affine, q, max(q, 0))


def _valid(region: FeasibleSet, bound: float, q: float) -> float:
    """The bound, unless it shows the optimum to be negative over a convex denominator."""
    if bound <= q == 0 and region.search.value < 0 and not region.program.affine.all():
        raise ranges.negative_over_convex(region, int(region.program.affine.argmin()))
    return bound
