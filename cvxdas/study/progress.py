"""Progress on standard error: a bar on a terminal, and a line now and then anywhere else."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Row = TypeVar("Row")

_SECONDS_BETWEEN_LINES = 20


def track(rows: Iterable[Row], title: str, done: int, total: int) -> Iterator[Row]:
    """Pass the rows through, counting on from the `done` that were saved earlier."""
    if done:
        print(f"{title}: {done} of {total} solves were already saved.", file=sys.stderr)
    if done == total:
        return iter(rows)
    return (_bar if sys.stderr.isatty() else _lines)(rows, title, done, total)


def _bar(rows: Iterable[Row], title: str, done: int, total: int) -> Iterator[Row]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn(title, markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total, completed=done)
        for row in rows:
            yield row
            bar.advance(task)


def _lines(rows: Iterable[Row], title: str, done: int, total: int) -> Iterator[Row]:
    shown = time.monotonic()
    for count, row in enumerate(rows, done + 1):
        yield row
        if time.monotonic() > shown + _SECONDS_BETWEEN_LINES:
            shown = time.monotonic()
            print(f"{title}: {count} of {total} solves", file=sys.stderr, flush=True)
