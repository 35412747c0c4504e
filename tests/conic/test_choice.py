"""A named solver that fails or overruns: what the result says, and what is left behind."""

import os
import sys
import threading
import time
import warnings

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.scipy_conif import SCIPY

from cvxdas import Model, Scenario, fractional, solve
from cvxdas.conic import any_solver, solvers, worker
from cvxdas.conic.any_solver import with_time_limit
from cvxdas.conic.program import Program
from cvxdas.conic.quiet import without_warnings

SCENARIO = Scenario.random(3, 2, min_energy=1e-5)
NO_LICENCE = "rescode.err_missing_license_file(1008): License cannot be located."
needs_scip = pytest.mark.skipif("SCIP" not in cp.installed_solvers(), reason="no SCIP")


def linear_ratio(**options):
    x = cp.Variable(nonneg=True)
    return fractional.solve(cp.Problem(cp.Maximize(x / (x + 1)), [x <= 1]), **options)


WAYS_IN = {
    "solve": lambda **options: solve(SCENARIO, **options),
    "Model": lambda **options: Model(SCENARIO).solve(**options),
    "fractional": linear_ratio,
}


@pytest.mark.parametrize("way", WAYS_IN)
@pytest.mark.parametrize("options", [None, {"mosek_params": {"MSK_IPAR_NUM_THREADS": 1}}])
def test_a_missing_licence_is_reported_and_asked_for_once(way, options, monkeypatch):
    calls = []

    def unlicensed(*_):
        calls.append(1)
        raise RuntimeError(NO_LICENCE)

    monkeypatch.setattr(cp, "installed_solvers", lambda: ["MOSEK"])
    monkeypatch.setattr(solvers, "run_any_solver", unlicensed)
    result = WAYS_IN[way](solver="mosek", solver_options=options)
    assert (result.status, result.solver, calls) == ("optimal", "CLARABEL", [1])
    assert result.message == f"MOSEK failed: {NO_LICENCE} CLARABEL answered in its place."


def test_a_missing_cone_is_reported():
    message = solve(SCENARIO, solver="scipy").message
    assert message.startswith("SCIPY failed: ")
    assert message.endswith("CLARABEL answered in its place.")


@pytest.mark.parametrize("solver", [None, "clarabel", "scs"])
def test_the_options_that_cvxpy_reads_itself_are_accepted(solver):
    options = {"accept_unknown": True, "use_quad_obj": False}
    solution = linear_ratio(solver=solver, solver_options=options)
    assert (solution.status, solution.message) == ("optimal", "")


def test_the_shorter_of_two_time_limits_holds():
    given = {"scip_params": {"limits/time": 5, "limits/gap": 0.1}}
    for seconds, limit in [(2, 2), (9, 5)]:
        limited = with_time_limit("SCIP", given, seconds)
        assert limited == {"scip_params": {"limits/time": limit, "limits/gap": 0.1}}


def process_state():
    return sys.stdout, list(warnings.filters)


def test_a_solver_that_ignores_its_limit_leaves_the_process_as_it_was(monkeypatch):
    released, before = threading.Event(), process_state()
    monkeypatch.setattr(SCIPY, "solve_via_data", lambda *_: released.wait(60))
    x = cp.Variable()
    cone = Program(x, [x <= 1])._compiled.cone({})
    try:
        assert any_solver.run_any_solver(cone, "SCIPY", {}, False, 0.05) is None
        assert process_state() == before
        assert linear_ratio(solver="scs", time_limit=20).solver == "SCS"
    finally:
        released.set()


@needs_scip
@pytest.mark.parametrize("cones", [20, 1000], ids=["by its own limit", "with its process"])
def test_scip_is_really_stopped(cones):
    x, centres = cp.Variable((8, cones)), np.random.default_rng(0).normal(size=(8, cones))
    lengths = cp.norm(x - centres, axis=0)[1:] + cp.norm(x[:, 1:] - x[:, :-1], axis=0)
    total = cp.Variable()
    program = Program(-total, [cp.sum(lengths) <= total])
    choice, before = solvers.choose_solver("scip"), (process_state(), set(threading.enumerate()))
    solvers.run(program._compiled.cone({}), solvers.SolverSettings("SCIP", 1e-9, 1, 0.3, choice))
    for thread in set(threading.enumerate()) - before[1]:
        thread.join(2)
    assert (process_state(), set(threading.enumerate())) == before
    if cones == 1000:
        assert "SCIP failed: it ran out of time." in choice.with_fallback_note("", None)
        assert (os.getpid(), False) not in worker._idle


def test_threads_that_overlap_leave_no_warning_filter_behind():
    before, entered, left = process_state(), threading.Event(), threading.Event()

    def other():
        with without_warnings():
            entered.set()
            left.wait(60)

    with without_warnings():
        (thread := threading.Thread(target=other)).start()
        entered.wait(60)
    with warnings.catch_warnings(record=True) as seen:
        warnings.filters[1:] = []
        warnings.warn(f"the user's own, at {time.time()}", stacklevel=1)
    left.set()
    thread.join()
    assert (len(seen), process_state()) == (1, before)
