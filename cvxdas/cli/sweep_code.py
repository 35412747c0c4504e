"""The user's functions and cases, as `cvxdas sweep` names them."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cvxdas.cli.user_code import FUNCTION, UserCode
from cvxdas.files.recipe import Recipe
from cvxdas.study.axis import COUNTS, read_vary
from cvxdas.study.functions import Function, Functions, parameters
from cvxdas.study.own_draws import choose_source, has_own_cases
from cvxdas.study.pool import Source
from cvxdas.system.fields import FIELDS, read_field
from cvxdas.system.scenario import DEFAULTS


def problem_or_file(command: Callable[..., None]) -> Callable[..., None]:
    """Let a lone argument be either the problem or the scenario file."""

    @functools.wraps(command)
    def run(problem: str | None, scenario_file: Path | None, **flags: Any) -> None:
        if problem and not scenario_file and not _is_code(problem):
            scenario_file, problem = Path(problem), None
        command(problem=problem, scenario_file=scenario_file, **flags)

    return run


def read_functions(
    recipe: Recipe,
    problem: str | None,
    draw_with: str | None,
    solvers: Sequence[str],
    measures: Sequence[str],
    solver_time_limit: float | None,
) -> tuple[Functions, str | None]:
    """The functions that the flags name, and the conic solver if one of `solvers` is that."""
    code = UserCode()
    built = code.function(problem, "PROBLEM") if problem else None
    draw = code.function(draw_with, "draw_with") if draw_with else None
    if problem and not draw and recipe.gains is None:
        draw = code.beside(problem, "draw")
    conic = [given for given in solvers if not _is_code(given)]
    own = _labelled(code, [given for given in solvers if _is_code(given)], "solver")
    columns = _labelled(code, measures, "measure")
    functions = Functions(built, draw, None, own, columns, solver_time_limit)
    return functions, conic[-1] if conic else None


def source_of(vary: Mapping[str, Any], functions: Functions, recipe: Recipe) -> Source:
    """The user's own functions get the scenario's flags as numbers in SI units."""
    fields = dict(recipe.fields)
    if has_own_cases(vary, functions):
        takes, varied = parameters(functions.problem), read_vary(vary)[0]
        counts: Any = (None, None)
        if recipe.gains is not None and functions.draw is None:
            # As under `cvxdas validate`, a field then has a value for each port or user.
            fields = {name: DEFAULTS[name] for name in FIELDS if takes.get(name)} | fields
            ports, users = recipe.gains.values.shape[-2:]
            counts = counts if varied in COUNTS else (recipe.ports or ports, recipe.users or users)
        fields = {name: _in_si(name, given, *counts) for name, given in fields.items()}
    gains = recipe.stack or recipe.gains
    return choose_source(
        vary, functions, recipe.seed or 0, recipe.ports, recipe.users, gains, fields
    )


def _in_si(name: str, given: Any, ports: int | None, users: int | None) -> Any:
    if ports and users:
        return read_field(name, given, ports, users)
    count = 1 if isinstance(given, str | int | float) else len(given)
    values = read_field(name, given, count, count)
    return values if count > 1 else values.item()


def _is_code(given: str) -> bool:
    return given.endswith(".py") or (":" in given and given.rpartition(":")[2].isidentifier())


def _labelled(code: UserCode, listed: Sequence[str], field: str) -> dict[str, Function]:
    """Each [LABEL=]FILE.py:FUNCTION by its label, which is the function's name by default."""
    functions: dict[str, Function] = {}
    for given in listed:
        label, _, place = (
            ("", "", given) if Path(given.rpartition(":")[0]).is_file() else given.rpartition("=")
        )
        label = label or place.rpartition(":")[2]
        if label in functions:
            raise ValueError(f"{field}: two are called {label}; write LABEL={FUNCTION} for one")
        functions[label] = code.function(place, field)
    return functions
