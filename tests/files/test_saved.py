"""Scenarios and results save and load without loss, export, and are written in one step."""

import csv
import dataclasses
import json
import math
import os

import cvxpy as cp
import numpy as np
import pytest
from scipy.io import loadmat

import cvxdas
from cvxdas import Scenario, load, save
from cvxdas.files import read_allocation

LABELS = ["=1+1", 'Küche, "2"', "\x1b[31m\\n\n\x7f😀"]
SCENARIO = Scenario.random(2, 3, 1, min_energy=2e-5, weights=[1, 1 / 3, 0], user_labels=LABELS)


@pytest.fixture(scope="module")
def results():
    return {
        "optimal": cvxdas.solve(SCENARIO, "nc-opt"),
        "local": cvxdas.solve(SCENARIO, "uc-ft", method="jong"),
        "infeasible": cvxdas.solve(SCENARIO.replace(min_energy=1), "nc-fp"),
    }


def assert_same(loaded, result):
    for field in dataclasses.fields(result):
        found, expected = getattr(loaded, field.name), getattr(result, field.name)
        np.testing.assert_equal(found, expected, err_msg=field.name)
        assert isinstance(expected, type(found)), field.name


@pytest.mark.parametrize("name", ["s.json", "s.toml", "S.JSON"])
def test_a_scenario_comes_back_exactly(tmp_path, name):
    save(SCENARIO, tmp_path / name)
    assert load(tmp_path / name) == SCENARIO


@pytest.mark.parametrize("status", ["optimal", "local", "infeasible"])
def test_a_result_comes_back_exactly_from_strict_json(tmp_path, results, status):
    assert results[status].status == status
    save(results[status], tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)["format"] == 1
    assert_same(load(tmp_path / "r.json"), results[status])


@pytest.mark.parametrize(
    "solve",
    [
        lambda model: model.solve(model.network_ee, [model.rate >= 1]),
        lambda model: model.solve(cp.Minimize(cp.sum(model.consumed)), [model.rate >= 1]),
        lambda model: model.solve(model.network_ee, [model.rate >= 100]),
    ],
    ids=["maximised", "minimised", "infeasible"],
)
def test_the_result_of_a_model_comes_back_and_exports(tmp_path, solve):
    result = solve(cvxdas.Model(SCENARIO))
    for name in ("r.json", "r.mat", "r.csv"):
        save(result, tmp_path / name)
    assert_same(load(tmp_path / "r.json"), result)
    np.testing.assert_equal(loadmat(tmp_path / "r.mat")["value"].item(), result.value)
    assert (tmp_path / "r.csv").read_text("utf-8").count(f"model,{result.status}") == 3


def test_results_of_different_scenarios_come_back_as_a_list(tmp_path, results):
    save(list(results.values()), tmp_path / "r.json")
    for loaded, result in zip(load(tmp_path / "r.json"), results.values(), strict=True):
        assert_same(loaded, result)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda document: document.update(format=2), "format 2 is newer"),
        (lambda document: document["result"].pop("status"), "status: is missing"),
        (lambda document: document["result"].update(status="best"), "status"),
        (lambda document: document["result"].update(value="high"), "value"),
        (lambda document: document["result"]["power"].pop(), "power: expected shape"),
        (lambda document: document["scenario"].update(noise=-1), "noise"),
    ],
)
def test_an_edited_file_is_refused_with_its_cause(tmp_path, results, edit, cause):
    path = tmp_path / "r.json"
    save(results["optimal"], path)
    document = json.loads(path.read_text())
    edit(document)
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=f"r.json: {cause}"):
        load(path)


def test_csv_has_full_precision_and_labels_that_stay_text(tmp_path, results):
    save(list(results.values()), tmp_path / "r.csv")
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["status"] for row in rows[::3]] == list(results)
    assert [row["user"] for row in rows[:2]] == ["'=1+1", 'Küche, "2"']
    assert rows[2]["user"].isprintable()
    assert [float(row["power_2"]) for row in rows[:3]] == results["optimal"].power[1].tolist()
    assert float(rows[0]["value"]) == results["optimal"].value
    assert rows[-1]["value"] == rows[-1]["time_share"] == ""


def test_mat_holds_the_arrays_the_same_way_round(tmp_path, results):
    save([results["optimal"], results["local"]], tmp_path / "r.mat")
    variables = loadmat(tmp_path / "r.mat", simplify_cells=True)
    np.testing.assert_array_equal(variables["gains"], SCENARIO.gains)
    np.testing.assert_array_equal(variables["uc_ft_power"], results["local"].power)
    assert (variables["format"], variables["nc_opt_status"]) == (1, "optimal")
    assert variables["uc_ft_bound"] == math.inf
    assert variables["user_labels"].tolist() == LABELS


def test_mat_counts_blocking_users_from_one(tmp_path, results):
    save(results["infeasible"], tmp_path / "r.mat")
    blocking = loadmat(tmp_path / "r.mat")["blocking_users"].ravel()
    assert blocking.tolist() == [user + 1 for user in results["infeasible"].blocking_users]


@pytest.mark.parametrize("name", ["r.json", "r.mat"])
def test_saved_results_are_allocation_files(tmp_path, results, name):
    save([results["optimal"], results["local"]], tmp_path / name)
    time_share, power = read_allocation(tmp_path / name, SCENARIO, "uc-ft")
    np.testing.assert_array_equal(time_share, results["local"].time_share)
    np.testing.assert_array_equal(power, results["local"].power)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"tau": [1, 0, 0], "p": [[1, 1], [1, 1], [1, 1]]}', "p: expected shape 2 x 3.*transpose"),
        ('{"tau": [1, 0, 0], "p": [[1, 1, 1], [1]]}', "p: expected numbers"),
        ('{"tau": [1, 0, 0]}', "expected time_share and power"),
        ('{"tau": [1, 0, 0], "tau": [0, 1, 0]}', "appears twice"),
    ],
)
def test_a_bad_allocation_file_is_refused(tmp_path, content, cause):
    (tmp_path / "a.json").write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_allocation(tmp_path / "a.json", SCENARIO)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "s.json").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space.*s\.json"):
        save(SCENARIO, tmp_path / "s.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX")
def test_a_write_follows_a_link_and_keeps_the_permissions(tmp_path):
    target, link = tmp_path / "s.json", tmp_path / "link.json"
    target.touch(0o600)
    link.symlink_to(target)
    save(SCENARIO, link)
    assert load(target) == SCENARIO
    assert target.stat().st_mode & 0o777 == 0o600


def test_swapped_arguments_and_unknown_formats_are_refused(tmp_path):
    with pytest.raises(ValueError, match="then the path"):
        save(tmp_path / "s.json", SCENARIO)
    with pytest.raises(ValueError, match=r"\.json, \.toml, \.mat"):
        save(SCENARIO, tmp_path / "s.pkl")
