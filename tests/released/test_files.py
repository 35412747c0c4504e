"""Files that the releases wrote open whole, and what we write keeps their fields."""

import csv
import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import cvxdas
from tests.released import recipes
from tests.released.interface import each_release, held, read

STEMS = ["one", "several", "infeasible", "variant", "beams", "switches"]
FIELDS = [
    *["scenario", "scheme", "method", "status", "solver", "value", "bound", "gap", "unit"],
    *["time_share", "power", "rate", "consumed", "harvested", "user_ee", "duals", "prices"],
    *["history", "blocking_users", "demand_share", "message", "interrupted", "seconds"],
    *["ports_on", "covariances"],
]


@pytest.fixture(scope="module")
def fresh():
    return recipes.results()


@pytest.fixture
def pickled(folder):
    return pickle.loads((folder / "results.pickle").read_bytes())


def listed(item):
    return item if isinstance(item, list) else [item]


def assert_holds(now, was, rtol=0):
    """All of an old document is in the new one, which may have more keys."""
    if isinstance(was, dict):
        for key, value in was.items():
            assert_holds(now[key], value, rtol)
    elif isinstance(was, list):
        for new, old in zip(now, was, strict=True):
            assert_holds(new, old, rtol)
    elif rtol and np.asarray(was).dtype.kind in "fc":
        np.testing.assert_allclose(now, was, rtol, strict=True)
    else:
        np.testing.assert_equal(now, was)


@each_release
@pytest.mark.parametrize("suffix", ["json", "toml"])
def test_a_scenario_loads(folder, suffix):
    assert cvxdas.load(folder / f"scenario.{suffix}") == recipes.scenario()


@pytest.mark.parametrize(("folder", "stem"), held(STEMS, ".json"))
def test_results_load_and_unpickle_whole(folder, stem, pickled, tmp_path):
    loaded = cvxdas.load(folder / f"{stem}.json")
    for one, other in zip(listed(loaded), listed(pickled[stem]), strict=True):
        for name in FIELDS:
            if name != "duals":
                np.testing.assert_equal(getattr(one, name), getattr(other, name), name)
        assert repr(one) == repr(other)
        assert one._repr_html_() == other._repr_html_()
    for item in (loaded, pickled[stem]):
        cvxdas.save(item, tmp_path / "again.json")
        again = json.loads((tmp_path / "again.json").read_text("utf-8"))
        assert_holds(again, read(folder, f"{stem}.json"))


@pytest.mark.parametrize(("folder", "stem"), held(STEMS, ".json"))
def test_the_same_call_gives_the_same_answer(folder, stem, fresh):
    saved = cvxdas.load(folder / f"{stem}.json")
    for now, was in zip(listed(fresh[stem]), listed(saved), strict=True):
        assert (now.status, now.unit, now.scheme) == (was.status, was.unit, was.scheme)
        assert now.blocking_users == was.blocking_users
        assert now.value == pytest.approx(was.value, rel=1e-3, nan_ok=True)


@pytest.mark.parametrize(("folder", "stem"), held(["scenario", *STEMS], ".mat"))
def test_a_mat_file_keeps_its_variables(folder, stem, pickled, tmp_path):
    items = pickled | {"scenario": recipes.scenario(), "several": pickled["several"][:2]}
    cvxdas.save(items[stem], tmp_path / "again.mat")
    was = loadmat(folder / f"{stem}.mat", simplify_cells=True)
    now = loadmat(tmp_path / "again.mat", simplify_cells=True)
    assert_holds(now, {name: value for name, value in was.items() if not name.startswith("__")})


@each_release
def test_the_gains_of_a_mat_file_are_read(folder):
    gains = cvxdas.read_gains(folder / "scenario.mat", variable="gains")
    np.testing.assert_array_equal(gains, recipes.scenario().gains)


@each_release
def test_a_csv_file_keeps_its_columns(folder, pickled, tmp_path):
    cvxdas.save(pickled["several"], tmp_path / "again.csv")
    now, was = (
        list(csv.DictReader(path.read_text("utf-8").splitlines()))
        for path in (tmp_path / "again.csv", folder / "several.csv")
    )
    assert_holds(now, was)


@each_release
def test_a_finished_sweep_opens_and_is_not_solved_again(folder, tmp_path):
    out = shutil.copytree(folder / "finished", tmp_path / "out")
    settings = read(out, "settings.json")
    study = cvxdas.sweep(**settings["arguments"], out=out, **recipes.QUIET)
    assert len(study.table) == 8
    for name in ("results.csv", "settings.json"):
        assert (out / name).read_bytes() == (folder / "finished" / name).read_bytes()
    now, was = (pd.read_csv(path / "summary.csv") for path in (out, folder / "finished"))
    pd.testing.assert_frame_equal(now[was.columns], was)
