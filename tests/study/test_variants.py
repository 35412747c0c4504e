import cvxpy as cp
import numpy as np
import pytest

import cvxdas
from cvxdas import Model, Scenario, variants


def sweep(named, schemes=None, **options):
    options = {"draws": 2, "jobs": 1, "progress": False} | options
    return cvxdas.sweep({"users": [2, 3]}, schemes, variants=named, **options)


def test_variants_see_the_schemes_draws():
    named = {"plain": Model, "rate >= 5": lambda s: variants.minimum_rate(Model(s), 5)}
    table = sweep(named, "nc-opt").table
    values = table.pivot(index=["users", "draw"], columns="scheme", values="value")
    assert values["plain"].tolist() == pytest.approx(values["nc-opt"].tolist(), rel=2e-5)
    assert (values["rate >= 5"] <= values["nc-opt"] * (1 + 2e-5)).all()
    assert (values["rate >= 5"] < 0.99 * values["nc-opt"]).any()


def test_a_minimised_objective_keeps_its_unit_and_its_lower_bound():
    def frugal(scenario):
        return variants.least_energy(Model(scenario), 1)

    result = sweep({"frugal": frugal})
    table, summary = result.table, result.summary
    assert set(table["scheme"]) == {"frugal"}
    assert set(table["status"]) == {"optimal"}
    assert table["value"].tolist() == pytest.approx(table["consumed"].tolist())
    direct = [frugal(Scenario.random(users=3, seed=(0, draw))).solve().value for draw in (0, 1)]
    assert summary["mean"].iloc[-1] == pytest.approx(np.mean(direct))
    assert (summary["mean_bound"] <= summary["mean"]).all()
    assert summary["unit"].tolist() == ["J", "J"]


def test_a_variant_that_is_infeasible_or_broken_spoils_no_other_curve():
    named = {
        "greedy": lambda s: variants.minimum_rate(Model(s), 1000),
        "typo": lambda s: Model(s).rates,
        "forgets": lambda s: None,
    }
    result = sweep(named, "nc-opt")
    counts = result.summary.groupby("scheme")[["used", "infeasible", "failed"]].min()
    assert counts.T.to_dict("list") == {
        "nc-opt": [2, 0, 0],
        "greedy": [0, 2, 0],
        "typo": [0, 0, 2],
        "forgets": [0, 0, 2],
    }
    notes = " ".join(result.notes)
    assert "AttributeError" in notes
    assert "must return a Model" in notes


def test_a_variant_that_returns_a_problem_is_one_message():
    with pytest.raises(ValueError, match=r"mine returned a cp\.Problem.* problem="):
        sweep({"mine": lambda s: cp.Problem(cp.Minimize(0))})


def test_a_folder_resumes_the_same_variant_and_refuses_a_changed_one(tmp_path):
    def at_least(rate):
        return {"mine": lambda s: variants.minimum_rate(Model(s), rate)}

    first = sweep(at_least(1), out=tmp_path, draws=1).table
    grown = sweep(at_least(1), out=tmp_path).table
    assert grown.query("draw == 0")["value"].tolist() == first["value"].tolist()
    with pytest.raises(ValueError, match="other settings: variants"):
        sweep(at_least(2), out=tmp_path)
