import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import cvxdas
from cvxdas.cli import main
from cvxdas.validation.external.cases_file import fingerprint, read_cases, write_cases

EXAMPLES = Path(__file__).parent.parent.parent / "examples"
HARVEST = f"{EXAMPLES / 'harvest_then_transmit.py'}:problem"
PROBLEM = """
import cvxpy as cp

def problem(gains, label=""):
    x = cp.Variable(gains.size, name="x", nonneg=True)
    return cp.Problem(cp.Maximize(gains.ravel() @ x), [cp.sum(x) <= 1])

def solver(gains, label=""):
    return {"x": gains.ravel() == gains.max()}

def draw(rng):
    return {"gains": rng.uniform(1, 2, 3), "label": "$(touch hit); touch hit {answers}"}
"""
needs_octave = pytest.mark.skipif(
    not shutil.which("octave-cli"), reason="GNU Octave is not installed (apt-get install octave)"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(PROBLEM)


@pytest.fixture
def judged(capsys):
    def run(*arguments):
        capsys.readouterr()
        status = main(["validate", *arguments, "--json"])
        report = json.loads(capsys.readouterr().out)
        assert status == (0 if report["ok"] else 1)
        return report

    return run


def python(source):
    Path("run.py").write_text("import json, os, subprocess, sys, time\n" + source)
    return ["--command", f"{shlex.quote(sys.executable)} run.py {{cases}} {{answers}}"]


def reasons(report):
    return {case["number"]: case["reason"] for case in report["failures"]}


def test_a_python_solver_on_drawn_cases_and_on_a_stack_of_gains(judged):
    mine = ["mine.py:problem", "--solver", "mine.py:solver"]
    assert judged(*mine, "--cases", "3", "--plot", "short.pdf")["counts"]["right"] == 3
    assert Path("short.pdf").read_bytes().startswith(b"%PDF")
    np.save("h.npy", np.random.default_rng(0).uniform(1e-4, 1e-3, (2, 3, 4)))
    stack = ["--gains", "h.npy", "--axes", "ports,users,draws"]
    assert judged(*mine, *stack)["counts"]["right"] == 4
    assert judged(*mine, *stack, "--draw", "2")["counts"]["right"] == 1


def test_one_problem_with_parameters_serves_every_case_of_a_file(judged):
    Path("reused.py").write_text(
        "import cvxpy as cp\n"
        "x, cap = cp.Variable(name='x'), cp.Parameter()\n"
        "PROBLEM = cp.Problem(cp.Maximize(x), [x <= cap])\n"
        "def problem(most):\n"
        "    cap.value = most\n"
        "    return PROBLEM\n"
    )
    Path("c.json").write_text('[{"most": 1}, {"most": 2}, {"most": 3}]')
    Path("a.json").write_text('[{"x": 1}, {"x": 3}, {"x": 3}]')
    report = judged("reused.py:problem", "--cases", "c.json", "--answers", "a.json")
    assert list(reasons(report)) == [1]


def test_each_bad_answer_counts_against_its_own_case(judged):
    assert main(["validate", "mine.py:problem", "--cases", "9", "--write-cases", "c.json"]) == 0
    best = [np.eye(3)[np.argmax(case["gains"])].tolist() for case in read_cases("c.json")]
    answers = [{"x": best[0]}, None, {"x": [1, 0]}, {"x": "high"}, 7, {"error": "Singular matrix"}]
    answers += [{"infeasible": True}, {"x": [None, 0, 0]}]
    Path("a.json").write_text(json.dumps(answers))
    report = judged("mine.py:problem", "--cases", "c.json", "--answers", "a.json")
    assert report["counts"] == {
        "right": 1,
        "suboptimal": 1,
        "infeasible": 1,
        "crashed": 6,
        "undecided": 0,
    }
    expected = ["missing", "expected shape 3, got 2", "expected numbers", "expected a struct"]
    expected += ["Singular matrix", "one exists", "it is nan", "missing"]
    for number, words in enumerate(expected, start=1):
        assert words in reasons(report)[number]


@pytest.mark.parametrize("source", [["--cases", "cases.mat"], ["--cases", "10"]])
def test_a_scheme_goes_out_and_comes_back_in_mat_files(source, judged):
    assert main(["validate", "nc-ft", "--cases", "10", "--write-cases", "cases.mat"]) == 0
    written, answers = loadmat("cases.mat"), []
    for case in written["cases"].ravel():
        fields = {name: case[name].item().ravel() for name in case.dtype.names if name != "gains"}
        best = cvxdas.solve(cvxdas.Scenario(case["gains"].item(), **fields), "nc-ft")
        answers.append(
            "infeasible" if best.power is None else {"tau": best.time_share, "p": best.power}
        )
    savemat("a.mat", {"answers": np.array(answers, object), "fingerprint": written["fingerprint"]})
    assert judged("nc-ft", *source, "--answers", "a.mat")["counts"]["right"] == 10
    assert main(["validate", "nc-ft", "--cases", "10", "--seed", "1", "--answers", "a.mat"]) == 2


@pytest.mark.parametrize("name", ["c.mat", "c.json"])
def test_cases_come_back_as_they_were_written(name):
    case = {
        "one": np.ones(1),
        "column": np.ones((2, 1)),
        "users": 3,
        "noise": 1e-13,
        "mode": "fast",
    }
    case |= {"channel": np.array([[1 + 2j, 3]]), "cube": np.arange(8.0).reshape(2, 2, 2)}
    case |= {"index": np.array([2, 0]), "mask": np.array([True, False]), "none": np.zeros(0)}
    case |= {"watts": 2.0, "bits": 10**6, "label": "2"}
    write_cases(name, [case])
    (back,) = read_cases(name)
    np.testing.assert_equal(back, case)
    for key, value in case.items():
        assert type(back[key]) is type(value), key
        np.testing.assert_array_equal(back[key], value, strict=True)
    assert fingerprint([back]) == fingerprint([case]) != fingerprint([case | {"noise": 2e-13}])


def test_numbers_in_quotes_are_numbers(judged):
    Path("c.json").write_text('[{"gains": ["1", "2.5"]}, {"gains": [3, 1]}]')
    Path("a.json").write_text('[{"x": ["0", "1"]}, {"x": ["NaN", 0]}]')
    report = judged("mine.py:problem", "--cases", "c.json", "--answers", "a.json")
    assert (report["counts"]["right"], report["counts"]["infeasible"]) == (1, 1)


def test_logicals_and_text_are_read_from_a_v73_file():
    h5py = pytest.importorskip("h5py")
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.create_group("cases").attrs["MATLAB_class"] = np.bytes_("struct")
        stored = {"logical": np.uint8([[1, 0]]), "char": np.uint16([[*b"fast"]]).T}
        for kind, values in stored.items():
            file["cases"].create_dataset(kind, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
    np.testing.assert_equal(read_cases("a.mat"), [{"logical": [1, 0], "char": "fast"}])


def test_a_command_is_rerun_to_shrink_its_failure_and_no_text_reaches_a_shell(judged):
    first = python(
        "cases = json.load(open(sys.argv[1]))['cases']\n"
        "assert all('touch' in case['label'] for case in cases)\n"
        "answers = [{'x': [1] + [0] * (len(case['gains']) - 1)} for case in cases]\n"
        "json.dump(answers, open(sys.argv[2], 'w'))"
    )
    first[1] += " ; touch hit"
    report = judged("mine.py:problem", "--cases", "4", "--format", "json", *first)
    assert report["counts"]["suboptimal"] > 0
    assert len(report["smallest"]["scenario"]["gains"]) == 2
    assert not Path("hit").exists()


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("sys.exit(3)", "wrote no answers.*status 3"),
        ("open(sys.argv[2], 'w').write('[{\"x\": ')", "unusable: not valid JSON"),
    ],
)
def test_a_command_that_gives_nothing_fails_every_case(source, reason, judged):
    report = judged("mine.py:problem", "--cases", "2", *python(source))
    assert report["counts"]["crashed"] == 2
    assert all(words in reasons(report)[1] for words in reason.split(".*"))


