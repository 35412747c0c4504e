import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import cvxdas
from cvxdas import Scenario, SolveError, Status
from cvxdas.study import jobs


def sweep(vary, schemes="nc-opt", **options):
    return cvxdas.sweep(vary, schemes, **{"draws": 3, "jobs": 1, "progress": False} | options)


def test_each_row_is_the_solve_of_its_draw():
    result = sweep({"min_energy": ["0.3 mW", 1e-4]}, ["nc-ft", "NC-OPT"], seed=4, users=3)
    assert list(result.table)[:6] == ["min_energy", "draw", "scheme", "status", "value", "bound"]
    assert len(result.table) == 2 * 3 * 2
    for row in result.table.itertuples():
        scenario = Scenario.random(users=3, seed=(4, row.draw), min_energy=row.min_energy)
        assert result.scenario(row.min_energy, row.draw) == scenario
        (direct,) = cvxdas.solve_many([scenario], row.scheme)
        assert row.status == direct.status
        np.testing.assert_equal([row.value, row.bound], [direct.value, direct.bound])
        spent = direct.time_share @ (direct.power.sum(axis=0) + scenario.circuit_power)
        assert (row.consumed, row.throughput) == pytest.approx((spent, spent * row.value))


def test_the_fixed_power_mean_is_the_papers_formula():
    result = sweep({"max_power": [4, 8]}, "uc-fp", min_energy=0)
    gains = np.array([Scenario.random(seed=(0, draw)).gains.sum(axis=0) for draw in range(3)])
    expected = [np.log1p(gains * p / 10**-13.4).sum(axis=1).mean() / (7 * p + 0.5) for p in (4, 8)]
    assert result.summary["mean"].tolist() == pytest.approx(expected)


def test_one_users_weight_keeps_each_users_efficiency():
    table = sweep({"weights.1": [1, 5]}, "uc-fp").table
    others = table[["user_ee_2", "user_ee_3", "user_ee_4"]].sum(axis=1)
    total = table["weights.1"] * table["user_ee_1"] + others
    assert total.tolist() == pytest.approx(table["value"].tolist())


def test_infeasible_draws_have_no_value_and_a_curve_without_draws_says_so():
    result = sweep({"users": [1, 3]})
    assert result.summary["infeasible"].tolist() == [3, 0]
    assert result.table["value"].isna().tolist() == [True] * 3 + [False] * 3
    assert result.summary["mean"].isna().all()
    assert "no draw has a value at every point" in result.notes[0]
    assert result.notes[0] in result._repr_html_()


def test_failed_and_stopped_solves_are_recorded_as_such(monkeypatch):
    def troubled(scenario, scheme, **options):
        if scenario == Scenario.random(seed=(0, 1)):
            raise SolveError('=every solver, "all three",\ngave up')
        result = cvxdas.solve(scenario, scheme)
        return dataclasses.replace(result, status=Status.LIMIT, message="Out of time.")

    monkeypatch.setattr(jobs, "solve", troubled)
    result = sweep({"users": [3, 4]}, method="dinkelbach")
    (failed,) = result.table.query("status == 'failed'").itertuples()
    assert (failed.users, failed.draw) == (4, 1)
    assert failed.message == '\'=every solver, "all three", gave up'
    counts = result.summary[["used", "optimal", "limit", "failed"]].to_numpy().tolist()
    assert counts == [[2, 0, 3, 0], [2, 0, 2, 1]]
    assert "1 of 6 solves failed" in result.notes[0]
    assert "5 of 6 solves stopped early" in result.notes[1]


def test_a_row_names_the_solver_that_answered(monkeypatch):
    assert set(sweep({"users": [2]}, solver="scs", draws=1).table["solver"]) == {"SCS"}
    monkeypatch.setattr(jobs, "solve", lambda scenario, scheme, **_: cvxdas.solve(scenario, scheme))
    result = sweep({"users": [2]}, solver="scs", draws=1)
    assert set(result.table["solver"]) == {"CLARABEL"}
    assert result.notes == ("CLARABEL answered 1 of 1 solves in place of scs.",)


