"""`sweep`: every scheme on every draw at every value, saved as it goes."""

import io
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cvxdas.files.atomic import write_atomic
from cvxdas.files.source import FilePath, as_path
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.model.model import Variant
from cvxdas.processes.timed import end_process
from cvxdas.study.batches import in_batches
from cvxdas.study.curves import save_figure
from cvxdas.study.folder import claim, save_settings, versions_of_rows
from cvxdas.study.functions import Functions
from cvxdas.study.journal import RESULTS, WAITING, Journal
from cvxdas.study.own_draws import choose_source
from cvxdas.study.plan import Plan
from cvxdas.study.pool import UpTo
from cvxdas.study.progress import track
from cvxdas.study.report import Sweep, draw_sweep
from cvxdas.study.workers import Workers

DEFAULT_DRAWS = UpTo(50)
SUMMARY, PLOT, GAINS = "summary.csv", "sweep", "gains.npy"


def sweep(
    vary: Mapping[str, Iterable[float | str]],
    schemes: str | Iterable[str] | None = None,
    *,
    problem: Callable[..., Any] | None = None,
    draw: Callable[..., Any] | None = None,
    solvers: Mapping[str, Callable[..., Any]] | None = None,
    measures: Mapping[str, Callable[..., Any]] | None = None,
    variants: Mapping[str, Variant] | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    ports: int | None = None,
    users: int | None = None,
    gains: ArrayLike | None = None,
    out: FilePath | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    progress: bool = True,
    method: str | None = None,
    solver: str | None = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    solver_time_limit: float | None = None,
    **fields: Any,
) -> Sweep:
    """Solve over random draws while one quantity varies. Every point sees the same draws.

    Adding users to a draw keeps the first ones where they are, and a larger subset of measured
    gains holds the smaller ones. Where the size varies, a fixed list such as `weights` has a value
    for each user of the largest system. No realisation of a stack is used twice.

    Your functions may be lambdas or come from a notebook. Each solve in a worker gets a fresh copy,
    so they must keep no state between calls. An exception in a variant becomes a `failed` row.

    A sweep in `out` resumes with any workers, and under other package versions, which
    settings.json then lists. A `failed` or `limit` row counts as done. While another program holds
    results.csv, new rows wait in results.waiting.csv. A folder is refused if another run is using
    it, or if it holds more draws, other settings, or results of another version of your functions.
    A function is known by its code, the values that it refers to and your own helpers that it
    calls. Another minor version of Python counts as a change of its code.

    Args:
        vary: One name and its values: a scenario field, "ports", "users", or one user's or port's
            entry, counted from 1, such as "weights.1". With `problem` or `draw` it is any of their
            arguments. It goes to `draw` if that takes it, and else replaces that entry of a case.
        schemes: Some of the six. By default all that suit `method`, or none if there are variants.
            With `problem` it is "optimum", and [] runs the solvers alone.
        problem: Your own, as in `validate`: a function from a case to a `cp.Problem` or a `Model`.
        draw: Makes a case, a dict of arguments or a `Scenario`, from a NumPy generator. Draw d is
            case d of `validate` under the same seed.
        solvers: Named functions from a case to an answer, as in `validate`. Each answer is checked
            and scored on `problem`, or else on the first scheme in the order opt, ft, fp.
        measures: Named functions for more columns, such as `lambda power: power.sum()`. Each
            argument is a variable, or else an entry of the case, by its name. The paper's system
            has `time_share`, `power`, `scenario` and the scenario's fields.
        variants: Named functions from a scenario to a `Model`, solved beside the schemes.
        draws, seed: Draw d, from 0, is `Scenario.random(ports, users, (seed, d))`.
        ports, users: The size of a draw: 7 and 4, but all the ports of `gains`, and all the
            users of a stack.
        gains: Linear gains, ports by users. A draw is then a random subset of them. Or a stack,
            draws by ports by users as `read_gains` gives it, whose realisations are taken in order.
            A problem with an argument `gains` gets them as they are, complex ones too.
        out: A folder for results.csv, summary.csv, the plot and settings.json. Rows are saved as
            they finish, and the same call resumes.
        jobs: Local worker processes; one a core by default.
        dask: The address of a Dask scheduler to use in their place.
        progress: Whether to show progress on standard error.
        method, solver, gap, time_limit: As in `solve`, for each solve.
        solver_time_limit: Seconds for each call of one of `solvers`, which then runs in a process
            of its own. By default they are not stopped.
        fields: The scenario fields that stay fixed, such as `max_power="38 dBm"`. With your own
            cases they are any arguments, and go where a varied one would.

    Raises:
        ValueError: A setting is wrong, or `out` holds other results. Nothing was written.
    """
    functions = Functions(problem, draw, variants, solvers, measures, solver_time_limit)
    source = choose_source(vary, functions, seed, ports, users, gains, fields)
    plan = Plan(source, draws, schemes, functions, method, solver, gap, time_limit)
    with Workers(jobs, dask) as workers:
        result = run_sweep(plan, out, workers, progress)
    for note in result.notes if progress and plan.timed else ():
        print(note, file=sys.stderr)
    return result


def run_sweep(
    plan: Plan, out: FilePath | None, workers: Workers, progress: bool, plot: bool = True
) -> Sweep:
    """Carry out a plan, in memory or in a folder, on workers that have been entered."""
    sent, settings = plan.functions.packed(workers.pack), plan.settings
    if out is None:
        return _fill(plan, sent, Journal(plan), workers, progress)
    folder = as_path(out)
    names = [RESULTS, WAITING, SUMMARY, f"{PLOT}.png", f"{PLOT}.pdf"]
    names += [GAINS] if plan.draws.pool else []
    with claim(folder, "sweep", settings, names) as saved:
        if saved and not plan.draws.has_stack(saved.get("stack")):
            raise ValueError(
                f"out: {folder} holds results for another stack of gains. "
                "Nothing was changed; choose another folder."
            )
        journal = Journal(plan, folder / RESULTS)
        finished = len(journal) == plan.size
        settings = settings | versions_of_rows(saved, settings["versions"], len(journal), finished)
        if not finished:
            _begin(plan, folder, settings)
        result = _fill(plan, sent, journal, workers, progress)
        result.settings = settings
        save_table(result.summary, folder / SUMMARY)
        if plot:
            save_figure(draw_sweep(result.table, plan), folder / PLOT)
    return result


def save_table(table: Any, path: Path) -> None:
    write_atomic(path, table.to_csv(index=False, lineterminator="\n"))


def _begin(plan: Plan, folder: Path, settings: Mapping[str, Any]) -> None:
    save_settings(folder, "sweep", settings)
    if plan.draws.pool:
        content = io.BytesIO()
        np.save(content, plan.draws.pool.values)
        write_atomic(folder / GAINS, content.getvalue())


def _fill(plan: Plan, sent: Functions, journal: Journal, workers: Workers, progress: bool) -> Sweep:
    journal.tidy()
    done, jobs = len(journal), plan.jobs(journal.__contains__, sent)
    with ExitStack() as ending:
        ending.callback(end_process)
        rows = ending.enter_context(closing(workers.run(in_batches(jobs), plan.size - done)))
        for key, cells in track(rows, plan.axis.name, done, plan.size) if progress else rows:
            journal.add(key, cells)
    journal.tidy()
    return Sweep(plan, journal.table())
