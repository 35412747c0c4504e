"""`cvxdas solve`: its flags, its answers and its refusals."""

import json
import math
import shlex

import numpy as np
import pytest

import cvxdas
from cvxdas.cli import main
from tests.reference import CASES

SMALL = "--ports 2 --users 3 --seed 1 --min-energy 20uW"
RSSI = ",a,b,c,d\nnorth,-41,-42,-43,-44\nsouth,-45,-46,-47,-48\neast,-49,-50,-51,-52\n"


@pytest.fixture(autouse=True)
def _in_a_folder_with_gains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rssi.csv").write_text(RSSI)


@pytest.fixture
def solve(capsys):
    def solve(flags, status=0):
        assert main(["solve", "--json", *shlex.split(flags)]) == status
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return solve


def test_a_reference_case_under_all_six_schemes(solve):
    case = next(c for c in CASES if len(c["optimum"]) == 6 and all(c["optimum"].values()))
    cvxdas.save(cvxdas.Scenario(**case["scenario"]), "case.toml")
    document = solve("case.toml")
    assert document["format"] == 1
    assert {result["scheme"] for result in document["results"]} == set(case["optimum"])
    for result in document["results"]:
        assert result["status"] == "optimal"
        assert result["value"] == pytest.approx(case["optimum"][result["scheme"]][0], rel=1e-3)


def test_every_field_has_a_flag(solve):
    document = solve(
        "--scheme nc-fp --ports 2 --users 3 --seed 4 --noise -100dBm --max-power 1,2 "
        "--min-energy '1 nW, 0 W, 2 nJ' --circuit-power 200 mW --weights 0,2,1 "
        "--efficiency=50 % --min-time-share 0.1"
    )
    fields = {"noise": 1e-13, "max_power": [1, 2], "min_energy": [1e-9, 0, 2e-9]}
    fields |= {"circuit_power": 0.2, "weights": [0, 2, 1], "efficiency": 0.5, "min_time_share": 0.1}
    assert document["scenario"] == cvxdas.Scenario.random(2, 3, 4, **fields).to_dict()


@pytest.mark.parametrize(
    ("flags", "schemes"),
    [
        ("--scheme uc-fp --scheme NC-FT --scheme uc-fp", ["uc-fp", "nc-ft"]),
        ("--method charnes-cooper", ["nc-opt", "nc-ft", "nc-fp"]),
        ("--method jong", ["uc-opt", "uc-ft", "uc-fp"]),
    ],
)
def test_the_schemes_are_those_named_or_those_that_suit_the_method(solve, flags, schemes):
    assert [result["scheme"] for result in solve(f"{SMALL} {flags}")["results"]] == schemes


def test_solver_gap_and_time_limit_reach_the_solve(solve):
    assert solve(f"{SMALL} --scheme nc-ft --solver scs")["results"][0]["solver"] == "SCS"
    assert solve(f"{SMALL} --scheme uc-ft --gap 1e-5")["results"][0]["gap"] <= 1e-5
    assert solve("--scheme uc-opt --time-limit 1e-9")["results"][0]["status"] == "limit"


def test_the_formulas_as_printed_fall_short(solve):
    flags = "--ports 2 --users 2 --min-energy 20uW --scheme nc-opt --method closed-form"
    (mended,), (printed,) = (solve(flags + more)["results"] for more in ("", " --as-printed"))
    assert mended["status"] == "optimal" != printed["status"]
    assert printed["value"] < mended["value"]


def test_bits_scale_all_that_is_in_nats_and_nothing_else(solve):
    flags = f"{SMALL} --scheme nc-opt"
    (nats,), (bits,) = (solve(flags + more)["results"] for more in ("", " --bits"))

    def figures(result):
        steps = [step[name] for step in result["history"] for name in ("value", "bound")]
        parts = [result[name] for name in ("value", "bound", "rate", "user_ee")]
        parts += [*result["duals"].values(), *result["prices"].values(), steps]
        return np.concatenate([np.array(part, dtype=float).ravel() for part in parts])

    np.testing.assert_allclose(figures(bits) * math.log(2), figures(nats), rtol=1e-9)
    assert bits["unit"] == "bit/Hz/J"
    for name in ("gap", "time_share", "power", "consumed", "harvested"):
        np.testing.assert_allclose(bits[name], nats[name], rtol=1e-9)


