"""The CVXPY solver of the inner problem, with verification and fallback."""

import math
import time
from collections.abc import Iterator

import numpy as np

from cvxdas.closed_form.bounds import dual_value
from cvxdas.closed_form.feasibility import Feasibility, find_feasible
from cvxdas.fractional.conic import Attempt, solver_order
from cvxdas.model.formulation import Instance
from cvxdas.model.scaling import scalings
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
        self._precise = precise
        self._accuracy = 1e-8 if precise else accuracy
        self._tolerance = 1e-12 if precise else min(max(accuracy / 1000, 1e-12), 1e-7)
        self._deadline = time.perf_counter() + seconds
        self._posed: InnerProblem | None = None
        self._instances: list[Instance] = []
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
                allowed = self._accuracy * problem.rate_weights @ best[1].rate
                # Both outer loops start from 0, and a large step away from it need not be exact.
                if proof[0] - best[0] <= max(allowed, 0 if self._precise else 1e-3 * best[0]):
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

        With `per_energy` it maximises ΣaR/ΣT, and the energy prices only guide the repair.
        """
        formulation, (rate_unit, energy_unit) = instance.formulation, instance.units
        weights, prices = problem.rate_weights * rate_unit, problem.energy_prices * energy_unit
        prices = prices * (not per_energy)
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
        duals = instance.duals(answer, problem, size, repaired.power)
        return InnerSolution(repaired, duals, answer.solver)

    def _pose(self, problem: InnerProblem) -> None:
        """Keep what depends on the constraints alone, while they stay the same."""
        last, self._posed = self._posed, problem
        if (
            last is None
            or last.scenario is not problem.scenario
            or last.time_limits is not problem.time_limits
            or last.fixed_power != problem.fixed_power
        ):
            self._instances = []
            self._feasibility = self._known or find_feasible(problem.scenario, problem.time_limits)

    def attempts(
        self, problem: InnerProblem, roughness: float = 1.0
    ) -> Iterator[tuple[Instance, Attempt]]:
        """The ways to try a problem, in order. `roughness` loosens the quick ones."""
        self._pose(problem)
        for solver in self._solvers:
            for care in (0 if solver == "CLARABEL" and not self._precise else 1, 2):
                for instance in self._scaled(problem):
                    tolerance = self._tolerance * (roughness, 1, 0.01)[care]
                    seconds = self._deadline - time.perf_counter()
                    yield instance, Attempt(solver, tolerance, care, seconds=seconds)

    def _scaled(self, problem: InnerProblem) -> Iterator[Instance]:
        """The problem in each scaling. Each is built when it is first needed, and kept."""
        scenario, limits = problem.scenario, problem.time_limits
        for index, scaling in enumerate(scalings(scenario, limits)):
            if index == len(self._instances):
                self._instances.append(Instance(scenario, limits, problem.fixed_power, scaling))
            yield self._instances[index]
