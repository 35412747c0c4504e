"""Any installed solver, its options and its log, and Ctrl-C while it computes."""

import math
import os
import signal
import subprocess
import sys
import threading

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Scenario, Status, solve
from cvxdas.conic import solvers
from cvxdas.conic.program import Program
from cvxdas.conic.waiting import run_with_timeout
from cvxdas.fractional import Ratio, maximize
from tests.fractional.test_known_optima import assert_proves

x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
LINEAR = Ratio(2 * x - y - 2, x + 3 * y + 4), [y - x <= 4, 2 * x + y <= 14, y <= 6]


@pytest.mark.parametrize("solver", cp.installed_solvers())
def test_every_installed_solver_answers_quietly(solver, capfd, recwarn):
    solution = maximize(*LINEAR, solver=solver.lower())
    assert_proves(solution, 12 / 11)
    assert solution.solver == solver or solver not in ("CLARABEL", "SCS", "ECOS", "HIGHS", "SCIPY")
    assert (*capfd.readouterr(), list(recwarn)) == ("", "", [])


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_the_route_for_any_solver_keeps_every_cone_and_its_dual(solver, monkeypatch):
    def through_cvxpy(cone, settings):
        options = {"eps_abs": 1e-9, "eps_rel": 1e-9} if solver == "SCS" else {}
        return solvers.run_any_solver(cone, solver, options, False, math.inf)

    monkeypatch.setattr(solvers, "run", through_cvxpy)
    v = cp.Variable(5)
    rows = [cp.exp(v[0]) <= 2, cp.square(v[1]) <= 9, cp.PowCone3D(8, 1, v[2], 1 / 3), v[3] == 1]
    rows += [cp.bmat([[4, v[4], 0], [v[4], 1, 0], [0, 0, 2]]) >> 0]
    solved = next(Program(cp.sum(v), rows).attempts({}))
    assert (solved.value, solved.bound) == pytest.approx([math.log(2) + 8] * 2, 1e-6)


def test_a_solver_that_lacks_a_cone_hands_over():
    result = solve(Scenario.random(3, 2), solver="scipy")
    assert (result.status, result.solver) == (Status.OPTIMAL, "CLARABEL")


def test_options_reach_the_named_solver_alone():
    crippled = maximize(*LINEAR, solver_options={"max_iter": 1})
    assert (crippled.status, crippled.solver != "CLARABEL") == (Status.OPTIMAL, True)
    with pytest.raises(ValueError, match=r"solver_options: CLARABEL.*no_such"):
        solve(Scenario.random(3, 2), solver_options={"no_such": 1})
    with pytest.raises(ValueError, match="solver_options: expected a dict"):
        maximize(*LINEAR, solver_options=3)


def test_verbose_shows_the_log(capfd):
    solve(Scenario.random(3, 2), verbose=True)
    assert "Clarabel" in capfd.readouterr().out


def test_an_unknown_solver_is_refused_with_those_that_there_are():
    with pytest.raises(ValueError, match=r"solver: expected one of .*clarabel.*'mosec'"):
        maximize(*LINEAR, solver="mosec")


def test_work_that_overruns_is_told_to_stop_and_then_left_behind():
    assert run_with_timeout(lambda stop: stop.wait(60), 0.01) is True
    never = threading.Event()
    assert run_with_timeout(lambda _: never.wait(60), 0.01) is None
    never.set()


@pytest.fixture
def ctrl_c_enabled():
    """A suite that runs in the background of a shell starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


THREADS_THEN_CTRL_C = """
import os, signal, sys, time
from concurrent.futures import ThreadPoolExecutor
import cvxdas
from cvxdas.conic.solvers import solver_order

for name in solver_order(None):
    with ThreadPoolExecutor(4) as pool:
        draws = [cvxdas.Scenario.random(3, 2, seed, min_energy=1e-5) for seed in range(8)]
        list(pool.map(lambda scenario: cvxdas.solve(scenario, solver=name), draws))
try:
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(20)
except KeyboardInterrupt:
    print("heard")
"""


@pytest.mark.skipif(os.name == "nt", reason="it sends a POSIX signal")
def test_ctrl_c_still_works_after_threads_have_solved(ctrl_c_enabled):
    ended = subprocess.run([sys.executable, "-c", THREADS_THEN_CTRL_C], capture_output=True)
    assert ended.stdout.split() == [b"heard"], ended.stderr


@pytest.mark.skipif(os.name == "nt", reason="it sends a POSIX signal")
def test_ctrl_c_stops_clarabel_in_the_middle_of_a_solve(monkeypatch, ctrl_c_enabled):
    honest, told_to_stop = solvers._run_clarabel, []

    def interrupted(cone, settings, stop):
        os.kill(os.getpid(), signal.SIGINT)
        told_to_stop.append(stop.wait(60))
        return honest(cone, settings, stop)

    monkeypatch.setattr(solvers, "_run_clarabel", interrupted)
    v, matrix = cp.Variable(80), np.random.default_rng(0).normal(size=(160, 80))
    with pytest.raises(KeyboardInterrupt):
        next(Program(cp.sum(v), [matrix @ v <= 1]).attempts({}))
    assert told_to_stop == [True]
