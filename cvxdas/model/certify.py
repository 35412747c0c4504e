"""The global optimum of UC-EE, by branch and bound with node bounds that need no solver."""

import math

import numpy as np

from cvxdas.closed_form.bounds import dual_value
from cvxdas.fractional.answer import Answer
from cvxdas.fractional.box import Box
from cvxdas.fractional.branch_and_bound import Node, branch_and_bound
from cvxdas.fractional.conic import Attempt
from cvxdas.fractional.jong import POLISHING_STEPS, SEEDING_STEPS
from cvxdas.model.formulation import Instance
from cvxdas.model.inner import ConicSolver
from cvxdas.model.task import Task
from cvxdas.model.user_centric import by_jong
from cvxdas.outcome import Array
from cvxdas.system.allocation import Allocation


def by_branch_and_bound(task: Task, solver: ConicSolver) -> None:
    """Seed with Jong's method, close the gap, and polish the best point for its multipliers."""
    scenario, search = task.scenario, task.search
    counted = scenario.weights > 0
    weights = np.where(counted, scenario.weights, 1)
    fullest = task.feasibility.at_full_power
    lower, upper = task.limits
    root = Box(
        np.zeros(scenario.users),
        task.own_best.bound * counted,
        lower * scenario.circuit_power,
        upper * fullest.drawn_power,
    )
    search.tighten(float(weights @ root.most_ratio))
    by_jong(task, solver, SEEDING_STEPS)
    most_rate = upper * fullest.spectral_efficiency
    branch_and_bound(_Relax(task, solver, weights), root, weights, most_rate, search)
    by_jong(task, solver, POLISHING_STEPS)


class _Relax:
    """Solves a node, falling back until the proven bound is near the solver's value."""

    def __init__(self, task: Task, solver: ConicSolver, weights: Array) -> None:
        self._task, self._solver, self._weights = task, solver, weights
        self._problem = task.inner_problem(weights, weights)

    def __call__(self, box: Box, target: float) -> Node:
        search, best = self._task.search, Node(math.inf, box)
        allowance = 0.05 * (search.above_value(1) - search.value)
        for instance, attempt in self._solver.attempts(self._problem, roughness=300):
            node = self._attempt(box, target, instance, attempt)
            best = node if node.bound < best.bound else best
            if best.bound <= target or search.seconds_left <= 0:
                break
            if node.solution is not None and node.bound <= self._weights @ node.solution[0] + max(
                allowance, 0.1 * (node.bound - target)
            ):
                break
        return best

    def _attempt(self, box: Box, target: float, instance: Instance, attempt: Attempt) -> Node:
        task = self._task

        def support(answer: Answer, rate_weights: Array, energy_prices: Array) -> float:
            problem = task.inner_problem(rate_weights, energy_prices)
            return dual_value(problem, instance.harvest_prices(answer)).bound

        node, answer = instance.formulation.relaxation.solve(
            box, self._weights, target, attempt, instance.values, instance.units, support
        )
        if answer is not None and node.bound > task.search.value:
            self._offer(instance.allocation(answer), answer.solver)
        return node

    def _offer(self, allocation: Allocation | None, solver: str) -> None:
        task = self._task
        if allocation is not None:
            allocation = task.without_slivers(allocation)
            if task.scheme.objective(allocation) > task.search.value:
                task.search.offer(task.point(allocation, solver))