def test_answers_left_by_an_earlier_run_are_not_judged(judged):
    Path("a.json").write_text('[{"x": [1, 0, 0]}]')
    report = judged("mine.py:problem", "--cases", "1", "--answers", "a.json", *python(""))
    assert "wrote no answers" in reasons(report)[0]
    assert Path("a.json").exists()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_the_time_limit_ends_the_commands_children_too(judged):
    os.mkfifo("alive")
    with os.fdopen(os.open("alive", os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        command = ["--command", "sh -c '(echo up; sleep 60) > alive & sleep 60'"]
        report = judged("mine.py:problem", "--cases", "1", "--command-time-limit", "2", *command)
        assert "time limit of 2 s" in reasons(report)[0]
        assert pipe.read(9) == b"up\n"
        # The pipe reads as ended only once its last writer is gone.
        assert any(pipe.read(9) == b"" or time.sleep(0.1) for _ in range(200))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("mine.py:problem", "give a solver"),
        ("mine.py --write-cases c.mat", "expected FILE.py:FUNCTION"),
        ("mine.py:problme --write-cases c.mat", "it has problem, solver, draw"),
        ("gone.py:problem --write-cases c.mat", "no such file"),
        ("mine.py:problem --write-cases c.txt", "must end in one of .mat, .json"),
        ("mine.py:problem --answers mine.py", "not valid JSON"),
        ("mine.py:problem --cases 2 --command no-such-program", "cannot run 'no-such-program'"),
        ("mine.py:problem --cases c.json --write-cases c.json", "would be lost"),
        ("--cases c.json --users 3 --answers a.json", "but not both"),
        ("--cases 0 --write-cases c.mat", "cases: "),
    ],
)
def test_bad_input_gets_one_line(arguments, message, capsys):
    assert main(["validate", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_template_never_replaces_a_changed_copy():
    assert main(["validate", "--template"]) == 0
    assert Path("cvxdas_answer.m").read_text().startswith("function cvxdas_answer(")
    Path("cvxdas_answer.m").write_text("% mine")
    assert main(["validate", "--template"]) == 2


def octave(source):
    Path("solver.m").write_text(source.replace("= harvest_then_transmit(", "= solver("))
    return ["--command", "octave-cli --norc -H --eval cvxdas_answer(@solver)"]


@needs_octave
def test_a_solver_in_the_matlab_language_passes_and_a_wrong_one_fails(judged):
    right = (EXAMPLES / "matlab/harvest_then_transmit.m").read_text()
    assert judged(HARVEST, "--cases", "6", *octave(right))["counts"]["right"] == 6
    wrong = right.replace("z + 1 - total", "z + 1 - total / 2")
    report = judged(HARVEST, "--cases", "6", *octave(wrong))
    assert report["counts"]["suboptimal"] == 6
    assert report["causes"] == {"not stationary": 6}
    assert "the marginal gains differ" in report["smallest"]["explanation"]
    assert len(report["smallest"]["scenario"]["gamma"]) == 1


@needs_octave
def test_octave_keeps_the_answers_around_an_error_and_before_an_exit(judged):
    source = """function answer = solver(c)
    persistent n; n = sum(n) + 1;
    answer.x = c.gains == max(c.gains);
    if n == 2, error('Matrix is singular'); end
    if n == 3, answer = []; end
    if n == 5, exit(4); end
    end"""
    report = judged("mine.py:problem", "--cases", "5", *octave(source))
    assert report["counts"]["right"] == 2
    assert "Matrix is singular (solver.m, line 4)" in reasons(report)[1]
    assert "one exists" in reasons(report)[2]
    assert "missing. The command ended with status 4" in reasons(report)[4]
    assert not Path("hit").exists()


HANGS = [{"gains": [1, 2]}, {"gains": [9, 1]}, {"gains": [3, 1]}]


def assert_only_the_second_timed_out(report):
    assert (report["counts"]["right"], report["counts"]["timed out"]) == (2, 1)
    assert list(reasons(report)) == [1]


def test_a_python_solver_that_hangs_loses_one_case(judged):
    Path("c.json").write_text(json.dumps(HANGS))
    Path("slow.py").write_text(
        "import time\n"
        "def solver(gains):\n"
        "    time.sleep(60 * (gains[0] == 9))\n"
        "    return {'x': gains == gains.max()}"
    )
    flags = ["--solver", "slow.py:solver", "--command-time-limit", "0.5"]
    assert_only_the_second_timed_out(judged("mine.py:problem", "--cases", "c.json", *flags))


def test_a_command_that_saves_only_at_its_end_loses_one_case_to_a_hang(judged):
    Path("c.json").write_text(json.dumps(HANGS))
    command = python(
        "gains = [case['gains'] for case in json.load(open(sys.argv[1]))['cases']]\n"
        "time.sleep(60 * ([9, 1] in gains))\n"
        "json.dump([{'x': [g == max(row) for g in row]} for row in gains], open(sys.argv[2], 'w'))"
    )
    flags = [*command, "--format", "json", "--solver-time-limit", "0.7"]
    assert_only_the_second_timed_out(judged("mine.py:problem", "--cases", "c.json", *flags))


@needs_octave
def test_an_octave_solver_that_hangs_loses_one_case(judged):
    Path("c.json").write_text(json.dumps(HANGS))
    source = """function answer = solver(c)
    pause(60 * (c.gains(1) == 9));
    answer.x = c.gains == max(c.gains);
    end"""
    flags = [*octave(source), "--command-time-limit", "2"]
    assert_only_the_second_timed_out(judged("mine.py:problem", "--cases", "c.json", *flags))


@needs_octave
def test_cases_made_in_octave_are_answered_and_saved_in_its_other_formats(judged, capsys):
    assert main(["validate", "--template"]) == 0
    script = """cases = struct('gains', {[1 2], [3 1]}); save -v7 c.mat cases;
    cvxdas_answer(@(c) struct('x', c.gains == max(c.gains), 'steps', 1), 'c.mat', 'v7.mat');
    load v7.mat; save text.mat answers; save -binary binary.mat answers;
    answers{2} = struct('error', 'Singular'); save -hdf5 hdf5.mat answers"""
    subprocess.run(["octave-cli", "--norc", "-H", "--eval", script], check=True, timeout=60)
    mine = ["mine.py:problem", "--cases", "c.mat", "--answers"]
    assert judged(*mine, "v7.mat")["counts"]["right"] == 2
    for name in ("text.mat", "binary.mat"):
        assert main(["validate", *mine, name]) == main(["check", "--allocation", name]) == 2
        assert capsys.readouterr().err.count("save('-v7'") == 2
    pytest.importorskip("h5py")
    assert reasons(judged(*mine, "hdf5.mat")) == {1: "It raised an error: Singular."}
