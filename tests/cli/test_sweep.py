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
