"""Flags that take no value: the help shows none, and one that is given is refused."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

_TRUTH_VALUES = ("true", "false", "yes", "no", "on", "off", "1", "0")


class Command(TyperCommand):
    """A subcommand whose flags stand alone."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self, ctx)
        super().format_help(ctx, formatter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        names = {name for flag in _flags(self, ctx) for name in flag.opts + flag.secondary_opts}
        for name, word in pairwise(args):
            if name in names and word.lower() in _TRUTH_VALUES and not Path(word).exists():
                raise typer.BadParameter(f"{name} is a flag; give it without {word!r}, or omit it")
        return super().parse_args(ctx, args)


class Group(TyperGroup):
    """The command above the subcommands."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self, ctx)
        super().format_help(ctx, formatter)


def _flags(command: Any, context: Any) -> list[Any]:
    return [option for option in command.get_params(context) if getattr(option, "is_flag", False)]


def _hide_types(command: Any, context: Any) -> None:
    # Some versions of Typer write <bool> after a flag, as if it took a value.
    for flag in _flags(command, context):
        flag.metavar = ""