def test_selection_comes_after_the_transpose_and_keeps_the_labels(solve):
    scenario = solve(
        "--gains rssi.csv --gains-unit dB --gains-offset -20 --transpose --select-ports 2-3 "
        "--select-users 3,1 --min-energy 1nW --scheme nc-fp"
    )["scenario"]
    np.testing.assert_allclose(10 * np.log10(scenario["gains"]), [[-70, -62], [-71, -63]])
    assert (scenario["port_labels"], scenario["user_labels"]) == (["b", "c"], ["east", "north"])


def test_flags_override_a_scenario_file(solve, tmp_path):
    keys = 'gains = "rssi.csv"\ngains_unit = "dB"\nmin_energy = 0\nmax_power = 2\n'
    (tmp_path / "lab.toml").write_text(keys + "weights = [1, 2, 3, 4]")
    scenario = solve("lab.toml --max-power 3 --select-users 4,2 --scheme nc-fp")["scenario"]
    assert scenario["max_power"] == [3, 3, 3]
    assert (scenario["min_energy"], scenario["weights"]) == ([0, 0], [4, 2])


def test_the_status_is_1_only_where_nothing_is_feasible(solve):
    free, fixed = solve("--scheme nc-opt --scheme nc-ft --min-energy 0.55mW")["results"]
    assert (free["status"], fixed["status"], fixed["value"]) == ("optimal", "infeasible", None)
    assert fixed["blocking_users"] and 0 < fixed["demand_share"] < 1
    assert {r["status"] for r in solve("--users 1", status=1)["results"]} == {"infeasible"}


def test_what_is_saved_is_what_is_printed_and_solves_again(solve, tmp_path):
    document = solve(f"{SMALL} --scheme nc-opt --save r.json --save r.csv --save r.mat")
    assert json.loads((tmp_path / "r.json").read_text()) == document
    assert cvxdas.read_gains("r.mat", variable="gains").tolist() == document["scenario"]["gains"]
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 4
    assert solve("r.json --scheme nc-fp")["scenario"] == document["scenario"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--scheme best", "scheme"),
        ("--method newton", "method"),
        ("--method jong --scheme uc-opt --scheme nc-opt", "not nc-opt"),
        ("--method closed-form --solver scs", "solver"),
        ("--method closed-form --ports 64 --users 64", "closed-form"),
        ("--as-printed", "--method closed-form"),
        ("--solver mosek", "solver"),
        ("--gap 0", "gap"),
        ("--time-limit nan", "time_limit"),
        ("--users two", "--users"),
        ("--ports 100000 --users 100000", "limit"),
        ("--noise -104", "-104 dBm"),
        ("--weights 1,2", "weights"),
        ("--users 2 --min-energy '0,2 mW'", "decimal point"),
        ("--users 2 --min-energy 0,2 mW", "decimal point"),
        ("--users 2 --min-time-share 0,1", "decimal point"),
        ("--maxpower 3", "--max-power"),
        ("--transpose", "--gains"),
        ("--gains absent.csv", "absent.csv"),
        ("--gains rssi.csv", "--gains-unit dB"),
        ("--gains rssi.csv --gains-unit dBm", "--gains-offset"),
        ("--gains rssi.csv --gains-unit dB --users 2", "--select-users"),
        ("--gains rssi.csv --gains-unit dB --select-users 5", "no user 5"),
        ("--gains rssi.csv --gains-unit dB --variable H", "--variable"),
        ("rssi.csv", "--gains"),
    ],
)
def test_bad_input_gets_one_line(capsys, flags, cause):
    assert main(["solve", *shlex.split(flags)]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert err.count("\n") == 1
    assert cause in err


@pytest.mark.parametrize(
    "flags", ["--save absent/r.json", "--save r.txt", "--plot p.bmp", "--save rssi.csv"]
)
def test_an_output_is_checked_before_the_solve(capsys, monkeypatch, tmp_path, flags):
    monkeypatch.setattr("cvxdas.schemes.solve", lambda *_, **__: pytest.fail("solved"))
    assert main(["solve", "--gains", "rssi.csv", "--gains-unit", "dB", *flags.split()]) == 2
    assert flags.split()[1] in capsys.readouterr().err
    assert (tmp_path / "rssi.csv").read_text() == RSSI