def test_a_local_method_is_shown_as_local():
    result = sweep({"users": [3]}, "uc-ft", method="jong", draws=1)
    assert result.table["status"].tolist() == ["local"]
    assert "not proven optimal" in result.notes[0]


def test_the_saved_settings_repeat_the_run(tmp_path):
    pool = np.random.default_rng(0).exponential(1e-4, (3, 30))
    first = sweep({"users": [2, 4]}, gains=pool, seed=3, noise="-90 dBm", out=tmp_path)
    settings = json.loads((tmp_path / "settings.json").read_text())
    assert settings["versions"]["numpy"] == np.__version__
    again = cvxdas.sweep(**settings["arguments"], gains=np.load(tmp_path / "gains.npy"), jobs=1)
    assert first.table["value"].notna().any()
    pd.testing.assert_frame_equal(again.table, first.table, check_exact=True)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"min_enrgy": [1]}, {}, "did you mean min_energy"),
        ("users", {}, "vary: expected one name"),
        ({"users": [2], "ports": [2]}, {}, "vary: expected one name"),
        ({"users": []}, {}, "has no values"),
        ({"users": 3}, {}, "expected a list"),
        ({"users": [2.5]}, {}, "users: expected a whole number"),
        ({"users": [2, 5000]}, {}, "past the limit"),
        ({"min_energy": [1e-4, "0.1 mW"]}, {}, "same value twice"),
        ({"min_energy": [1e-4, np.nan]}, {}, "min_energy: every value must be a finite"),
        ({"efficiency": [0.5, 1.5]}, {}, "efficiency: must be at most 1"),
        ({"weights": [0, 1]}, {}, "weights: at least one"),
        ({"weights[1]": [1]}, {}, "weights.1"),
        ({"weights.0": [1]}, {}, "weights.1"),
        ({"weights.5": [1]}, {}, "no user 5"),
        ({"users": [2, 8]}, {"min_time_share": 0.2}, "min_time_share"),
        ({"users": [2, 8]}, {"weights": [1, 2]}, "weights: expected one value, or 8"),
        ({"users": [2, 8]}, {"gains": np.ones((2, 5))}, "only 5"),
        ({"users": [2]}, {"gains": [[-60, -70]]}, "gains: .*dB"),
        ({"users": [2]}, {"gains": [[1, 2], [3]]}, "gains: the rows differ"),
        ({"users": [2]}, {"gains": "file.csv"}, "read_gains"),
        ({"users": [2]}, {"max_powr": 1}, "did you mean max_power"),
        ({"users": [2]}, {"schemes": "best"}, "scheme: expected"),
        ({"users": [2]}, {"schemes": []}, "at least one scheme"),
        ({"users": [2]}, {"draws": 0}, "draws"),
        ({"users": [2]}, {"seed": -1}, "seed"),
        ({"users": [2]}, {"jobs": 0}, "jobs"),
        ({"users": [2]}, {"gap": 2}, "gap"),
        ({"users": [2]}, {"time_limit": 0}, "time_limit"),
        ({"users": [2]}, {"solver": "mine"}, "solver"),
        ({"users": [2]}, {"method": "jong"}, "method: nc-opt takes"),
        ({"users": [2, 200]}, {"method": "closed-form"}, "method: closed-form"),
        ({"users": [2]}, {"variants": {"NC-OPT": print}}, "name of a scheme"),
        ({"users": [2]}, {"variants": {"=1+1": print}}, "will not do as a name"),
        ({"users": [2]}, {"variants": {"mine": 3}}, "must be a function"),
        ({"users": [2]}, {"variants": [print]}, "variants: expected names"),
    ],
)
def test_bad_settings_are_refused_before_a_folder_is_made(tmp_path, vary, options, message):
    with pytest.raises(ValueError, match=message):
        sweep(vary, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
