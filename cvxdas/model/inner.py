"""The CVXPY solver of the inner problem, with verification and fallback."""

import math
import time
from collections.abc import Iterator

import numpy as np

from cvxdas.closed_form.bounds import dual_value
from cvxdas.closed_form.feasibility import Feasibility, find_feasible
from cvxdas.fractional.conic import Attempt, solver_order
from cvxdas.model.formulation import Instance
from cvxdas.model.scaling import Scaling, typical_power
from cvxdas.outcome import SolveError
from cvxdas.system.allocation import Allocation
from cvxdas.system.inner import Duals, InnerProblem, InnerSolution


class ConicSolver:
    """Solves inner problems, and holds each answer against the solver-free dual bound.

    An answer that falls short is tried again in another scaling, and then by another solver.

    Args:
        solver: The solver to try first.
        precise: Ask for all the accuracy that there is, for work on the duals.
        accuracy: The duality gap to accept, relative to the terms of the objective.
        seconds: The time that all solves together may take.
        feasibility: Where to repair toward, if it is known and the scenario is always the same.
    """

    def __init__(
        self,
        solver: str | None = None,
        precise: bool = False,
        accuracy: float = 1e-6,
        seconds: float = math.inf,
        feasibility: Feasibility | None = None,
    ) -> None:
        self._solvers = solver_order(solver)
        self._accuracy = 1e-8 if precise else accuracy
        self._tolerance = 1e-12 if precise else min(max(accuracy / 300, 1e-12), 1e-7)
        self._deadline = time.perf_counter() + seconds
        self._posed: InnerProblem | None = None
        self._instances: dict[str, Instance] = {}
        self._known = feasibility
        self._feasibility: Feasibility

    def __call__(self, problem: InnerProblem) -> InnerSolution:
        """The best verified allocation and the best duals that the attempts gave."""
        best: tuple[float, Allocation, str] | None = None
        proof: tuple[float, Duals] | None = None
        for instance, attempt in self.attempts(problem):
            solution = self.solve_once(problem, instance, attempt)
            if solution is not None:
                allocation, duals, solver = solution
                value, bound = problem.objective(allocation), dual_value(problem, duals[0]).bound
                if best is None or value > best[0]:
                    best = value, allocation, solver
                if proof is None or bound < proof[0]:
                    proof = bound, duals
                if proof[0] - best[0] <= self._accuracy * _size_at(problem, best[1]):
                    break
            if time.perf_counter() > self._deadline:
                break
        if best is None or proof is None:
            raise SolveError(f"none of {', '.join(self._solvers)} could solve the inner problem")
        return InnerSolution(best[1], proof[1], best[2])

    def solve_once(
        self, problem: InnerProblem, instance: Instance, attempt: Attempt, per_energy: bool = False
    ) -> InnerSolution | None:
        """One solve, with its point repaired; None if it gave no numbers.

        With `per_energy` the objective is divided by ΣT.
        """
        formulation, (rate_unit, energy_unit) = instance.formulation, instance.units
        weights, prices = problem.rate_weights * rate_unit, problem.energy_prices * energy_unit
        size = float(max(weights.max(), np.abs(prices).max() / 20)) or 1.0
        objective = {
            formulation.rate_weights: weights / size,
            formulation.energy_prices: prices / size,
        }
        per = (formulation.terms.denominators, energy_unit) if per_energy else None
        answer = formulation.inner.solve({**instance.values, **objective}, attempt, per)
        if answer is None or (allocation := instance.allocation(answer)) is None:
            return None
        if not np.isfinite(answer.z).all():
            return None
        repaired = self._feasibility.repair(allocation, problem.objective)
        return InnerSolution(repaired, instance.duals(answer, problem, size), answer.solver)

    def _pose(self, problem: InnerProblem) -> None:
        """Keep what depends on the constraints alone, while they stay the same."""
        last, self._posed = self._posed, problem
        if (
            last is None
            or last.scenario is not problem.scenario
            or last.time_limits is not problem.time_limits
            or last.fixed_power != problem.fixed_power
        ):
            self._instances = {}
            self._feasibility = self._known or find_feasible(problem.scenario, problem.time_limits)

    def attempts(
        self, problem: InnerProblem, hurried: bool = False
    ) -> Iterator[tuple[Instance, Attempt]]:
        """The ways to try a problem, in order. `hurried` puts a quick and rough one first."""
        self._pose(problem)
        scenario, limits = problem.scenario, problem.time_limits
        for solver in self._solvers:
            for care in (0, 1, 2)[not hurried :] if solver == "CLARABEL" else (1,):
                for name in ("typical", "cap") if care else ("typical",):
                    if name not in self._instances:
                        power = typical_power(scenario) if name == "typical" else math.inf
                        scaling = Scaling.around(scenario, np.maximum(limits.upper, 1e-12), power)
                        self._instances[name] = Instance(
                            scenario, limits, problem.fixed_power, scaling
                        )
                    seconds = self._deadline - time.perf_counter()
                    tolerance = self._tolerance * (300, 1, 0.01)[care]
                    yield self._instances[name], Attempt(solver, tolerance, care, False, seconds)


def _size_at(problem: InnerProblem, allocation: Allocation) -> float:
    return float(problem.rate_weights @ allocation.rate)
