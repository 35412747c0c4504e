"""Solvers that fail or lie, limits, interruptions and threads never give a wrong answer."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cvxdas import Scenario, SolveError, Status, solve, solve_inner, solve_with
from cvxdas.conic import solvers as conic
from cvxdas.loops.search import Point, Search
from cvxdas.schemes import certify
from cvxdas.schemes.ratio_tree.box import Box
from cvxdas.schemes.ratio_tree.tree import Node, maximize_over_boxes
from tests.reference import assert_sound, cases

SCENARIO, _, (ACHIEVED, UPPER) = cases(["uc-opt"], "paper")[0].values
NC_OPTIMUM = cases(["nc-opt"], "paper")[0].values[2][0]


def spoil_clarabel(monkeypatch, spoil):
    honest = conic._run_clarabel
    monkeypatch.setattr(conic, "_run_clarabel", lambda *problem: spoil(*honest(*problem)))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, z: (x * np.nan, z * np.nan),
        lambda x, z: (x * np.linspace(0.5, 1.5, len(x)), z),
        lambda x, z: (x, 0 * z),
    ],
    ids=["no numbers", "wrong point", "wrong duals"],
)
def test_another_solver_steps_in(monkeypatch, spoil):
    spoil_clarabel(monkeypatch, spoil)
    result = solve(SCENARIO, "nc-opt")
    assert result.status is Status.OPTIMAL
    assert result.value == pytest.approx(NC_OPTIMUM, 1e-5)
    assert_sound(result)


def test_it_raises_when_every_solver_fails(monkeypatch):
    monkeypatch.setattr(conic, "run", lambda *_: None)
    with pytest.raises(SolveError, match="CLARABEL"):
        solve(SCENARIO, "nc-opt")


def test_a_failed_node_is_never_pruned(monkeypatch):
    honest, calls = certify._Relax.__call__, itertools.count()

    def every_third_fails(self, box, target):
        failed = Node(np.inf, box)
        return honest(self, box, target) if next(calls) % 3 else failed

    monkeypatch.setattr(certify._Relax, "__call__", every_third_fails)
    monkeypatch.setattr(certify, "by_jong", lambda *_: False)  # The search must find the optimum.
    result = solve(SCENARIO, "uc-opt")
    assert result.status is Status.OPTIMAL
    assert result.bound >= ACHIEVED
    assert result.value >= ACHIEVED * (1 - 1e-3)


def test_a_box_that_range_reduction_empties_is_dropped():
    root = Box(*np.array([[0.0], [2], [1], [2]]))
    emptied = Node(1.5, root._replace(least_denominator=np.array([3.0])))
    search = Search(1e-3, 60)
    search.offer(Point(1.0, np.ones(1), np.ones(1), None))
    maximize_over_boxes(lambda *_: emptied, root, np.ones(1), np.array([4.0]), search)
    assert search.closed


def test_the_bound_is_valid_at_every_step_and_closes_to_a_tight_gap():
    steps = []
    result = solve(SCENARIO, "uc-opt", gap=1e-5, progress=steps.append)
    assert (result.status, result.gap <= 1e-5) == (Status.OPTIMAL, True)
    assert all(step.bound >= ACHIEVED * (1 - 1e-8) and step.value <= UPPER for step in steps)
    assert all(a.value <= b.value and a.bound >= b.bound for a, b in itertools.pairwise(steps))


@pytest.mark.parametrize("scheme", ["nc-opt", "uc-opt"])
def test_with_no_time_the_start_comes_back_with_a_valid_bound(scheme):
    result = solve(SCENARIO, scheme, time_limit=1e-9)
    assert result.status is Status.LIMIT
    assert_sound(result)
    assert np.inf > result.bound >= (ACHIEVED if scheme == "uc-opt" else NC_OPTIMUM)
    assert "time limit" in result.message


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(step):
        if step.iteration == 10:
            raise KeyboardInterrupt

    result = solve(SCENARIO, "uc-opt", progress=interrupt)
    assert (result.status, result.interrupted) == (Status.LIMIT, True)
    assert_sound(result)
    assert result.bound >= ACHIEVED


def test_threads_share_a_compiled_shape():
    def answer(seed):
        scenario = Scenario.random(ports=6, users=3, seed=seed, min_energy=1e-4)
        return solve(scenario, "uc-opt" if seed % 2 else "nc-opt").value

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(answer, range(16)))
    assert together == [answer(seed) for seed in range(16)]


def test_the_outer_loops_run_a_users_inner_solver_and_do_not_trust_it():
    def without_duals(problem):
        solution = solve_inner(problem)
        return solution._replace(duals=solution.duals._replace(min_energy=np.zeros(4)))

    assert solve_with(solve_inner, SCENARIO, "uc-opt").status is Status.LOCAL
    for inner, status in [(solve_inner, Status.OPTIMAL), (without_duals, Status.LIMIT)]:
        result = solve_with(inner, SCENARIO, "nc-opt")
        assert (result.status, result.value) == (status, pytest.approx(NC_OPTIMUM, 1e-5))


def test_a_large_problem_is_proven():
    result = solve(Scenario.random(ports=32, users=24), "nc-opt")
    assert result.status is Status.OPTIMAL
    assert_sound(result)
