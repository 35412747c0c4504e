"""`cvxdas check`: the closed forms against the conic solver, or an allocation from a file."""

from pathlib import Path
from typing import Annotated

import typer

from cvxdas.cli.output import say, stdout_kept_clear
from cvxdas.cli.scenario_options import describe_input, takes_scenario
from cvxdas.files import read_allocation
from cvxdas.files.recipe import Recipe
from cvxdas.files.scenario_file import FORMAT
from cvxdas.files.text import strict_json
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.system.scheme import Scheme
from cvxdas.validation import CheckReport, check


@takes_scenario
def check_command(
    recipe: Recipe,
    scheme: Annotated[
        list[str] | None,
        typer.Option(
            "--scheme",
            metavar="NAME",
            help=f"{', '.join(Scheme)}. Repeatable. Default: nc-opt and uc-opt, or for an "
            "allocation nc-opt.",
        ),
    ] = None,
    allocation: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Check this allocation instead: .json, .npz or .mat, with time_share and power "
            "(W), or tau and p.",
        ),
    ] = None,
    as_printed: Annotated[
        bool, typer.Option("--as-printed", help="Check the formulas as the paper prints them.")
    ] = False,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Relative shortfall that counts as optimal. Default: 1e-5 for NC, 1e-3 for UC.",
        ),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each solve.")
    ] = DEFAULT_TIME_LIMIT,
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
) -> None:
    """Cross-check the paper's closed forms against the conic solver, or check an allocation."""
    default = ["nc-opt"] if allocation else ["nc-opt", "uc-opt"]
    schemes = dict.fromkeys(map(Scheme.parse, scheme or default))
    scenario = recipe.build()
    given = {s: read_allocation(allocation, scenario, s) for s in schemes} if allocation else {}
    opening = describe_input(recipe, scenario)
    if allocation and not scheme:
        opening.append("Checking the allocation as nc-opt; --scheme picks another.")
    reports: list[CheckReport] = []
    for name in schemes:
        with stdout_kept_clear(as_json):
            report = check(
                scenario,
                name,
                allocation=given.get(name),
                as_printed=as_printed,
                tolerance=tolerance,
                time_limit=time_limit,
            )
        # Held back until now, so that bad input gets its one line and nothing else.
        for line in [] if reports else opening:
            say(line, stderr=as_json, wrap=True)
        reports.append(report)
        for line in [] if as_json else ["", f"== {name} ==", *str(report).split("\n")]:
            say(line)
    ok = all(reports)
    if as_json:
        checks = [report.to_dict() for report in reports]
        print(
            strict_json(
                {"format": FORMAT, "scenario": scenario.to_dict(), "ok": ok, "checks": checks}
            )
        )
    elif len(reports) > 1:
        say()
        say(_closing(reports))
    raise typer.Exit(0 if ok else 1)


def _closing(reports: list[CheckReport]) -> str:
    if failed := [report.scheme for report in reports if report.failures]:
        return f"FAILED: {', '.join(failed)}."
    if unsettled := [report.scheme for report in reports if not report.conclusive]:
        return f"No check failed, but not all was decided for {', '.join(unsettled)}."
    return "All checks passed."
