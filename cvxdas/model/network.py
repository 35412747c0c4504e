"""NC-EE, one ratio: the paper's Algorithm 2 over any inner solver, and Charnes-Cooper."""

import math

import numpy as np

from cvxdas.closed_form.bounds import network_ee_bound
from cvxdas.fractional.dinkelbach import dinkelbach
from cvxdas.fractional.search import Point
from cvxdas.model.inner import ConicSolver
from cvxdas.model.task import Task
from cvxdas.system.inner import InnerProblem, InnerSolution, InnerSolver


def by_dinkelbach(task: Task, inner: InnerSolver) -> None:
    """Maximise ΣwR − qΣT for a rising q."""

    def step(q: float) -> tuple[Point | None, float]:
        problem = _at_ratio(task, q)
        return _judge(task, problem, inner(problem))

    _bound_by_best_user(task)
    dinkelbach(step, task.search)


def by_charnes_cooper(task: Task, solver: ConicSolver) -> None:
    """One solve of the homogenised program; more only if its bound does not prove it."""
    search = task.search
    _bound_by_best_user(task)
    problem = _at_ratio(task, search.value)
    for instance, attempt in solver.attempts(problem):
        solution = solver.solve_once(problem, instance, attempt, per_energy=True)
        if solution is not None:
            problem_at_optimum = _at_ratio(task, task.scheme.objective(solution.allocation))
            point, bound = _judge(task, problem_at_optimum, solution)
            search.offer(point)
            search.tighten(bound)
        search.count_solve()
        if search.closed or search.seconds_left <= 0:
            return


def _bound_by_best_user(task: Task) -> None:
    """A ratio of sums is at most the best ratio of their terms."""
    task.search.tighten((task.scenario.weights * task.own_best.bound).max())


def _at_ratio(task: Task, q: float) -> InnerProblem:
    return task.inner_problem(task.scenario.weights, np.full(task.scenario.users, q))


def _judge(task: Task, problem: InnerProblem, solved: InnerSolution) -> tuple[Point | None, float]:
    """The solution's verified point, and the bound that its multipliers prove."""
    point = task.point(solved.allocation, solved.solver)
    if point is None:
        return None, math.inf
    task.duals = solved.duals
    task.demand_prices = solved.duals.min_energy / point.denominators.sum()
    return point, network_ee_bound(problem, solved.duals.min_energy)
