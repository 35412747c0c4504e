"""The `cvxdas` command. Each subcommand parses, calls the library and renders."""

import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from cvxdas import startup
from cvxdas.cli.check import check_command
from cvxdas.cli.flags import Command, Group
from cvxdas.cli.output import say, spell_out_unencodable
from cvxdas.cli.reproduce import reproduce_command
from cvxdas.cli.scenario_options import join_units
from cvxdas.cli.solve import solve
from cvxdas.cli.sweep import sweep_command
from cvxdas.cli.validate import validate_command
from cvxdas.files.text import TABLE_MARGIN
from cvxdas.outcome import SolveError
from cvxdas.study.folder import DISK_FULL

__all__ = ["app", "main"]

app = typer.Typer(
    cls=Group,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
)

app.command("solve", cls=Command)(solve)
app.command("check", cls=Command)(check_command)
app.command("validate", cls=Command)(validate_command)
app.command("sweep", cls=Command)(sweep_command)
app.command("reproduce", cls=Command)(reproduce_command)

# Typer does not export the base of its usage errors, which is Click's or its own by version.
_UsageError: type[Exception] = typer.BadParameter.__mro__[1]


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Energy-efficient time and power allocation with wireless power transfer, verified."""
    if show_version:
        say(f"cvxdas {version('cvxdas')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    0 is success, 1 nothing feasible or a failed check or solve, or a full disk, 2 bad input,
    130 Ctrl-C. A command sets its status by raising `typer.Exit`.
    """
    spell_out_unencodable()
    try:
        startup.finish()
        arguments = join_units(sys.argv[1:] if argv is None else argv)
        return app(args=arguments, prog_name="cvxdas", standalone_mode=False) or 0
    except _UsageError as error:
        return _fail(getattr(error, "format_message", error.__str__)(), 2)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _fail(message, 1 if error.errno in DISK_FULL else 2)
    except ValueError as error:
        return _fail(str(error), 2)
    except SolveError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory; try fewer ports or users", 1)
    except (KeyboardInterrupt, typer.Abort):
        return startup.INTERRUPTED


def _fail(message: str, status: int) -> int:
    # A message is one line, but for a table, whose lines are marked by a bar.
    first, *table = message.split(f"\n{TABLE_MARGIN}")
    say(f"cvxdas: {' '.join(first.split())}", stderr=True)
    for line in table:
        say(f"{TABLE_MARGIN}{line}", stderr=True)
    return status
