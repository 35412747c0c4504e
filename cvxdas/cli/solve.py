"""`cvxdas solve`: the best allocation under each scheme."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from cvxdas import schemes
from cvxdas.cli.bits import BITS_PER_NAT, in_bits
from cvxdas.cli.output import check_outputs, say, say_list, stdout_kept_clear
from cvxdas.cli.progress import show_progress
from cvxdas.cli.result_tables import describe_fields, say_results
from cvxdas.cli.scenario_options import describe_input, takes_scenario
from cvxdas.files import saved
from cvxdas.files.recipe import Recipe
from cvxdas.files.text import strict_json
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.outcome import SolveError
from cvxdas.startup import INTERRUPTED
from cvxdas.study.allocation_plot import PLOT_SUFFIXES, save_allocation_plot
from cvxdas.system.result import Result
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme


def _option(name: str, metavar: str | None, text: str, panel: str = "Solving") -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_SCHEME = _option("--scheme", "NAME", f"{', '.join(Scheme)}. Repeatable. Default: all.")
_METHOD = _option(
    "--method",
    "NAME",
    "For nc: dinkelbach (default), charnes-cooper, closed-form or interior-point. "
    "For uc: global (default), jong or closed-form.",
)
_SOLVER = _option("--solver", "NAME", "The CVXPY solver to try first, as in mosek.")
_GAP = _option("--gap", "GAP", "Relative gap to prove. Default: 1e-5 for nc, 1e-3 for uc.")
_TIME = _option("--time-limit", "SECONDS", f"For each scheme. Default: {DEFAULT_TIME_LIMIT:g}.")
_AS_PRINTED = _option("--as-printed", None, "With closed-form: the paper's formulas, uncorrected.")
_JSON = _option("--json", None, "Print JSON, and nothing else, on standard output.", "Output")
_BITS = _option("--bits", None, "Report in bits, not nats.", "Output")
_SAVE = _option("--save", "FILE", "Save the results as .json, .mat or .csv.", "Output")
_PLOT = _option("--plot", "FILE", "Draw the allocations as .png, .pdf or .svg.", "Output")


@takes_scenario
def solve(
    recipe: Recipe,
    scheme: Annotated[list[str] | None, _SCHEME] = None,
    method: Annotated[str | None, _METHOD] = None,
    solver: Annotated[str | None, _SOLVER] = None,
    gap: Annotated[float | None, _GAP] = None,
    time_limit: Annotated[float, _TIME] = DEFAULT_TIME_LIMIT,
    as_printed: Annotated[bool, _AS_PRINTED] = False,
    as_json: Annotated[bool, _JSON] = False,
    bits: Annotated[bool, _BITS] = False,
    save: Annotated[list[Path] | None, _SAVE] = None,
    plot: Annotated[list[Path] | None, _PLOT] = None,
) -> None:
    """Find the most energy-efficient time and power allocation.

    With no arguments: a draw of the paper's scenario, under all six schemes.
    """
    if as_printed and method is None:
        raise ValueError(
            "as_printed: it applies only to the closed forms; add --method closed-form"
        )
    chosen = _choose_schemes(scheme, method)
    check_outputs(save or [], saved.RESULT_SUFFIXES, recipe.inputs)
    check_outputs(plot or [], PLOT_SUFFIXES, recipe.inputs)
    scenario = recipe.build()
    options: dict[str, Any] = {
        "method": method,
        "solver": solver,
        "gap": gap,
        "time_limit": time_limit,
        "as_printed": as_printed,
    }

    # Said once the options are known to be good, so that a bad one gets a single line.
    @functools.cache
    def introduce() -> None:
        for line in describe_input(recipe, scenario):
            say(line, stderr=as_json, wrap=True)
        say_list(describe_fields(scenario), stderr=as_json)
        if as_printed:
            say("Using the paper's formulas as printed, with their errors.", stderr=as_json)

    with stdout_kept_clear(as_json):
        results, status = _solve_each(scenario, chosen, bits, options, introduce)
    if results:
        # Whichever of a file and the terminal fails, the other still gets the results.
        try:
            for path in save or []:
                saved.save(results, path)
        finally:
            if as_json:
                print(strict_json(saved.to_document(scenario, results)), flush=True)
            else:
                say_results(results)
        for path in plot or []:
            save_allocation_plot(results, path)
        for path in [*(save or []), *(plot or [])]:
            say(f"Wrote {path}", stderr=as_json)
    elif as_json:
        print(strict_json(saved.to_document(scenario, []) | {"results": []}))
    is_solved = any(result.time_share is not None for result in results)
    raise typer.Exit(status or (0 if is_solved else 1))


def _choose_schemes(names: list[str] | None, method: str | None) -> list[Scheme]:
    """The schemes named, each of which must suit the method; or else all that suit it."""
    named = [Scheme.parse(name.strip()) for listed in names or [] for name in listed.split(",")]
    chosen = list(dict.fromkeys(named or Scheme))
    if method is None:
        return chosen
    suited = [scheme for scheme in Scheme if method.lower() in schemes.methods_for(scheme)]
    if not suited:
        known = dict.fromkeys(name for scheme in chosen for name in schemes.methods_for(scheme))
        raise ValueError(f"method: expected one of {', '.join(known)}, got {method!r}")
    if unsuited := [scheme for scheme in named if scheme not in suited]:
        raise ValueError(f"method: {method} solves {', '.join(suited)}, but not {unsuited[0]}")
    return chosen if named else suited


def _solve_each(
    scenario: Scenario,
    chosen: list[Scheme],
    bits: bool,
    options: dict[str, Any],
    introduce: Callable[[], None],
) -> tuple[list[Result], int]:
    """The results and an exit status. A failure or Ctrl-C keeps the results before it."""
    results, status = [], 0
    for at, scheme in enumerate(chosen):
        try:
            with show_progress(scheme, BITS_PER_NAT if bits else 1.0, introduce) as progress:
                result = schemes.solve(scenario, scheme, progress=progress, **options)
            introduce()
            results.append(in_bits(result) if bits else result)
            unsolved = chosen[at + 1 :] if result.interrupted else None
        except SolveError as error:
            introduce()
            say(f"cvxdas: {scheme}: {' '.join(str(error).split())}", stderr=True)
            status, unsolved = 1, None
        except KeyboardInterrupt:
            unsolved = chosen[at:]
        if unsolved is not None:
            left = f"; not solved: {', '.join(unsolved)}" if unsolved else ""
            say(f"Stopped by Ctrl-C{left}.", stderr=True)
            return results, INTERRUPTED
    return results, status
