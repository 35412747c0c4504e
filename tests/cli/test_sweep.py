import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import cvxdas
from cvxdas.cli import main
from cvxdas.study import monte_carlo
from tests.study import water

WATER = water.__file__


def run(out, *arguments):
    return main(["sweep", "--out", str(out), "--jobs", "1", "--draws", "2", *arguments])


def test_values_with_units_give_a_table_files_and_a_plot(tmp_path, capsys):
    assert run(tmp_path, "--vary", "min_energy=0.1 mW,0.2 mW", "--scheme", "nc-opt") == 0
    table = pd.read_csv(tmp_path / "results.csv")
    assert table["min_energy"].tolist() == [1e-4, 1e-4, 2e-4, 2e-4]
    direct = [cvxdas.solve(cvxdas.Scenario.random(seed=(0, draw))).value for draw in (0, 1)]
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "200 µJ" in line)
    assert float(line.split()[3]) == pytest.approx(np.mean(direct), rel=1e-3)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")


def test_subsets_of_a_gains_file_as_json(tmp_path, capsys):
    decibels = np.random.default_rng(0).uniform(-45, -35, (3, 20))
    np.savetxt(tmp_path / "rssi.csv", decibels, delimiter=",")
    file = ["--gains", str(tmp_path / "rssi.csv"), "--gains-unit", "dB", "--seed", "2"]
    assert run(tmp_path / "out", "--vary", "users=2-3,5", "--scheme", "nc-ft", *file, "--json") == 0
    printed = capsys.readouterr()
    assert "3 ports, 20 users" in printed.err
    gains = 10 ** (decibels / 10)
    direct = cvxdas.sweep({"users": [2, 3, 5]}, "nc-ft", gains=gains, seed=2, draws=2, jobs=1)
    means = [row["mean"] for row in json.loads(printed.out)["summary"]]
    assert means == pytest.approx(direct.summary["mean"].tolist())


@pytest.fixture
def no_slow_plots(monkeypatch):
    monkeypatch.setattr(monte_carlo, "draw_sweep", lambda *_: None)
    monkeypatch.setattr(monte_carlo, "save_figure", lambda *_: None)


def test_a_problem_of_your_own_with_its_solvers(tmp_path, capsys, no_slow_plots):
    own = [f"{WATER}:problem", "--solver", f"{WATER}:equal", "--measure", f"{WATER}:total"]
    own += ["--solver", f"my way={WATER}:water_filling", "--solver", "ecos", "--solver", "scs"]
    assert run(tmp_path, *own, "--vary", "budget=1e-1,2", "--users", "2") == 0
    table = pd.read_csv(tmp_path / "results.csv").query("budget == 2 and draw == 1")
    assert table["scheme"].tolist() == ["optimum", "equal", "my way"]
    gains = water.draw(np.random.default_rng([0, 1]), 2)["gains"]
    best, even = (water.rate_of(way, gains, 2) for way in (water.water_filling, water.equal))
    assert table["value"].tolist() == pytest.approx([best, even, best], rel=1e-5)
    assert table["total"].tolist() == pytest.approx([2] * 3, rel=1e-4)
    assert table["solver"].iloc[0] == "SCS"
    assert "my way" in capsys.readouterr().out


def test_your_problem_takes_its_draws_from_a_stack(tmp_path, capsys, no_slow_plots):
    stack = np.random.default_rng(0).uniform(0.1, 0.9, (2, 1, 3))
    np.save(tmp_path / "stack.npy", stack)
    file = ["--gains", str(tmp_path / "stack.npy"), "--axes", "draws,ports,users", "--json"]
    assert run(tmp_path / "out", f"{WATER}:problem", "--vary", "budget=2-3", *file) == 0
    means = [row["mean"] for row in json.loads(capsys.readouterr().out)["summary"]]
    rates = [[water.rate_of(water.water_filling, gains, b) for gains in stack] for b in (2, 3)]
    assert means == pytest.approx(np.mean(rates, axis=1).tolist(), rel=1e-5)


def test_a_scenario_file_may_still_come_first(tmp_path, no_slow_plots):
    (tmp_path / "mine.toml").write_text("ports = 3\nmin_energy = 0")
    assert run(tmp_path, str(tmp_path / "mine.toml"), "--vary", "users=2", "--scheme", "nc-ft") == 0
    assert json.loads((tmp_path / "settings.json").read_text())["arguments"]["ports"] == 3


def test_nothing_feasible_is_exit_1(tmp_path, capsys):
    assert run(tmp_path, "--vary", "users=1", "--scheme", "nc-opt") == 1
    assert "no draw has a value" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--vary"),
        (["--vary", "users"], "NAME=VALUES"),
        (["--vary", "users=2,x"], "users: expected whole numbers"),
        (["--vary", "users=8-2"], "users: expected whole numbers"),
        (["--vary", "users=2", "--vary", "ports=2"], "give it once"),
        (["--vary", "min_energy=0,2 mW"], "ambiguous"),
        (["--vary", "min_energy=1e-4,,2e-4"], "min_energy"),
        (["--vary", "power=1,2"], "max_power"),
        (["--vary", "users=2", "--scheme", "nc"], "scheme"),
    ],
)
def test_bad_input_is_one_line_and_no_folder(tmp_path, capsys, arguments, message):
    assert run(tmp_path / "out", *arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_run_that_was_killed_and_then_interrupted_resumes_to_the_same_file(tmp_path, capsys):
    sweep = ["sweep", "--vary", "users=2,3", "--scheme", "nc-opt,nc-ft", "--draws", "40"]
    out = tmp_path / "cut"

    def saved():
        file = out / "results.csv"
        return file.read_bytes().count(b"\n") - 1 if file.exists() else 0

    def stop(send, which):
        command = [sys.executable, "-m", "cvxdas", *sweep, "--out", str(out), "--jobs", "2"]
        enough = saved() + 5
        with subprocess.Popen(
            command,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while saved() < enough and process.poll() is None:
                time.sleep(0.005)
            send(process.pid, which)
            # The pipe closes only when the workers have ended too.
            errors = process.communicate(timeout=120)[1]
        assert enough <= saved() < 160
        return process.returncode, errors

    assert stop(os.kill, signal.SIGKILL)[0] == -signal.SIGKILL
    status, errors = stop(os.killpg, signal.SIGINT)
    assert status == 130
    assert "the same command resumes" in errors
    assert "Traceback" not in errors
    kept = saved()
    for folder in (out, tmp_path / "whole"):
        assert main([*sweep, "--out", str(folder), "--jobs", "1"]) == 0
    assert f"{kept} of 160 solves were already saved" in capsys.readouterr().err
    assert (out / "results.csv").read_bytes() == (tmp_path / "whole" / "results.csv").read_bytes()
