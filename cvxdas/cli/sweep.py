"""`cvxdas sweep`: a Monte Carlo sweep over one quantity."""

import dataclasses
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from cvxdas.cli.output import say, say_table, stdout_kept_clear
from cvxdas.cli.scenario_options import describe_input, takes_scenario
from cvxdas.cli.sweep_code import problem_or_file, read_functions, source_of
from cvxdas.cli.user_code import FUNCTION
from cvxdas.files.recipe import Recipe
from cvxdas.files.text import strict_json
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.study.axis import COUNTS, Axis
from cvxdas.study.captions import is_unproven
from cvxdas.study.monte_carlo import DEFAULT_DRAWS, run_sweep
from cvxdas.study.plan import Plan
from cvxdas.study.report import Sweep
from cvxdas.study.rows import ANSWER_STATUSES, STATUSES
from cvxdas.study.statistics import same_draws
from cvxdas.study.workers import Workers
from cvxdas.system.fields import FIELDS
from cvxdas.system.result import EE_UNIT
from cvxdas.system.units import split_quantities
from cvxdas.validation.external.command import DEFAULT_SECONDS

Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder to write. The same command resumes in it.")
]
DrawCount = Annotated[int, typer.Option("--draws", metavar="N", help="Random draws a point.")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Local workers. Default: one for each core.")
]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Json = Annotated[bool, typer.Option("--json", help="Print strict JSON alone.")]


@problem_or_file
@takes_scenario
def sweep_command(
    recipe: Recipe,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="A scenario field, ports or users, with its values: 'min_energy=0.1 mW,0.2 mW', "
            "users=2-8, or weights.1=1,2,4 for user 1 alone. Or an argument of your own functions.",
        ),
    ],
    problem: Annotated[
        str | None,
        typer.Argument(
            metavar="PROBLEM",
            help=f"{FUNCTION} for a function that returns a cp.Problem. Default: the paper's.",
            show_default=False,
        ),
    ] = None,
    scheme: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Repeatable. Default: all six.")
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(
            "--draws",
            metavar="N",
            help=f"Draws a point. Default: {DEFAULT_DRAWS}, or all of a smaller stack.",
        ),
    ] = None,
    out: Out = Path("sweep-results"),
    jobs: Jobs = None,
    dask: Dask = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="As in solve.")] = None,
    solver: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help=f"Repeatable: [LABEL=]{FUNCTION} for a solver of yours, which gets a curve. "
            "Or clarabel, scs or ecos, to try first.",
        ),
    ] = None,
    solver_time_limit: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="For each answer of a solver of yours. With inf it runs in the worker's process.",
        ),
    ] = DEFAULT_SECONDS,
    draw_with: Annotated[
        str | None,
        typer.Option(metavar=FUNCTION, help="Makes a case. Default: draw, in the problem's file."),
    ] = None,
    measure: Annotated[
        list[str] | None,
        typer.Option(metavar=FUNCTION, help="Repeatable: a column, from the variables by name."),
    ] = None,
    gap: Annotated[
        float | None, typer.Option(help="The relative gap to prove in each solve.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each solve.")
    ] = DEFAULT_TIME_LIMIT,
    as_json: Json = False,
) -> None:
    """Vary one quantity over random draws, or the realisations or the users in --gains."""
    varied = _read_vary(vary)
    if recipe.draw is not None:
        raise ValueError(
            "draw: a sweep takes many, and --draws says how many; to keep to one realisation, "
            "put its number in place of draws in --axes"
        )
    count = DEFAULT_DRAWS if draws is None else draws
    schemes = [name.strip() for listed in scheme or [] for name in listed.split(",")]
    with stdout_kept_clear(as_json):
        functions, conic = read_functions(
            recipe, problem, draw_with, solver or [], measure or [], solver_time_limit
        )
        source = source_of(varied, functions, recipe)
        plan = Plan(source, count, schemes or None, functions, method, conic, gap, time_limit)
        workers = Workers(jobs, dask)
        read = describe_input(dataclasses.replace(recipe, gains=source.pool))
        for line in [*read, f"Draws: {plan.count}, each {source.describe()}."]:
            say(line, stderr=as_json, wrap=True)
        with resumable(out), workers:
            result = run_sweep(plan, out, workers, progress=True)
    if as_json:
        summary = {"summary": result.summary.to_dict("records"), "notes": result.notes}
        print(strict_json({"format": 1, "settings": result.settings, **summary}))
    else:
        _say_summary(result, plan.axis, plan.averaged)
        say(f"Wrote results.csv, summary.csv, sweep.png, sweep.pdf and settings.json in {out}")
    if result.table["value"].isna().all():
        raise typer.Exit(1)


@contextmanager
def resumable(out: Path) -> Iterator[None]:
    """After Ctrl-C, say that nothing is lost."""
    try:
        yield
    except KeyboardInterrupt:
        say(f"Interrupted. Finished solves are in {out}; the same command resumes.", stderr=True)
        raise


def _read_vary(given: list[str]) -> dict[str, Any]:
    if len(given) > 1:
        raise ValueError("vary: give it once; a sweep varies one quantity")
    name, _, text = (part.strip() for part in given[0].partition("="))
    if not text:
        raise ValueError(f"vary: expected NAME=VALUES, such as users=2,4,8, got {given[0]!r}")
    is_own_range = name.partition(".")[0].replace("-", "_") not in FIELDS and re.search(
        r"\d\s*-\s*\d", text
    )
    if name not in COUNTS and not is_own_range:
        values = split_quantities(text, name)
        return {name: [values] if isinstance(values, str) else values}
    counts: list[int] = []
    for part in re.split("[,;]", text):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise ValueError(f"{name}: expected whole numbers or ranges such as 2-8, got {part!r}")
        counts += range(int(match[1]), int(match[2] or match[1]) + 1)
    return {name: counts}


def _say_summary(result: Sweep, axis: Axis, averaged: list[str]) -> None:
    summary = result.summary
    always = () if "seconds" in averaged else ("optimal", "infeasible", "failed")
    counted = [status for status in (*STATUSES, *ANSWER_STATUSES) if status in summary]
    statuses = [status for status in counted if status in always or summary[status].any()]
    bounded = "seconds" in averaged and is_unproven(summary)
    means = ["bound"] * bounded + averaged
    differ = not same_draws(summary)
    rows = [
        [
            row["scheme"],
            axis.text(row[axis.name]),
            f"{row['mean']:#.4g}" if row["used"] else "–",
            f"± {half:.3g}" if math.isfinite(half := row["ci_high"] - row["mean"]) else "–",
            *(f"{v:#.4g}" if math.isfinite(v := row[f"mean_{name}"]) else "–" for name in means),
            *(str(row[name]) for name in ("used", *statuses)),
            *[f"{row['shared_mean']:#.4g}" if row["shared"] else "–"] * differ,
        ]
        for row in summary.to_dict("records")
    ]
    say()
    unit = next(filter(None, summary["unit"]), "" if "seconds" in averaged else EE_UNIT)
    header = ["scheme", axis.name, f"mean\n{unit}".strip(), "95%\ninterval"]
    header += [*(f"mean\n{name}" for name in means), "used", *statuses]
    say_table(header + ["shared\nmean"] * differ, rows)
    say()
    say("A mean is over the used draws: those feasible at every point of its curve.", wrap=True)
    for note in result.notes:
        say(note, wrap=True)
