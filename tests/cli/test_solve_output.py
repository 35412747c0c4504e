"""What `cvxdas solve` shows: tables, progress, plots, and what is left after Ctrl-C."""

import io
import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from rich.cells import cell_len

import cvxdas
from cvxdas import schemes
from cvxdas.cli import main

LABELS = [
    "[red]$x_$",
    "\x1b[2Jb",
    "東側の窓に近い会議室のいちばん奥の机",
    "a rather long name, by the window",
]


@pytest.fixture(autouse=True)
def _eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def labelled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cvxdas.save(cvxdas.Scenario.random(user_labels=LABELS), "lab.toml")
    return ["solve", "lab.toml", "--scheme", "nc-opt"]


def test_with_no_arguments_six_answers_fit_the_terminal(capsys):
    assert main(["solve"]) == 0
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80
    assert len(re.findall(r"^[nu]c-\w+ +optimal ", out, re.MULTILINE)) == 6
    assert f"nc-opt: optimal, {cvxdas.solve(cvxdas.Scenario.random()).value:.6g} nat/Hz/J" in out
    assert "Starved: user" in out


def test_it_says_what_it_read_even_beside_json(tmp_path, capsys):
    (tmp_path / "h.csv").write_text("1e-4,1e-5,0\n1e-3,1e-6,1e-4\n")
    flags = ["--gains", str(tmp_path / "h.csv"), "--min-energy", "0", "--scheme", "nc-fp"]
    assert main(["solve", *flags, "--json"]) == 0
    assert "2 ports, 3 users, gains from -60.0 to -30.0 dB (1 zero)" in capsys.readouterr().err


def test_a_table_in_bits_has_no_nats(capsys):
    assert main(["solve", "--scheme", "nc-fp", "--bits"]) == 0
    out = capsys.readouterr().out
    assert "bit/s/Hz" in out
    assert "nat" not in out


def test_an_infeasible_scenario_names_who_blocks_and_the_share(capsys):
    assert main(["solve", "--scheme", "nc-opt", "--min-energy", "1 mW"]) == 1
    assert re.search(r"user 1 cannot be met: at most 65\.\d+%", capsys.readouterr().out)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "ascii"])
def test_labels_stay_text_and_columns_stay_aligned(monkeypatch, labelled, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    monkeypatch.setattr(sys, "stdout", stream)
    assert main(labelled) == 0
    out = stream.buffer.getvalue().decode(encoding)
    assert "[red]$x_$" in out
    assert "\x1b" not in out
    assert ("200 uJ" if encoding == "ascii" else "200 µJ") in out
    assert max(map(cell_len, out.splitlines())) <= 80
    table = out.split("\n\n")[1].splitlines()[1:8]
    assert len(set(map(cell_len, table))) == 1


def test_labels_that_differ_only_in_the_middle_stay_whole(capsys, labelled):
    labels = [f"the desk at {metres} m from the window" for metres in range(4)]
    cvxdas.save(cvxdas.Scenario.random(user_labels=labels), "lab.toml")
    assert main(labelled) == 0
    assert re.findall(r"^the desk.*window(?= +\d)", capsys.readouterr().out, re.MULTILINE) == labels


def test_labels_stay_text_in_a_plot(tmp_path, labelled):
    from matplotlib import rc_context

    with rc_context({"svg.fonttype": "none"}):
        assert main([*labelled, "--plot", str(tmp_path / "p.svg")]) == 0
    texts = set(ElementTree.parse(tmp_path / "p.svg").getroot().itertext())
    assert {"[red]$x_$", "Deployment", "time share", "Channel gains"} <= texts


def test_an_infeasible_scenario_can_be_plotted(tmp_path):
    flags = ["--users", "1", "--scheme", "nc-opt", "--plot", str(tmp_path / "p.png")]
    assert main(["solve", *flags]) == 1
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_run_shows_its_value_and_bound(monkeypatch, capsys):
    monkeypatch.setattr("cvxdas.cli.progress.QUIET_SECONDS", 0)
    monkeypatch.setattr("cvxdas.cli.progress.SECONDS_BETWEEN", {"log": 0})
    assert main(["solve", "--scheme", "uc-ft", "--json"]) == 0
    out, err = capsys.readouterr()
    steps = [tuple(map(float, pair)) for pair in re.findall(r"value (\S+), bound (\S+),", err)]
    (result,) = json.loads(out)["results"]
    assert steps[0][0] <= steps[-1][0] <= result["bound"] < steps[0][1]


def test_ctrl_c_prints_and_saves_the_best_so_far(monkeypatch, capsys, tmp_path):
    solve = schemes.solve

    def press(step):
        if step.iteration >= 20:
            raise KeyboardInterrupt

    monkeypatch.setattr(schemes, "solve", lambda *a, progress, **k: solve(*a, progress=press, **k))
    flags = ["--scheme", "nc-fp,uc-opt,uc-ft", "--gap", "1e-6", "--save", str(tmp_path / "r.json")]
    assert main(["solve", *flags]) == 130
    out, err = capsys.readouterr()
    assert "uc-opt: limit" in out
    assert "not solved: uc-ft" in err
    finished, stopped = cvxdas.load(tmp_path / "r.json")
    assert finished.status == "optimal"
    assert stopped.interrupted
    assert 0 < stopped.value < stopped.bound


def test_a_failed_scheme_does_not_lose_the_others(monkeypatch, capsys):
    solve = schemes.solve

    def fail_first(scenario, scheme, **options):
        if scheme == "nc-opt":
            raise cvxdas.SolveError("no solver answered")
        return solve(scenario, scheme, **options)

    monkeypatch.setattr(schemes, "solve", fail_first)
    assert main(["solve", "--scheme", "nc-opt,nc-fp"]) == 1
    out, err = capsys.readouterr()
    assert "nc-fp: optimal" in out
    assert "nc-opt: no solver answered" in err
    assert main(["solve", "--scheme", "nc-opt", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["results"] == []


def test_the_module_runs_and_its_help_survives_an_ascii_stream(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    run = subprocess.run([sys.executable, "-m", "cvxdas", "solve", "--help"], capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")
    assert b"sigma" in run.stdout
