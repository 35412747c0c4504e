"""The inner problem by the paper's route: closed forms, the ellipsoid method, then recovery."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from cvxdas.closed_form.bounds import energy_costs, water_fill
from cvxdas.closed_form.dual import DualFunction, multiplier_box
from cvxdas.closed_form.ellipsoid import Ellipsoid
from cvxdas.closed_form.feasibility import Feasibility, find_feasible
from cvxdas.closed_form.recovery import recover
from cvxdas.outcome import SolveError
from cvxdas.system.allocation import Allocation
from cvxdas.system.inner import InnerProblem, InnerSolution
from cvxdas.system.scenario import Scenario
from cvxdas.tolerances import FEASIBILITY_TOLERANCE

MAX_MULTIPLIERS = 90
ACCURACY = 1e-7
"""The duality gap at which an inner solve stops, relative to Σ aₖRₖ."""

_WARM_ATTEMPTS = 4


def multiplier_count(scenario: Scenario) -> int:
    """NK + K + 1: one for each cap in each slot, one for each demand, and one for the frame."""
    return scenario.gains.size + scenario.users + 1


def check_size(scenario: Scenario) -> None:
    """Refuse a scenario that is too large for the ellipsoid method."""
    if (count := multiplier_count(scenario)) > MAX_MULTIPLIERS:
        raise ValueError(
            f"method: closed-form is practical up to {MAX_MULTIPLIERS} multipliers (NK + K + 1), "
            f"and {scenario.ports} ports by {scenario.users} users have {count}. The ellipsoid "
            "method's steps grow with the square of that number; use the default method"
        )


class ClosedFormSolver:
    """An `InnerSolver` with no conic solver in it.

    The first call runs the ellipsoid method on all NK + K + 1 multipliers. A later call first holds
    at 0 the υ of the caps that were far from binding, and frees them if the gap stays open.

    Args:
        as_printed: Use the updates as the paper prints them.
        seconds: The time that all calls together may take. After that a call returns the best
            point that it can recover.

    Attributes:
        bound: The dual function at the multipliers of the last call.
        converged: Whether the last call closed its duality gap.
    """

    def __init__(self, as_printed: bool = False, seconds: float = math.inf) -> None:
        self._as_printed = as_printed
        self._deadline = time.perf_counter() + seconds
        self._binding = np.ones((0, 0), dtype=bool)
        self.bound, self.converged = math.inf, False

    def __call__(self, problem: InnerProblem) -> InnerSolution:
        """A feasible allocation, and the best multipliers found."""
        scenario = problem.scenario
        check_size(scenario)
        if problem.fixed_power:
            raise ValueError("method: the closed forms set the powers, so they cannot be fixed")
        feasibility = find_feasible(scenario, problem.time_limits)
        if feasibility.share < 1 - FEASIBILITY_TOLERANCE:
            raise SolveError("the inner problem is infeasible")
        every = np.ones(scenario.gains.shape, dtype=bool)
        # Where energy costs nothing, only the caps keep the dual function finite.
        priced = self._binding if self._binding.shape == every.shape else every
        priced = priced | (problem.energy_prices <= 0)
        for attempt in range(1, _WARM_ATTEMPTS + 2):
            solution = self._solve(problem, feasibility, priced)
            self._binding = _near_cap(problem, solution)
            # As printed the gap need never close, so there is nothing to try again for.
            hopeless = self._as_printed or time.perf_counter() > self._deadline
            if self.converged or priced.all() or hopeless:
                break
            grows = (self._binding & ~priced).any() and attempt < _WARM_ATTEMPTS
            priced = priced | self._binding if grows else every
        return solution

    def _solve(
        self, problem: InnerProblem, feasibility: Feasibility, priced: NDArray[np.bool_]
    ) -> InnerSolution:
        """Minimise the dual function with a multiplier on just the `priced` caps."""
        best = feasibility.at_full_power
        lower, upper = multiplier_box(problem, best)
        free = upper > lower
        free[problem.scenario.users : -1] &= priced.ravel()
        dual = DualFunction(problem, free, self._as_printed)
        ellipsoid = Ellipsoid(dual, lower[free], upper[free])
        tolerance = _allowed_gap(problem, best) / 2
        for _ in range(4):
            can_go_on = ellipsoid.shrink(tolerance, self._deadline)
            seen = np.array(dual.snr_seen).reshape(-1, problem.scenario.users)
            if (recovered := recover(problem, seen, dual.best_snr)) is not None:
                repaired = feasibility.repair(recovered, problem.objective)
                best = max(repaired, best, key=problem.objective)
            value, allowed = problem.objective(best), _allowed_gap(problem, best)
            self.bound, self.converged = ellipsoid.value, abs(ellipsoid.value - value) <= allowed
            lacks_caps = not priced.all() and ellipsoid.floor - value > 100 * allowed
            if self.converged or lacks_caps or not can_go_on:
                break
            tolerance = min(tolerance, allowed) / 10
        name = "closed forms as printed" if self._as_printed else "closed forms"
        return InnerSolution(best, dual.duals(ellipsoid.best), name)


def _allowed_gap(problem: InnerProblem, allocation: Allocation) -> float:
    cost = np.abs(problem.energy_prices) @ allocation.consumed
    return ACCURACY * float(max(problem.rate_weights @ allocation.rate, 1e-4 * cost))


def _near_cap(problem: InnerProblem, solution: InnerSolution) -> NDArray[np.bool_]:
    """The caps that the allocation comes near, or that a slot would if it had time."""
    scenario, costs = problem.scenario, energy_costs(problem, solution.duals.min_energy)
    wanted = water_fill(scenario, problem.rate_weights, costs)
    return np.maximum(wanted, solution.allocation.power) >= 0.8 * scenario.max_power[:, None]
