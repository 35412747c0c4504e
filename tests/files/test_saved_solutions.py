import csv
import dataclasses
import json
import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.io import loadmat

import cvxdas
from cvxdas import fractional


@pytest.fixture(scope="module")
def solutions():
    """One with a complex, a matrix and a scalar variable; one with no bound; one with no point."""
    w, t = cp.Variable(2, complex=True, name="w"), cp.Variable(name="τ/2")
    grid = cp.Variable((1, 2), name="grid")
    limits = [cp.norm(w) <= 1, t <= -3, grid <= np.array([[1, 2]])]
    gain = cp.real(np.array([3, -4j]) @ w) + t + cp.sum(grid)
    found = fractional.solve(cp.Problem(cp.Maximize(gain), limits))
    empty = fractional.solve(cp.Problem(cp.Maximize(t), [t <= -3, t >= 0]))
    return [found, dataclasses.replace(found, bound=math.inf, gap=math.inf), empty]


def test_json_gives_each_solution_back_whole(solutions, tmp_path):
    cvxdas.save(solutions, tmp_path / "all.json")
    cvxdas.save(solutions[0], tmp_path / "one.json")
    loaded = [*cvxdas.load(tmp_path / "all.json"), cvxdas.load(tmp_path / "one.json")]
    for now, was in zip(loaded, [*solutions, solutions[0]], strict=True):
        assert now.status is was.status
        np.testing.assert_equal(vars(now), vars(was))
        for name, values in was.point.items():
            np.testing.assert_array_equal(now.point[name], values, strict=True)
    assert loaded[0].point["w"] == pytest.approx([0.6, 0.8j], abs=1e-3)


def test_the_exports_hold_the_point(solutions, tmp_path):
    cvxdas.save(solutions[0], tmp_path / "one.mat")
    cvxdas.save(solutions, tmp_path / "all.mat")
    one, several = (loadmat(tmp_path / f"{n}.mat", simplify_cells=True) for n in ("one", "all"))
    assert one["value"] == several["solutions"][0]["value"] == pytest.approx(5, rel=1e-4)
    assert one["point"]["w"] == pytest.approx([0.6, 0.8j], abs=1e-3)
    assert one["point"]["x__2"] == pytest.approx(-3)
    cvxdas.save(solutions, tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text("utf-8-sig").splitlines()))
    entries = {(row["variable"], row["index"]): row for row in rows if row["solution"] == "1"}
    assert float(entries["grid", "0 1"]["entry"]) == pytest.approx(2)
    assert float(entries["w", "1"]["imaginary"]) == pytest.approx(0.8, abs=1e-3)
    assert (len(rows), rows[-1]["status"]) == (11, "infeasible")


@pytest.mark.parametrize("damage", [{"point": {"w": "text"}}, {"point": 3}, {"status": "fine"}])
def test_a_damaged_field_is_named(solutions, tmp_path, damage):
    cvxdas.save(solutions[0], file := tmp_path / "one.json")
    file.write_text(json.dumps({"solution": json.loads(file.read_text())["solution"] | damage}))
    with pytest.raises(ValueError, match=f"one.json: {next(iter(damage))}: is missing from a solu"):
        cvxdas.load(file)
