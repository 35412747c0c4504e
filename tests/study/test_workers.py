import os
import sys
import threading
import types

import pytest

import cvxdas
from cvxdas.study import plan
from tests.study import water

SETTINGS = {"vary": {"users": [1, 2, 3]}, "schemes": ["nc-opt", "nc-fp", "uc-opt"], "draws": 3}
SETTINGS["variants"] = {"frugal": lambda s: cvxdas.variants.least_energy(cvxdas.Model(s), 1)}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """results.csv from one worker."""
    out = tmp_path_factory.mktemp("alone")
    assert set(cvxdas.sweep(**SETTINGS, out=out, jobs=1).table["status"]) == {
        "optimal",
        "infeasible",
    }
    return (out / "results.csv").read_bytes()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as running:
        yield running


def test_two_workers_give_the_same_file(tmp_path, alone):
    cvxdas.sweep(**SETTINGS, out=tmp_path, jobs=2)
    assert (tmp_path / "results.csv").read_bytes() == alone


def test_a_dask_cluster_gives_the_same_file(tmp_path, alone, cluster):
    before = cluster.scheduler.n_tasks
    cvxdas.sweep(**SETTINGS, out=tmp_path, dask=cluster.scheduler_address)
    assert (tmp_path / "results.csv").read_bytes() == alone
    assert cluster.scheduler.n_tasks - before == 2 * 9 + 2 * 3  # An NC job holds all three draws.


@pytest.mark.parametrize("where", ["cores", "cluster"])
def test_workers_give_the_same_table_for_a_problem_of_your_own(request, where):
    solvers = {"equal": water.equal, "broken": lambda gains, budget: {"power": gains + budget}}
    options = {"problem": water.problem, "draw": water.draw, "solvers": solvers, "draws": 2}
    options |= {"vary": {"budget": [1, 2]}, "measures": {"total": water.total}}
    workers = {"jobs": 2}
    if where == "cluster":
        workers = {"dask": request.getfixturevalue("cluster").scheduler_address}
        workers["solver_time_limit"] = 60
    here, there = (cvxdas.sweep(**options, **how).table for how in ({"jobs": 1}, workers))
    assert set(here["status"]) == {"optimal", "feasible", "infeasible"}
    assert there.drop(columns="seconds").equals(here.drop(columns="seconds"))


def test_workers_are_other_processes_with_one_blas_thread():
    def report(scenario):
        raise RuntimeError(f"{os.getpid()} {os.environ['OPENBLAS_NUM_THREADS']}")

    table = cvxdas.sweep({"users": [2]}, variants={"report": report}, draws=4, jobs=2).table
    for message in table["message"]:
        _, process, threads = message.split()
        assert int(process) != os.getpid()
        assert threads == "1"


@pytest.mark.parametrize("where", ["cores", "cluster"])
def test_workers_see_your_own_module_as_it_is_now(tmp_path, monkeypatch, request, where):
    source = "RATE = 1\ndef variant(scenario): raise RuntimeError(f'{RATE} at first')\n"
    (tmp_path / "my_variants.py").write_text(source)
    module = types.ModuleType("my_variants")
    module.__file__ = str(tmp_path / "my_variants.py")
    exec(source, vars(module))
    monkeypatch.setitem(sys.modules, "my_variants", module)
    monkeypatch.syspath_prepend(tmp_path)
    workers = {"jobs": 2}
    if where == "cluster":
        workers = {"dask": request.getfixturevalue("cluster").scheduler_address}

    def messages():
        variants = {"itself": module.variant, "through": lambda s: module.variant(s)}
        table = cvxdas.sweep({"users": [2]}, variants=variants, draws=2, **workers).table
        return set(table["message"])

    assert messages() == {"RuntimeError: 1 at first"}
    exec(source.replace("at first", "after an edit"), vars(module))
    module.RATE = 2
    assert messages() == {"RuntimeError: 2 after an edit"}


def test_a_cluster_with_other_versions_adds_no_rows(tmp_path, cluster, monkeypatch):
    other = {**plan.versions(), "clarabel": "0.0.1"}
    monkeypatch.setattr("cvxdas.study.workers.versions", lambda: other)
    with pytest.raises(cvxdas.SolveError, match=r"clarabel is .* on a worker, and 0\.0\.1 here"):
        cvxdas.sweep(**SETTINGS, out=tmp_path, dask=cluster.scheduler_address)
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 1


def test_a_worker_that_dies_is_an_error_and_not_a_row(tmp_path):
    with pytest.raises(cvxdas.SolveError, match="a worker died"):
        cvxdas.sweep({"users": [2]}, variants={"dies": lambda _: os._exit(1)}, out=tmp_path, jobs=2)
    assert "dies" not in (tmp_path / "results.csv").read_text()


def test_a_variant_that_cannot_travel_is_refused_at_the_start(tmp_path):
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent to workers"):
        cvxdas.sweep({"users": [2]}, variants={"x": lambda _: lock}, out=tmp_path / "out", jobs=2)
    assert not (tmp_path / "out").exists()


def test_no_scheduler_or_no_dask_is_refused_at_the_start(tmp_path, cluster, monkeypatch):
    def silent(*_, **__):
        raise OSError("timed out")

    settings = SETTINGS | {"out": tmp_path / "out", "dask": cluster.scheduler_address}
    with pytest.raises(ValueError, match="jobs: it counts local workers"):
        cvxdas.sweep(**settings, jobs=2)
    monkeypatch.setattr("distributed.Client", silent)
    with pytest.raises(ValueError, match="dask: no scheduler answers"):
        cvxdas.sweep(**settings)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match=r'pip install "\.\[dask\]"'):
        cvxdas.sweep(**settings)
    assert not (tmp_path / "out").exists()
