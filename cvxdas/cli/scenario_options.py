"""The scenario flags, defined once for every command that takes a scenario.

@takes_scenario
def command(recipe: Recipe, own_flag: Annotated[int, typer.Option()] = 1) -> None:
    scenario = recipe.build()
"""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from typer.models import ArgumentInfo

from cvxdas.files.channels.gains import describe_gains
from cvxdas.files.recipe import Recipe, combine
from cvxdas.files.scenario_file import read_scenario_keys
from cvxdas.system.fields import FIELDS
from cvxdas.system.scenario import DEFAULTS, Scenario
from cvxdas.system.units import format_quantity, split_quantities

_DRAW, _FIELDS, _GAINS = "Random deployment", "Scenario fields", "Measured gains"
_ENDS_IN_NUMBER = re.compile(r"(?:.* )?(--[a-z-]+)[ =].*[\d.]")
_UNIT = re.compile(r"\w?[WJ]|dB(?:m|W|mW)?|%", re.IGNORECASE)


def _flag(name: str, kind: Any, panel: str, metavar: str, text: str) -> inspect.Parameter:
    spelling = name.replace("_", "-")
    if name in DEFAULTS:
        default, unit = DEFAULTS[name], FIELDS[name].unit if name in FIELDS else ""
        shown = format_quantity(default, unit) if unit and not isinstance(default, str) else default
        text += f" Default: {shown}."
    option = typer.Option(
        f"--{spelling}/--no-{spelling}" if kind is bool else f"--{spelling}",
        metavar=metavar or None,
        help=text,
        rich_help_panel=panel,
        show_default=False,
    )
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _field_flag(name: str) -> inspect.Parameter:
    field = FIELDS[name]
    text = f"{field.meaning[0].upper()}{field.meaning[1:]}: one value, or one per {field.per}."
    return _flag(name, str, _FIELDS, field.kind.upper(), text)


_FILE = inspect.Parameter(
    "scenario_file",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            help="A scenario in TOML, or one that was saved. Flags override it.",
            show_default=False,
        ),
    ],
)
_FLAGS = [
    _flag("ports", int, _DRAW, "N", "Number of ports."),
    _flag("users", int, _DRAW, "K", "Number of users."),
    _flag("seed", int, _DRAW, "SEED", "Which draw."),
    *map(_field_flag, FIELDS),
    _flag("gains", Path, _GAINS, "FILE", "Text, NumPy, MATLAB, HDF5, netCDF or .xlsx."),
    _flag("gains_unit", str, _GAINS, "UNIT", "linear (default), dB, loss or amplitude."),
    _flag("gains_offset", str, _GAINS, "DB", "dB added to every gain."),
    _flag("transpose", bool, _GAINS, "", "The rows of the file are users."),
    _flag("axes", str, _GAINS, "LIST", "Each axis: ports, users, draws, mean or a slice's number."),
    _flag("draw", int, _GAINS, "N", "The one realisation of a stack to use, from 1."),
    _flag("columns", str, _GAINS, "LIST", "A long table's port, user and value: tx,rx,rssi."),
    _flag("select_ports", str, _GAINS, "LIST", "Ports to keep, from 1, such as 1-7,12."),
    _flag("select_users", str, _GAINS, "LIST", "Users to keep, from 1, after any transpose."),
    _flag("variable", str, _GAINS, "NAME", "The array or sheet: H, run.chan.H, H{2}, re+im."),
    _flag("header", bool, _GAINS, "", "The first row holds names."),
    _flag("label_column", bool, _GAINS, "", "The first column holds names."),
    _flag("decimal", str, _GAINS, "MARK", "point or comma."),
    _flag(
        "missing", str, _GAINS, "HOW", "An empty cell, NaN or absent link: error (default) or zero."
    ),
]


def takes_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the scenario flags, which reach it as its first argument, a Recipe.

    The command's own positional arguments come before the scenario file.
    """
    own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
    own = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in own]
    positional = [parameter for parameter in own if _is_positional(parameter)]
    options = [parameter for parameter in own if not _is_positional(parameter)]
    parameters = [*positional, _FILE, *options, *_FLAGS]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        file = given.pop(_FILE.name)
        flags = {flag.name: given.pop(flag.name) for flag in _FLAGS}
        flags = {
            name: _split_field(value, name) if name in FIELDS else value
            for name, value in flags.items()
            if value is not None
        }
        command(combine(read_scenario_keys(file) if file else {}, flags, file), **given)

    # Typer finds a command's flags in these two.
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _is_positional(parameter: inspect.Parameter) -> bool:
    return any(isinstance(part, ArgumentInfo) for part in get_args(parameter.annotation))


def join_units(arguments: Sequence[str]) -> list[str]:
    """The arguments with an unquoted quantity, as in --noise -104 dBm, made one word."""
    flags = {f"--{name.replace('_', '-')}" for name in [*FIELDS, "gains_offset"]}
    joined: list[str] = []
    for word in arguments:
        quantity = _ENDS_IN_NUMBER.fullmatch(" ".join(joined[-2:]))
        if quantity and quantity[1] in flags and _UNIT.fullmatch(word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _split_field(text: str, name: str) -> str | list[str]:
    # One weight for all means nothing, so there a comma always separates.
    if name != "weights" and re.fullmatch(r"\s*(0,\d*[1-9]\d*|\d+,\d+[eE][+-]?\d+)\s*", text):
        raise ValueError(
            f"{name}: the comma in {text!r} is ambiguous; write a decimal point, "
            "or for two values put a space after the comma"
        )
    return split_quantities(text, name)


def describe_input(recipe: Recipe, scenario: Scenario | None = None) -> list[str]:
    """What was read or drawn, in sentences to show before any result."""
    if recipe.gains is None:
        drawn = f"Drew the paper's deployment (seed {recipe.seed or 0})"
        return [f"{drawn}:", f"{describe_gains(scenario.gains)}."] if scenario else []
    gains = recipe.gains
    notes = f" ({'; '.join(gains.notes)})" if gains.notes else ""
    which = ""
    if recipe.stack is not None:
        part = (
            f"the first {len(gains.values)}"
            if gains.values.ndim == 3
            else f"draw {recipe.draw or 1}"
        )
        which = f"{len(recipe.stack)} draws; in {part}: "
    lines = [f"Read {gains.source}{notes}:", f"{which}{describe_gains(gains.values)}."]
    if gains.warning:
        lines.append(f"Warning: {gains.warning}.")
    if gains.values.max() >= 1 and "--gains-unit" not in gains.warning:
        lines.append(
            "Warning: a gain of 0 dB or more delivers all that was sent. Unless the gains are "
            "normalised, check --gains-unit (loss reads path losses in positive dB), and for a "
            "row or column that holds no gains."
        )
    return lines
