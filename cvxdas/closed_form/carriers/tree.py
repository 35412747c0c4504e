"""Branch and bound on the total power of each slot, and on how many slots are above a level."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cvxdas.closed_form.bounds import OwnBest
from cvxdas.closed_form.carriers.region import Ranges, Region, Settings
from cvxdas.closed_form.carriers.relaxation import Relaxation
from cvxdas.loops.branch_and_bound import branch_and_bound
from cvxdas.loops.search import PRUNING_SHARE, Search
from cvxdas.outcome import Array
from cvxdas.system.allocation import Allocation

# These were tuned for speed; any values would be correct.
_FIRST_PIECES = 6
_ACCURACY = 0.1  # Of a bound, as a share of the gap.
_MARGIN = 0.2  # A split leaves this share of a mixture's span on each side.
_FRACTIONAL = 0.05  # A count this far from a whole number is worth a split.
_BINDING_FIRST = 100  # How much more an error counts in a slot whose own demand binds.
_USED = 1e-9  # A smaller share of a mixture is rounding.


def search_carriers(
    start: Allocation, own_best: OwnBest, offer: Callable[[Allocation], object], search: Search
) -> None:
    """Close the search's gap from a feasible allocation. `offer` verifies the ones that we find."""
    scenario, users = start.scenario, np.arange(start.scenario.users)
    bound = float(scenario.weights @ own_best.bound)
    relaxation = Relaxation(scenario, bound, lambda: search.seconds_left)
    root = _root(start, own_best)
    span, circuit = (root.ranges.least.min(), root.ranges.most.max()), scenario.circuit_power.mean()

    def explore(whole: Region, _: float, target: float) -> tuple[float, Sequence[Region]]:
        accuracy = _ACCURACY * (search.above_value(1) - search.value)
        bound, region, weights, value, binding = relaxation.solve(whole, target, accuracy)
        if weights is None:
            search.count_solve()
            return bound, ()
        # The demands are linear in the powers, so the mean of each slot's mixture meets them.
        user, power, total = region.settings
        mixture = (user == users[:, None]) * weights
        mean = np.minimum(mixture @ power, scenario.max_power)
        offer(Allocation(scenario, start.time_share, mean.T.copy()))
        search.count_solve()
        if target < value <= search.above_value(PRUNING_SHARE):
            return bound, [region]  # The target has risen, so a finer bound may now be enough.
        overstated = mixture @ relaxation.efficiency(user, power)
        overstated -= relaxation.efficiency(users, mean)
        # A user whose own demand binds is not interchangeable, so its slot is settled first.
        worst = int((overstated * np.where(binding, _BINDING_FIRST, 1)).argmax())
        level = _level_between(total[mixture[worst] > _USED], span, circuit)
        if level is None:
            return bound, ()
        above = mixture @ (total > level)
        count, others = above.sum(), np.delete(above, worst)
        alone = (np.minimum(others, 1 - others) < _USED).all()
        fewest, most = region.count_above(level)
        if fewest <= count < most and (alone or _FRACTIONAL < count % 1 < 1 - _FRACTIONAL):
            return bound, region.split_count(level, int(count))
        return bound, region.split_power(worst, level)

    branch_and_bound(explore, root, bound, search)


def _root(start: Allocation, own_best: OwnBest) -> Region:
    scenario, users = start.scenario, np.arange(start.scenario.users)
    caps = np.tile(scenario.max_power, (len(users), 1))
    ranges = Ranges(users, own_best.least_total, caps.sum(axis=1))
    power = np.vstack([own_best.power.T, caps, start.power.T])
    settings = Settings(np.tile(users, 3), power, power.sum(axis=1))
    pieces = np.full(len(users), _FIRST_PIECES)
    return Region(ranges.divided(pieces, scenario.circuit_power), {}, settings)


def _level_between(totals: Array, span: tuple[float, float], circuit: float) -> float | None:
    """A level of power well between these totals; None if they are all the same.

    It is found by halving the whole span, in the logarithm of the drawn power. So all users share
    a few levels, and a slot cannot dodge one count by standing just beside another.
    """
    if not len(totals):
        return None
    low, high, left, right = np.log1p(np.array([totals.min(), totals.max(), *span]) / circuit)
    low, high = low + _MARGIN * (high - low), high - _MARGIN * (high - low)
    while right - left > _USED * right:
        middle = (left + right) / 2
        if low < middle < high:
            return circuit * math.expm1(middle)
        left, right = (middle, right) if middle <= low else (left, middle)
    return None
