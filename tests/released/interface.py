"""Describes the public interface as plain data, so that a later one can be held against it."""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest
import typer

import cvxdas
import cvxdas.cli
import cvxdas.closed_form
import cvxdas.course

_DATA = Path(__file__).parents[1] / "data"
RELEASES = {"3c3340f": _DATA / "released", "0dc45d4": _DATA / "released_0dc45d4"}
"""The folder of what each release wrote, by its commit."""
FIRST, SECOND = RELEASES.values()


def read(folder, name):
    return json.loads((folder / name).read_text("utf-8"))


def held(names, suffix=""):
    """A test parameter (folder, name) for each of these files that a release wrote."""
    return [
        pytest.param(folder, name, id=f"{release}-{name}")
        for release, folder in RELEASES.items()
        for name in names
        if (folder / f"{name}{suffix}").exists()
    ]


each_release = pytest.mark.parametrize("folder", RELEASES.values(), ids=RELEASES)


def find(name):
    """The public thing with this dotted name, such as "fractional.Ratio"."""
    return reduce(getattr, name.split("."), cvxdas)


def parameters(function):
    """The name, kind and default of each parameter, in order."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def flags():
    """For each command, its flags and positional arguments, and how each is given."""
    root = typer.main.get_command(cvxdas.cli.app)
    return {name: _flags_of(command) for name, command in {"": root, **root.commands}.items()}


def _flags_of(command):
    described, place = {}, 0
    for parameter in command.params:
        spellings = [*parameter.opts, *parameter.secondary_opts]
        if parameter.param_type_name == "argument":
            place += 1
            spellings = [f"argument {place}"]
        for spelling in spellings:
            described[spelling] = {
                "switch": bool(getattr(parameter, "is_flag", False)),
                "repeats": parameter.multiple or parameter.nargs == -1,
                "required": parameter.required,
            }
    return described
