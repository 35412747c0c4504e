import json

import numpy as np
import pytest
from scipy.io import savemat

import cvxdas
from cvxdas.cli import main

SMALL = ["check", "--ports", "2", "--users", "2", "--seed", "3", "--min-energy", "50 uW"]
SCENARIO = cvxdas.Scenario.random(2, 2, 3, min_energy=5e-5)


def test_by_default_both_algorithms_are_checked(capsys):
    assert main(SMALL) == 0
    out = capsys.readouterr().out
    assert "nc-opt: passed" in out
    assert "uc-opt: passed" in out
    assert out.count("tolerance") == 6


def test_as_printed_fails_and_names_the_formula(capsys):
    assert main([*SMALL, "--scheme", "nc-opt", "--as-printed"]) == 1
    assert "FAILED: time update (53)" in capsys.readouterr().out


def test_json_is_strict_and_alone(capsys):
    assert main([*SMALL, "--scheme", "nc-ft", "--scheme", "nc-fp", "--json"]) == 0
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert document["ok"]
    assert [entry["scheme"] for entry in document["checks"]] == ["nc-ft", "nc-fp"]
    assert {"found", "expected", "tolerance", "verdict"} <= set(document["checks"][0]["rows"][0])


def test_an_infeasible_scenario_is_no_failed_check(capsys):
    assert main([*SMALL[:-1], "1 W", "--scheme", "nc-opt"]) == 0
    assert "cannot be met" in capsys.readouterr().out


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize(("scale", "status", "text"), [(1, 0, "passed"), (0.9, 1, "min_energy")])
def test_an_allocation_file(tmp_path, capsys, suffix, scale, status, text):
    best, path = cvxdas.solve(SCENARIO), tmp_path / f"mine{suffix}"
    arrays = {"tau": best.time_share, "p": scale * best.power}
    if suffix == ".json":
        path.write_text(json.dumps({name: values.tolist() for name, values in arrays.items()}))
    elif suffix == ".npz":
        np.savez(path, **arrays)
    else:
        savemat(path, arrays)
    assert main([*SMALL, "--allocation", str(path)]) == status
    assert text in capsys.readouterr().out


@pytest.mark.parametrize(
    "flags",
    [
        ["--scheme", "best"],
        ["--allocation", "missing.json"],
        ["--tolerance", "2"],
        ["--time-limit", "0"],
        ["--scheme", "nc-fp", "--as-printed"],
    ],
)
def test_bad_input_gets_one_line(capsys, flags):
    assert main([*SMALL, *flags]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert err.count("\n") == 1
