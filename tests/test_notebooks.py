"""The course runs, its checks tell right from wrong, and it is saved fit to read."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

COURSE = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(COURSE.glob("*.ipynb"))
CHECK = re.compile(r'^check\("(\d\.\d)", \w+\)$', re.MULTILINE)
SOLUTION = re.compile(r"^## Exercise (\d\.\d)$.*?^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
VERDICT = re.compile(r"^Exercise (\d\.\d): (right|wrong|not done yet)\.", re.MULTILINE)

# A likely slip in each solution: the right text, and what a student writes in its place.
SLIPS = {
    "1.1": ("cp.geo_mean(cp.hstack([tau, s]))", "cp.sqrt(s)"),
    "1.2": ("s <= cap * tau", "s <= cap"),
    "1.3": ("cp.sum(tau) <= 1", "cp.sum(tau) == 1"),
    "2.1": ("unit = 1 / gains.min()", "unit = 1"),
    "2.2": ("-multiplier", "multiplier"),
    "3.1": ("0, cap)", "0, np.inf)"),
    "3.2": ("surplus / least_energy", "surplus"),
    "3.3": ("cap * z", "cap"),
    "4.1": ("weights / rate", "weights * rate"),
    "4.2": ("min(", "max("),
    "4.3": ("free.value - fair.bound", "free.bound - fair.value"),
    "5.1": ("cost <= 0", "cost == 0"),
    "5.2": ("circuit - 1", "circuit + 1"),
    "5.3": ("signal +=", "signal ="),
    "6.1": ("cp.sum(model.energy, axis=0)", "cp.max(model.energy, axis=0)"),
    "6.2": (
        "model.rate >= floor * model.consumed",
        "cp.sum(model.rate - floor * model.consumed) >= 0",
    ),
    "6.3": ("cost * sent", "cost * model.time_share"),
    "7.1": ("[p <= cap]", "[p <= 1]"),
    "7.2": ("r * np.log(2)", "r"),
    "7.3": ("brentq(slope, 0, bits)", 'point["l"]'),
    "8.1": ("(now - before) / before", "(now - before) / now"),
    "8.2": ("== 2", "<= 2"),
    "8.3": ("max(local, value)", "value"),
    "9.1": ("s <= cap * tau", "s <= cap"),
    "9.2": ("channel @ W @ channel.conj()", "channel.conj() @ W @ channel"),
    "9.3": ("np.log(cross)", "cross"),
}

# What the prose says of the numbers, in each notebook's own variables.
CLAIMS = {
    "1": [
        "abs(by_hand.value - problem.value) < 1e-6",
        "abs(found.max() - problem.value) < 1e-5",
        "solution.status == 'optimal' and abs(solution.value - problem.value) < 1e-5",
    ],
    "2": [
        "(direct.verdict == 'right').mean() < 0.5",
        "(feasible & (error > 1)).sum() >= 5",
        "right.loc['relative demands alone'].max() < len(draws) / 2",
        "right.loc['both, and a full frame'].min() >= 0.85 * len(draws)",
    ],
    "3": [
        "np.allclose([best, low, one_solve.value, solution.value], result.value, rtol=1e-4)",
        "len(steps) < len(brackets) / 2",
        "result.starved_users",
    ],
    "4": [
        "local.status == 'local' and best.value > 1.1 * local.value",
        "(local.power[0] > 1).tolist() == [True, True, False]",
        "(best.power[0] > 1).tolist() == [False, True, False]",
        "abs(np.nanmax(landscape) / best.value - 1) < 2e-3",
        "max(best_inner_score(local), best_inner_score(best)) < 1e-3",
        "certified.status == 'optimal' and certified.value > 1.02 * jong.value",
        "certified.starved_users and not fair.starved_users",
    ],
    "5": [
        "np.allclose(*np.transpose(list(rows.values())), atol=2e-3)",
        "ours.ok and not printed.ok",
        "difference < 1e-12",
        "cvxdas.validate(first_solver, cases=usual).ok",
        "report.counterexample.gains.shape == (1, 2)",
        "cvxdas.validate(second_solver, cases=[case.replace(max_power=0.05, noise='-20 dBm')"
        " for case in usual]).counterexample.gains.shape == (3, 1)",
    ],
    "6": [
        "abs(neutral.value / ideal.value - 1) < 1e-4 and abs(ours.value / search.fun + 1) < 1e-4",
        "old.value < hot.value < ideal.value",
        "all(result.status == 'optimal' for result in results.values())",
        "loss.min() > 0 and table['median'].is_monotonic_increasing",
    ],
    "7": [
        "abs(by_hand.value / (1e3 * solution.value) - 1) < 1e-4",
        "small.ok and 'infeasible' in large.summary",
        "'suboptimal' in report.summary and 'infeasible' not in report.summary",
    ],
    "8": [
        "abs(landscape[-1, -1] - values['sca']) < 1e-3",
        "landscape[-1, -1] < min(landscape[0, -1], landscape[-1, 0])",
        "abs(landscape.max() / values['global'] - 1) < 1e-3",
        "all(best.status == 'optimal' for best in optima)",
        "4 <= (shortfall.max(axis=1) < 0.1).sum() <= 8 and shortfall.min(axis=1).max() > 10",
        "relaxed.value > 1.01 * exact.value > 1.02 * rounded.value",
        "abs(tried.max() / exact.value - 1) < 1e-3",
        "len(selections['10 mW'].ports_on) > len(selections['3 W'].ports_on)",
    ],
    "9": [
        "abs(in_energies.value / in_powers.value - 1) < 1e-5",
        "[(found[1] > 1e-4).sum() for found in relaxations.values()] == [1, 2]",
        "beams[3].status == 'optimal' and abs(relaxations[3][2] / beams[3].value - 1) < 1e-4",
        "1.01 * relaxations[12][0] < beams[12].value < 0.9 * relaxations[12][2]",
        "(along_p - chord).min() < -0.01 and (along_y - chord).min() > -1e-12",
        "abs(in_logarithms.value / links.value - 1) < 1e-5",
    ],
}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def execute(tmp_path_factory):
    """Runs a notebook in an empty folder and namespace. One kernel serves all, for speed."""
    folder = tmp_path_factory.mktemp("course")
    # With no folders to search, the kernel is this Python, whatever the user has registered.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment["IPYTHONDIR"] = str(folder / "ipython")
    run_sync(manager.start_kernel)(cwd=str(folder), env=environment)

    def run(cells):
        notebook = nbformat.v4.new_notebook(cells=[new_code_cell("%reset -f"), *cells])
        client = NotebookClient(notebook, km=manager, timeout=600, startup_timeout=300)
        try:
            return client.execute()
        finally:
            if client.kc is not None:
                client.kc.stop_channels()

    yield run
    run_sync(manager.shutdown_kernel)(now=True)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook, stream="stdout"):
    return "".join(output.text for output in outputs(notebook) if output.get("name") == stream)


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def solutions_of(path):
    text = (COURSE / "solutions" / f"{path.stem}.md").read_text(encoding="utf-8")
    return dict(SOLUTION.findall(text))


def test_there_are_nine_notebooks_and_a_slip_for_every_solution():
    assert [path.name[0] for path in NOTEBOOKS] == list("123456789")
    assert [number for path in NOTEBOOKS for number in solutions_of(path)] == list(SLIPS)


@each_notebook
def test_it_runs_and_its_checks_tell_unsolved_wrong_and_right_apart(path, execute):
    saved, solutions = nbformat.read(path, 4), solutions_of(path)
    cells = []
    for cell in saved.cells:
        cells.append(cell)
        if call := CHECK.search(cell.source):
            solution = solutions[call[1]]
            for answer in (solution.replace(*SLIPS[call[1]]), solution):
                cells.append(new_code_cell(f"{answer}\n{call[0]}"))
    cells += [new_code_cell(f"assert {claim}") for claim in CLAIMS[path.name[0]]]
    saved_pictures = pictures(saved)

    ran = execute(cells)

    expected = [(n, verdict) for n in solutions for verdict in ("not done yet", "wrong", "right")]
    assert VERDICT.findall(printed(ran)) == expected, printed(ran)
    assert "Trying it raised" not in printed(ran), "a slip must be caught by its numbers"
    assert pictures(ran) == saved_pictures


@each_notebook
def test_it_is_saved_unsolved_with_clean_outputs(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert VERDICT.findall(printed(notebook)) == [(n, "not done yet") for n in solutions_of(path)]
    assert pictures(notebook) >= 1
    assert not printed(notebook, "stderr")
    assert not [output for output in outputs(notebook) if output.output_type == "error"]
    assert not any("execution" in cell.metadata for cell in code), "it holds timestamps"
    assert not re.search(r"site-packages|Warning|WARNING", printed(notebook))
    assert path.stat().st_size < 300_000


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("pass", "`return` missing"),
        ("return 1 / 0", "ZeroDivisionError"),
        ("return [1, 2]", "shape"),
    ],
)
def test_a_broken_answer_is_explained_and_stops_nothing(body, complaint, execute):
    source = f'from cvxdas.course import check\ndef answer(*given): {body}\ncheck("3.1", answer)'
    said = printed(execute([new_code_cell(source)]))
    assert said.startswith("Exercise 3.1: wrong.") and complaint in said
