"""The paper's dual function g(μ, υ, λ), posed for the ellipsoid method."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cvxdas.closed_form.bcd import Offsets, bcd_limit, offsets_at
from cvxdas.closed_form.bounds import dual_value, energy_costs, water_fill
from cvxdas.closed_form.ellipsoid import Cut
from cvxdas.outcome import Array
from cvxdas.system.allocation import Allocation
from cvxdas.system.inner import Duals, InnerProblem

# Keeps B below 0 in a slot where energy has neither a price nor a use.
LEAST_COST = 1e-200


def multiplier_box(problem: InnerProblem, feasible: Allocation) -> tuple[Array, Array]:
    """Limits on (μ, υ, λ), end to end in one vector, that hold an optimal point.

    Slater's argument bounds μ: the surplus of a feasible point, priced at μ, cannot be worth more
    than that point's distance from an upper bound. The limits of υ and λ follow from those of μ.
    """
    scenario, weights = problem.scenario, problem.rate_weights
    gains, demand, none = scenario.snr_gains, scenario.min_energy, np.zeros(scenario.users)
    distance = max(dual_value(problem, none).bound - problem.objective(feasible), 0)
    surplus = np.maximum(feasible.harvested - demand, 1e-9 * demand)
    harvest = 2 * distance / np.where(demand > 0, surplus, np.inf)
    at_cap = weights * gains / (1 + gains * scenario.max_power[:, None])
    caps = 2 * np.maximum(at_cap - energy_costs(problem, harvest), 0)
    frame = 0.0, 0.0
    if (problem.time_limits.lower < problem.time_limits.upper).any():
        least, most = _slot_worth(problem, none).min(), _slot_worth(problem, harvest).max()
        margin = 0.01 * (abs(least) + abs(most))
        frame = least - margin, most + margin
    upper = np.concatenate([harvest, caps.ravel(), [frame[1]]])
    return np.append(np.zeros(upper.size - 1), frame[0]), upper


def _slot_worth(problem: InnerProblem, harvest_prices: Array) -> Array:
    scenario, costs = problem.scenario, energy_costs(problem, harvest_prices)
    power = water_fill(scenario, problem.rate_weights, costs)
    earned = problem.rate_weights * np.log1p((scenario.snr_gains * power).sum(axis=0))
    return earned - (costs * power).sum(axis=0) - problem.energy_prices * scenario.circuit_power


class DualFunction:
    """g and its subgradients (equations 34 to 36), over the multipliers marked `free`.

    The others are held at 0. The offsets are affine in the multipliers, so one matrix gives them,
    and its transpose gives the subgradient.

    Attributes:
        snr_seen: The SNR of each slot at every point evaluated, for the recovery.
        best_snr: The same at the lowest point.
    """

    def __init__(self, problem: InnerProblem, free: NDArray[np.bool_], as_printed: bool) -> None:
        scenario = problem.scenario
        self._problem, self._free, self._as_printed = problem, free, as_printed
        self._users = np.arange(scenario.users)
        unpriced = replace(problem, energy_prices=np.zeros(scenario.users))
        self._constant = np.vstack(offsets_at(problem, self.duals(np.zeros(free.sum()))))
        self._constant[1:] -= LEAST_COST
        # Row 0 is A, and row i + 1 is B of port i.
        self._slopes = np.zeros((*self._constant.shape, free.sum()))
        for index, unit in enumerate(np.eye(free.sum())):
            self._slopes[..., index] = np.vstack(offsets_at(unpriced, self.duals(unit)))
        self._matrix = self._slopes.reshape(self._constant.size, -1)
        self._owed = np.concatenate([-scenario.min_energy, np.zeros(scenario.gains.size), [1]])[
            free
        ]
        self._lowest = np.inf
        self.snr_seen: list[Array] = []
        self.best_snr = np.zeros(scenario.users)

    def duals(self, point: Array) -> Duals:
        """The multipliers that a point of the ellipsoid stands for."""
        ports, users = self._problem.scenario.gains.shape
        every = np.zeros(self._free.size)
        every[self._free] = point
        return Duals(every[:users], every[users:-1].reshape(ports, users), float(every[-1]))

    def __call__(self, point: Array) -> Cut:
        offsets = (self._matrix @ point).reshape(self._constant.shape) + self._constant
        on_energy = offsets[1:]
        worst = on_energy.argmax()
        # The dual function is infinite unless B < 0, which the paper leaves unsaid.
        if on_energy.flat[worst] >= 0 and not self._as_printed:
            return Cut(on_energy.flat[worst], self._matrix[self._users.size + worst], False)
        time_share, port, power, snr, worth = bcd_limit(
            self._problem, Offsets(offsets[0], on_energy), as_printed=self._as_printed
        )
        value = worth + float(self._owed @ point)
        self.snr_seen.append(snr)
        if value < self._lowest:
            self._lowest, self.best_snr = value, snr
        from_energy = (time_share * power) @ self._slopes[port + 1, self._users]
        return Cut(value, time_share @ self._slopes[0] + from_energy + self._owed)
