"""The bound on a region: each slot may be a mixture of settings, which column generation finds.

With prices on the demands and on the counts the slots part ways, and the sum of their best earnings
is a bound. That holds for any prices, so the linear program that suggests them is not trusted.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvxdas.closed_form.carriers.mixture import Mixed, Mixture
from cvxdas.closed_form.carriers.power_ranges import Slots, best_in_ranges
from cvxdas.closed_form.carriers.region import Ranges, Region, Settings, Users
from cvxdas.outcome import Array
from cvxdas.system.scenario import Scenario
from cvxdas.tolerances import BOUND_MARGIN

# These were tuned for speed; any values would be correct.
_MAX_ROUNDS = 60
# A region must be split once its mixture beats the target. Its bound is then good enough if it is
# above the mixture by no more than this share of that lead.
_ROUGHNESS = 0.3
# Ranges are divided, in so many pieces, if together they could cause this share of the gap.
_PIECES, _LOOSE = 4, 0.3
_NEW_FOR_EACH_USER, _KEPT_FOR_EACH_ROW = 3, 3
_INSIDE = 1e-6


class Relaxed(NamedTuple):
    """What is known of a region.

    Attributes:
        region: Its part that may still beat the target.
        weights: The best mixture of the region's settings, or None if none was found.
        value: That mixture's.
        binding: For each user, whether its demand holds that mixture back.
    """

    bound: float
    region: Region
    weights: Array | None = None
    value: float = -math.inf
    binding: np.typing.NDArray[np.bool_] | bool = False


class Relaxation:
    """Bounds the regions of one scenario. `scale` is about the size of its optimum."""

    def __init__(self, scenario: Scenario, scale: float, seconds_left: Callable[[], float]) -> None:
        self._scenario, self._scale, self._seconds_left = scenario, scale, seconds_left
        needy = np.flatnonzero(scenario.min_energy)
        # The share of each demand that one watt meets in one slot, and the slots that count for it.
        harvest = scenario.gains * scenario.efficiency / scenario.users
        self._reach = harvest[:, needy] / scenario.min_energy[needy]
        self._helps = np.arange(scenario.users)[:, None] != needy
        self._gains = scenario.snr_gains.T.copy()
        self._mixture = Mixture()

    def efficiency(self, user: Users, power: Array) -> Array:
        """wη of each of these users at its row of powers."""
        drawn = power.sum(axis=1) + self._scenario.circuit_power[user]
        return self._scenario.weights[user] * np.log1p(np.vecdot(self._gains[user], power)) / drawn

    def solve(self, region: Region, target: float, accuracy: float) -> Relaxed:
        """Tighten the bound until it is below the target, or plainly will not be."""
        users, demands = self._helps.shape
        levels = np.array(list(region.counts))
        counts = np.array(list(region.counts.values()), dtype=float).reshape(-1, 2).T
        lower = np.concatenate([np.ones(users + demands), counts[0]])
        upper = np.concatenate([np.ones(users), np.full(demands, np.inf), counts[1]])
        self._mixture.restart(lower, upper)
        ranges, bound = region.ranges, math.inf
        settings = new = region.own_settings()
        rounds = 0
        while True:
            rounds += 1
            self._add(new, levels)
            mixed = self._mixture.solve(self._seconds_left())
            if mixed is None:
                return Relaxed(bound, region._replace(ranges=ranges))
            value, prices = self._scale * mixed.value, self._scale * mixed.prices
            on_demands, on_counts = (
                np.maximum(prices[users:][:demands], 0),
                prices[users + demands :],
            )
            most, power, earned = self._price(ranges, on_demands, levels, on_counts)
            best = _best_for_each(ranges.user, most, users)
            owed = np.append(on_demands, (on_counts * counts).min(axis=0))
            summed = np.abs(best).sum() + np.abs(owed).sum() + users * np.abs(on_counts).sum()
            now = float(best.sum() - owed.sum() + BOUND_MARGIN * summed)
            bound = min(bound, now)
            if bound <= target:
                return Relaxed(bound, region)
            # To use a range costs at least its distance from its user's best one.
            hopeful = ~(now - (best[ranges.user] - most) <= target)
            enough = max(accuracy, _ROUGHNESS * (value - target)) if value > target else 0
            if bound - value <= enough or rounds == _MAX_ROUNDS or self._seconds_left() <= 0:
                break
            new = _most_gainful(ranges, power, earned + prices[ranges.user])
            settings = settings.joined(new)
            reached = _best_for_each(ranges.user, earned, users)[ranges.user]
            pieces = np.where(most - reached > _LOOSE * (now - value) / users, _PIECES, 1)
            ranges = ranges.take(hopeful).divided(pieces[hopeful], self._scenario.circuit_power)
        kept = _most_useful(mixed, _KEPT_FOR_EACH_ROW * len(lower))
        region = region._replace(ranges=ranges.take(hopeful), settings=settings.take(kept))
        return Relaxed(bound, region, mixed.weights[kept], value, ~self._helps @ on_demands > 0)

    def _add(self, settings: Settings, levels: Array) -> None:
        user, power, total = settings
        own_row = user[:, None] == np.arange(self._scenario.users)
        columns = [own_row, (power @ self._reach) * self._helps[user], total[:, None] > levels]
        self._mixture.add(self.efficiency(user, power) / self._scale, np.hstack(columns))

    def _price(
        self, ranges: Ranges, on_demands: Array, levels: Array, on_counts: Array
    ) -> tuple[Array, Array, Array]:
        """As `best_in_ranges`, with what a slot is paid for being above each level."""
        scenario, (user, least, most) = self._scenario, ranges
        pay = (self._helps * on_demands) @ self._reach.T
        data = self._gains, pay, scenario.weights, scenario.circuit_power
        slots = Slots._make([*(field[user] for field in data), np.array([least, most])])
        with np.errstate(all="ignore"):
            bound, power, earned = best_in_ranges(slots, scenario.max_power)
        for_counts = (least[:, None] >= levels) @ on_counts
        return bound + for_counts, power, earned + for_counts


def _best_for_each(user: Users, values: Array, users: int) -> Array:
    best = np.full(users, -np.inf)
    np.maximum.at(best, user, values)
    return best


def _most_gainful(ranges: Ranges, power: Array, gain: Array) -> Settings:
    """The few settings of each user that would add the most to the mixture."""
    order = np.lexsort((-gain, ranges.user))
    rank = np.arange(len(order)) - np.searchsorted(ranges.user[order], ranges.user[order])
    chosen = order[(rank < _NEW_FOR_EACH_USER) & (gain[order] > 0)]
    user, least, most = ranges.take(chosen)
    margin = _INSIDE * (most - least)
    total = np.clip(power[chosen].sum(axis=1), least + margin, most - margin)
    return Settings(user, power[chosen], total)


def _most_useful(mixed: Mixed, count: int) -> Users:
    """The settings in the mixture, and then those that came nearest to being in it."""
    return np.argsort(np.where(mixed.weights > 0, -np.inf, mixed.losses), kind="stable")[:count]
