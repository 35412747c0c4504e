"""The second process, which solves the largest programs."""

import math
import os
import sys
import threading
import time
from functools import partial

import pytest

from cvxdas import Model, Scenario, solve
from cvxdas.conic import solvers, worker
from cvxdas.conic.quiet import quietly
from cvxdas.conic.worker import in_worker

SCENARIO = Scenario.random(3, 2, min_energy=1e-5)


@pytest.fixture
def all_is_huge(monkeypatch):
    monkeypatch.setattr(solvers, "_HUGE_ENTRIES", 0)


def test_a_worker_is_kept_until_it_overruns():
    first = in_worker(os.getpid, math.inf)
    assert in_worker(os.getpid, math.inf) == first != os.getpid()
    process = worker._idle[os.getpid(), False].process
    assert in_worker(partial(time.sleep, 600), 0.01) is None
    assert process.poll() is not None
    assert in_worker(partial(os._exit, 1), math.inf) is None


def test_it_gives_the_same_answers_and_errors(all_is_huge, monkeypatch):
    monkeypatch.setattr(solvers, "_new_clarabel", lambda *_, **__: pytest.fail("solved here"))
    truth = solve(SCENARIO, method="interior-point").value
    for result in (Model(SCENARIO).solve(), solve(SCENARIO)):
        assert (result.solver, result.value) == ("CLARABEL", pytest.approx(truth, 1e-5))
    with pytest.raises(ValueError, match=r"solver_options: CLARABEL.*no_such"):
        solve(SCENARIO, solver_options={"no_such": 1})


@pytest.mark.parametrize("python", ["missing", "broken"])
def test_without_one_the_work_is_done_here(python, all_is_huge, monkeypatch, tmp_path):
    monkeypatch.setattr(worker, "_idle", {})
    if python == "missing":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    else:
        (script := tmp_path / "child.py").write_text("raise ImportError")
        monkeypatch.setattr("cvxdas.processes.worker._SCRIPT", script)
    assert solve(SCENARIO).status == "optimal"


def test_only_the_solvers_thread_is_muted(capsys):
    with quietly(verbose=False):
        print("the solver's")
        (other := threading.Thread(target=print, args=["the user's"])).start()
        other.join()
    assert capsys.readouterr().out == "the user's\n"
