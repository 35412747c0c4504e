"""The global optimum of UC-EE, by branch and bound with node bounds that need no solver."""

import math
from functools import partial
from typing import Any

import numpy as np

from cvxdas.closed_form.bounds import dual_value
from cvxdas.closed_form.carriers.tree import search_carriers
from cvxdas.closed_form.pair_start import pair_start
from cvxdas.conic.solution import ConicSolution
from cvxdas.conic.solvers import SolverSettings
from cvxdas.loops.jong import POLISHING_STEPS
from cvxdas.outcome import Array
from cvxdas.schemes.conic_solver import ConicSolver
from cvxdas.schemes.ratio_tree.box import Box
from cvxdas.schemes.ratio_tree.tree import Node, maximize_over_boxes
from cvxdas.schemes.scaled_scenario import ScaledScenario
from cvxdas.schemes.search import SchemeSearch
from cvxdas.schemes.user_centric import by_jong, offer_starts
from cvxdas.system.allocation import Allocation

# From this many users on, with fixed time, it is quicker to count the slots that carry the demands.
MANY_CARRIERS = 7
# The starts are good, so more steps of Jong's method would cost more than they save.
_SEEDING_STEPS = 1
# A long search may lack only a good point. It climbs after this many nodes, and at each doubling.
_LONG_SEARCH = 200
# A node is solved this many times less exactly than an inner problem.
_ROUGHNESS = 300
# A slot that consumes less than this share of the usual may be one with no time.
_IDLE = 1e-4
# Keeps the root box from having no width, where full power is also the most efficient.
_ROOM = 0.01


def by_branch_and_bound(run: SchemeSearch, solver: ConicSolver) -> None:
    """Close the gap, and polish the best point for its multipliers."""
    run.search.tighten(float(run.scenario.weights @ run.own_best.bound))
    if run.scheme.fixed_time and run.scenario.users >= MANY_CARRIERS:
        search_carriers(run.best.location, run.own_best, partial(_offer, run, "HIGHS"), run.search)
    if not run.search.closed:
        _offer_start(run)
        by_jong(run, solver, _SEEDING_STEPS)
        _search_ratios(run, solver)
    by_jong(run, solver, POLISHING_STEPS)


def _offer_start(run: SchemeSearch) -> None:
    start = None if run.scheme.fixed_time else pair_start(run.scenario, run.own_best)
    if start is None:
        offer_starts(run)
    else:
        run.search.offer(run.point(start, None))


def _search_ratios(run: SchemeSearch, solver: ConicSolver) -> None:
    scenario = run.scenario
    counted = scenario.weights > 0
    weights = np.where(counted, scenario.weights, 1)
    fullest = run.feasibility.at_full_power
    lower, upper = run.limits
    root = Box(
        # A slot that is less efficient than at full power would gain all round by taking that.
        fullest.user_ee * counted * (1 - _ROOM),
        run.own_best.bound * counted,
        lower * (scenario.circuit_power + run.own_best.least_total),
        upper * fullest.drawn_power,
    )
    most_rate = upper * fullest.spectral_efficiency
    maximize_over_boxes(_Relax(run, solver, weights), root, weights, most_rate, run.search)


def _offer(run: SchemeSearch, solver: str, allocation: Allocation | None) -> None:
    if allocation is not None:
        allocation = run.without_slivers(allocation)
        if run.scheme.objective(allocation) > run.search.value:
            run.search.offer(run.point(allocation, solver))


class _Relax:
    """Solves a node, falling back until the proven bound is near the solver's value."""

    def __init__(self, run: SchemeSearch, solver: ConicSolver, weights: Array) -> None:
        self._run, self._solver, self._weights = run, solver, weights
        self._problem = run.inner_problem(weights, weights)
        self._kept: dict[Any, Any] = {}
        self._nodes, self._next_climb = 0, _LONG_SEARCH

    def __call__(self, box: Box, target: float) -> Node:
        self._nodes += 1
        if self._nodes == self._next_climb:
            self._next_climb *= 2
            by_jong(self._run, self._solver, POLISHING_STEPS)
        search, best = self._run.search, Node(math.inf, box)
        allowance = 0.05 * (search.above_value(1) - search.value)
        for scaled, settings in self._solver.attempts(self._problem, _ROUGHNESS):
            node = self._attempt(box, target, scaled, settings._replace(kept=self._kept))
            best = node if node.bound < best.bound else best
            if best.bound <= target or search.seconds_left <= 0:
                break
            if node.solution is not None and node.bound <= self._weights @ node.solution[0] + max(
                allowance, 0.1 * (node.bound - target)
            ):
                break
        return best

    def _attempt(
        self, box: Box, target: float, scaled: ScaledScenario, settings: SolverSettings
    ) -> Node:
        run = self._run

        def support(answer: ConicSolution, rate_weights: Array, energy_prices: Array) -> float:
            problem = run.inner_problem(rate_weights, energy_prices)
            return dual_value(problem, scaled.harvest_prices(answer)).bound

        node, answer = scaled.programs.relaxation.solve(
            box, self._weights, target, settings, scaled.values, support, scaled.units
        )
        if answer and node.solution is not None and node.bound > run.search.value:
            # The relaxation's own N and D show cheaply whether its point is worth verifying.
            relaxed, rate, consumed = node.solution
            idle = consumed <= _IDLE * scaled.energy_unit
            ratios = np.where(idle, relaxed, rate / np.where(idle, 1, consumed))
            if self._weights @ ratios > run.search.value:
                _offer(run, answer.solver, scaled.allocation(answer))
        return node
