"""Upper bounds that need no solver: Lagrangian duality on the harvesting rows alone.

Any μ ≥ 0 gives a valid bound, so a solver's duals are only a hint and need not be trusted.
All but `own_best` take a `ScenarioStack` too.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cvxdas.outcome import Array
from cvxdas.system.allocation import full_power, sum_over_others
from cvxdas.system.inner import InnerProblem
from cvxdas.system.scenario import Scenario
from cvxdas.tolerances import BOUND_MARGIN

# The best efficiency is flat, so the power that attains it is known far less exactly.
_BELOW_OWN_BEST = 0.9


class DualValue(NamedTuple):
    """The dual function at some μ, and the time shares and powers that attain it."""

    bound: Any  # A float, or for a stack one for each draw.
    time_share: Array
    power: Array


def water_fill(scenario: Scenario, rate_weights: Array, costs: Array) -> Array:
    """The powers that maximise aₖ ln(1 + gₖ·pₖ) − cₖ·pₖ in each slot, under the caps."""
    caps = scenario.max_power[..., None]
    return fill_ports(scenario.snr_gains, caps, rate_weights[..., None, :], costs)


def fill_ports(gains: Array, caps: Array, rate_weights: Array, costs: Array) -> Array:
    """Water-filling on arrays that end in an axis of ports and an axis of slots.

    Ports with cᵢ ≤ 0 are full. The others fill in order of gᵢ/cᵢ, until 1 + g·p = a·gᵢ/cᵢ.
    """
    *draws, ports, slots = costs.shape
    level, before = np.full(costs.shape, np.inf), np.ones(costs.size)
    first_port = np.arange(0, costs.size, ports * slots).reshape(*draws, 1, 1) + np.arange(slots)
    with np.errstate(over="ignore"):
        np.divide(rate_weights * gains, costs, out=level, where=costs > 0)
        order = (-level).argsort(axis=-2) * slots + first_port
        before[order[..., 1:, :]] += (gains * caps).take(order[..., :-1, :]).cumsum(axis=-2)
        wanted = (level - before.reshape(costs.shape)) / np.where(gains > 0, gains, 1)
    return np.minimum(np.maximum(wanted, 0), caps)


def energy_costs(problem: InnerProblem, harvest_prices: Array) -> Array:
    """cᵢₖ = bₖ − ζ Σⱼ≠ₖ μⱼhᵢⱼ: what a joule costs, less what the other users pay for it."""
    scenario = problem.scenario
    paid = sum_over_others(scenario.gains * (scenario.efficiency * harvest_prices)[..., None, :])
    return problem.energy_prices[..., None, :] - paid


def dual_value(problem: InnerProblem, harvest_prices: Array) -> DualValue:
    """An upper bound on the inner problem's optimum, from any prices μ on the demands."""
    scenario, weights = problem.scenario, problem.rate_weights
    harvest_prices = np.maximum(harvest_prices, 0)
    costs = energy_costs(problem, harvest_prices)
    power = full_power(scenario) if problem.fixed_power else water_fill(scenario, weights, costs)
    earned = weights * np.log1p((scenario.snr_gains * power).sum(axis=-2))
    circuit = problem.energy_prices * scenario.circuit_power
    worth = earned - (costs * power).sum(axis=-2) - circuit
    time_share = problem.time_limits.best_split(worth)
    owed = np.vecdot(harvest_prices, scenario.min_energy)
    summed = earned + np.abs(circuit) + np.abs(problem.energy_prices) * power.sum(axis=-2)
    bound = np.vecdot(worth + BOUND_MARGIN * summed, time_share) - (1 - BOUND_MARGIN) * owed
    return DualValue(np.fmin(bound, math.inf), time_share, power)  # NaN bounds nothing.


def network_ee_bound(problem: InnerProblem, harvest_prices: Array) -> Any:
    """An upper bound on NC-EE, from Dinkelbach's inner problem at some q ≥ 0 and its μ.

    If the dual function is at most F with the rates weighted by θw, then ΣwR/ΣT ≤ (q + F/ΣT)/θ
    for every allocation, and ΣT is at least the least circuit power. Where that is not tight at
    θ = 1, Newton's method lowers θ until F ≤ 0, as F is convex and rising in θ.
    """
    scenario, q = problem.scenario, problem.energy_prices[..., 0]
    theta, best = np.ones(q.shape), np.full(q.shape, math.inf)
    for attempt in range(12):
        weights = theta[..., None] * problem.rate_weights
        bound, time_share, power = dual_value(
            replace(problem, rate_weights=weights), harvest_prices
        )
        excess = np.maximum(bound, 0) / scenario.circuit_power.min(axis=-1)
        best = np.fmin(best, (q + excess) / theta)
        earned = np.log1p((scenario.snr_gains * power).sum(axis=-2))
        slope = np.vecdot(weights * time_share, earned)
        loose = (excess > q * np.maximum(1e-7, (1 - theta) / 2)) & (bound < slope)
        if not loose.any():
            break
        # Newton's steps stop just short of the root, so each overshoots a little more.
        step = np.where(loose, bound, 0) / np.where(loose, slope, 1) * (1 + 0.01 * 3**attempt)
        theta = np.where(loose, theta * np.maximum(1 - step - 1e-13, 0.01), theta)
    return best


class OwnBest(NamedTuple):
    """Each user's most efficient powers when no demand binds, and a bound on its ηₖ."""

    power: Array
    bound: Array

    @property
    def least_total(self) -> Array:
        """No slot of a UC optimum sends less: it would gain efficiency and harvest by more."""
        return _BELOW_OWN_BEST * self.power.sum(axis=0)


def own_best(scenario: Scenario) -> OwnBest:
    """Maximise each ηₖ alone, by Dinkelbach's method with water-filling as the inner solver."""
    gains, circuit = scenario.snr_gains, scenario.circuit_power
    ones = np.ones(scenario.users)
    # Start on the best port, at a power near the optimum for high and for low SNR alike.
    usable = gains * (scenario.max_power[:, None] > 0)
    strongest = usable.max(axis=0)
    guess = circuit / np.log1p(np.sqrt(np.maximum(strongest * circuit, 1e-300)))
    power = np.minimum(guess * (usable == strongest), scenario.max_power[:, None])
    best, ratio, bound = power, np.zeros(scenario.users), strongest
    for attempt in range(200):
        earned, drawn = np.log1p((gains * power).sum(axis=0)), power.sum(axis=0) + circuit
        if attempt:
            bound = np.minimum(bound, ratio + np.maximum(earned - ratio * drawn, 0) / circuit)
        better = earned / drawn > ratio
        best, ratio = np.where(better, power, best), np.where(better, earned / drawn, ratio)
        if (bound <= ratio * (1 + 1e-12)).all() or (attempt and not better.any()):
            break
        power = water_fill(scenario, ones, np.broadcast_to(ratio, gains.shape))
    return OwnBest(best * (ratio > 0), np.maximum(bound, ratio) * (1 + 1e-12))
