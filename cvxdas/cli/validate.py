"""`cvxdas validate`: a solver in any language, against a scheme or a problem of the user's."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from cvxdas.cli.output import check_outputs, say, stdout_kept_clear
from cvxdas.cli.scenario_options import takes_scenario
from cvxdas.cli.user_code import FUNCTION, UserCode
from cvxdas.cli.validate_cases import choose_cases
from cvxdas.files.atomic import write_atomic
from cvxdas.files.recipe import Recipe
from cvxdas.files.source import FilePath, as_path
from cvxdas.files.text import strict_json
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.startup import INTERRUPTED
from cvxdas.study.allocation_plot import PLOT_SUFFIXES
from cvxdas.validation import ValidationReport
from cvxdas.validation.external.answers_file import AnswersFile
from cvxdas.validation.external.cases_file import SUFFIXES, write_cases
from cvxdas.validation.external.command import DEFAULT_SECONDS, TEMPLATE, CommandSolver
from cvxdas.validation.shortfall import COLUMN_INCHES
from cvxdas.validation.solvers import FunctionSolver, Solver
from cvxdas.validation.subject import Subject
from cvxdas.validation.trials import run_trials
from cvxdas.validation.user_solver import UserSolver, read_seconds


def _option(name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar or None, help=text, rich_help_panel=panel)


@takes_scenario
def validate_command(
    recipe: Recipe,
    subject: Annotated[
        str,
        typer.Argument(
            metavar="PROBLEM",
            help=f"A scheme, or {FUNCTION} for a function that returns a cp.Problem or a Model.",
        ),
    ] = "nc-opt",
    solver: Annotated[
        str | None, _option("--solver", FUNCTION, "A solver in Python.", "The solver")
    ] = None,
    command: Annotated[
        str | None,
        _option(
            "--command",
            "TEXT",
            "A solver to run, such as: matlab -batch 'cvxdas_answer(@my_solver)'. It reads the "
            "file {cases} and writes the file {answers}. No shell is used.",
            "The solver",
        ),
    ] = None,
    solver_time_limit: Annotated[
        float | None,
        typer.Option(
            "--solver-time-limit",
            "--command-time-limit",
            metavar="SECONDS",
            help=f"For each answer. Default: {DEFAULT_SECONDS:g}. With inf a Python solver runs in "
            "this process, where a debugger can reach it.",
            rich_help_panel="The solver",
        ),
    ] = None,
    claims: Annotated[
        str | None,
        _option("--claims", "NAME", "The entry that reports the objective.", "The solver"),
    ] = None,
    file_format: Annotated[
        str, _option("--format", "KIND", "mat or json: the command's files.", "The solver")
    ] = "mat",
    cases_path: Annotated[
        Path | None,
        _option("--write-cases", "FILE", "Write the cases to .mat or .json.", "The solver"),
    ] = None,
    answers: Annotated[
        Path | None, _option("--answers", "FILE", "Judge this file of answers.", "The solver")
    ] = None,
    template: Annotated[
        bool, _option("--template", "", f"Write {TEMPLATE.name} here, and stop.", "The solver")
    ] = False,
    cases: Annotated[
        str | None,
        _option(
            "--cases", "N|FILE", "How many cases, or a file of them. Default: 200, or all draws."
        ),
    ] = None,
    draw_with: Annotated[
        str | None,
        _option("--draw-with", FUNCTION, "Makes a case. Default: draw, in the problem's file."),
    ] = None,
    feasible_only: Annotated[
        bool, _option("--feasible-only", "", "Leave out the infeasible cases.")
    ] = False,
    tolerance: Annotated[
        float | None,
        _option("--tolerance", "SHARE", "The shortfall that is right. Default: 1e-5, or 1e-3."),
    ] = None,
    time_limit: Annotated[
        float, _option("--time-limit", "SECONDS", "For each reference solve.")
    ] = DEFAULT_TIME_LIMIT,
    jobs: Annotated[
        int, _option("--jobs", "N", "Processes that share the cases; -1 for all cores.")
    ] = 1,
    plot: Annotated[
        Path | None, _option("--plot", "FILE", "Draw the shortfalls: .pdf, .png or .svg.")
    ] = None,
    as_json: Annotated[bool, _option("--json", "", "Print only JSON.")] = False,
) -> None:
    """Judge a solver in Python, MATLAB or any other language on many cases."""
    if template:
        return _write_template()
    if solver and (command or answers or cases_path):
        raise ValueError(
            "solver: it needs no files; leave out --command, --answers and --write-cases"
        )
    if not (solver or command or answers or cases_path):
        raise ValueError("give a solver with --solver or --command, or --write-cases or --answers")
    if (suffix := f".{file_format.lower().lstrip('.')}") not in SUFFIXES:
        raise ValueError(f"format: expected mat or json, got {file_format!r}")
    read_seconds(solver_time_limit, "solver_time_limit")
    inputs: list[FilePath | None] = [*recipe.inputs, cases]
    check_outputs([cases_path], SUFFIXES, [*inputs, answers])
    check_outputs([plot], PLOT_SUFFIXES, [*inputs, answers])
    check_outputs([answers if command else None], SUFFIXES, inputs)

    code = UserCode()
    with stdout_kept_clear(as_json):
        is_code = ":" in subject or subject.endswith(".py")
        scheme = code.function(subject, "PROBLEM") if is_code else subject
        judged = Subject(scheme, tolerance, time_limit, recipe.seed or 0, False, feasible_only)
        draw = code.function(draw_with, "draw_with") if draw_with else None
        usual = code.beside(subject, "draw") if is_code else None
        chosen = choose_cases(judged, recipe, cases, draw, usual)
        answering: Solver
        if solver:
            timed = _timed(code.function(solver, "solver"), solver_time_limit)
            answering = FunctionSolver(timed, "return None there, or pass --feasible-only")
        elif command:
            written, read = (path and as_path(path) for path in (cases_path, answers))
            answering = CommandSolver(
                command, solver_time_limit or DEFAULT_SECONDS, suffix, written, read
            )
        elif answers and not cases_path:
            answering = AnswersFile(answers)
        elif cases_path and not answers:
            return _write_cases(cases_path, judged, chosen)
        else:
            raise ValueError(
                "answers: write the cases first and judge them later, or give --command"
            )
        try:
            report = run_trials(answering, judged, *chosen, claims=claims, jobs=jobs)
        except KeyboardInterrupt:
            say(f"{judged.name}: interrupted before the first case was judged.", stderr=True)
            raise
    _show(report, as_json, plot)
    raise typer.Exit(INTERRUPTED if report.interrupted else 0 if report.ok else 1)


def _timed(function: Callable[..., Any], seconds: float | None) -> UserSolver:
    """A limit that nobody asked for must not refuse a solver."""
    try:
        return UserSolver(function, seconds or DEFAULT_SECONDS)
    except ValueError:
        if seconds:
            raise
        say("The solver cannot be sent to another process, so it has no time limit.", stderr=True)
        return UserSolver(function)


def _write_template() -> None:
    copy = Path(TEMPLATE.name)
    if copy.exists() and copy.read_bytes() != TEMPLATE.read_bytes():
        raise ValueError(f"{copy}: it is already here, with changes that would be lost")
    write_atomic(copy, TEMPLATE.read_bytes())
    say(f"Wrote {copy}.")


def _write_cases(path: Path, subject: Subject, chosen: tuple[Any, Any]) -> None:
    cases = [question.reference.data for question in subject.questions(*subject.cases(*chosen))]
    if not cases:
        raise ValueError("cases: a feasible case is needed here, and none of these is")
    write_cases(path, cases)
    say(
        f"Wrote {len(cases)} cases to {path}. Judge the answers with: --cases {path} --answers FILE"
    )


def _show(report: ValidationReport, as_json: bool, plot: Path | None) -> None:
    if as_json:
        print(strict_json(report.to_dict()))
    for line in [] if as_json else str(report).split("\n"):
        say(line)
    if plot and not report.shortfalls.size:
        say(f"{plot} was not drawn, as no answer was feasible.", stderr=True)
    elif plot:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        figure, content = Figure(COLUMN_INCHES, layout="constrained"), io.BytesIO()
        report.plot_shortfall(figure.add_subplot())
        with rc_context({"pdf.fonttype": 42}):  # The embedded fonts that publishers ask for.
            figure.savefig(content, format=plot.suffix[1:].lower(), dpi=300)
        write_atomic(plot, content.getvalue())
