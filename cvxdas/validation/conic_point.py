"""The conic solver's answer to an inner problem, and how far it can be trusted."""

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxdas.closed_form.bounds import dual_value
from cvxdas.model.inner import ConicSolver
from cvxdas.system.allocation import Allocation
from cvxdas.system.inner import Duals, InnerProblem

_LEAST_SLACK, _MOST_SLACK = 1e-8, 1e-5
# A relative gap wider than this is no lack of accuracy, but a fault in the point or multipliers.
_FAULTY_GAP = 1e-2


@dataclass(frozen=True, eq=False)
class ConicPoint:
    """An allocation and multipliers that are meant to be optimal for an inner problem."""

    problem: InnerProblem
    allocation: Allocation
    duals: Duals
    out_of_time: bool = False

    @classmethod
    def solve(cls, problem: InnerProblem, time_limit: float) -> "ConicPoint":
        """As accurate an answer as the conic solvers give."""
        deadline = time.perf_counter() + time_limit
        allocation, duals, _ = ConicSolver(precise=True, seconds=time_limit)(problem)
        return cls(problem, allocation, duals, time.perf_counter() > deadline)

    @cached_property
    def value(self) -> float:
        return self.problem.objective(self.allocation)

    @cached_property
    def bound(self) -> float:
        """The solver-free bound at this μ."""
        return dual_value(self.problem, self.duals.min_energy).bound

    @cached_property
    def size(self) -> float:
        """Σ aR + |b|T: the scale of an objective that is itself near 0."""
        problem, point = self.problem, self.allocation
        return float(
            problem.rate_weights @ point.rate + abs(problem.energy_prices) @ point.consumed
        )

    def proven_within(self, gap: float) -> bool:
        """Whether the duality gap is at most that share of the size."""
        return self.bound - self.value <= gap * self.size

    @cached_property
    def rough(self) -> bool:
        """Whether the solver got near the optimum, or ran out of time, without proving it."""
        near = self.out_of_time or self.proven_within(_FAULTY_GAP)
        return near and self.bound - self.value > self.slack

    @cached_property
    def slack(self) -> float:
        """δ, the error allowed in the Lagrangian: ten times the duality gap, within limits."""
        gap = abs(self.bound - self.value)
        return float(np.clip(10 * gap, _LEAST_SLACK * self.size, _MOST_SLACK * self.size))
