"""Progress on standard error: a bar on a terminal, and a line now and then anywhere else."""

import math
import multiprocessing
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

from cvxdas.outcome import Step, relative_gap

Row = TypeVar("Row")

_SECONDS_BETWEEN_LINES = 20
_QUIET_SECONDS, _SECONDS_BETWEEN_REDRAWS = 2.0, 0.2
# Held while a bar or a gap is on the screen, as a second one would draw over it.
_SCREEN = threading.Lock()


def track(
    rows: Iterable[Row], title: str, total: int, unit: str, done: int = 0, quiet_seconds: float = 0
) -> Iterator[Row]:
    """Pass the rows through, counting on from `done`.

    With `quiet_seconds` a bar comes only after that long, and is taken down at the end.
    """
    if sys.stderr.isatty():
        return _bar(rows, title, total, done, quiet_seconds)
    return _lines(rows, title, total, done, unit)


def _bar(rows: Iterable[Row], title: str, total: int, done: int, quiet: float) -> Iterator[Row]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        redirect_stdout=False,
        transient=quiet > 0,
    )
    task, due = bar.add_task(title, total=total, completed=done), time.monotonic() + quiet
    has_screen = _SCREEN.acquire(blocking=False)
    try:
        if not quiet:
            bar.start()
        for row in rows:
            yield row
            bar.advance(task)
            if time.monotonic() > due:
                bar.start()
    finally:
        bar.stop()
        if has_screen:
            _SCREEN.release()


def _lines(rows: Iterable[Row], title: str, total: int, done: int, unit: str) -> Iterator[Row]:
    shown = time.monotonic()
    for count, row in enumerate(rows, done + 1):
        yield row
        if time.monotonic() > shown + _SECONDS_BETWEEN_LINES:
            shown = time.monotonic()
            print(f"{title}: {count} of {total} {unit}", file=sys.stderr, flush=True)


def gap_line(step: Step, scale: float = 1.0) -> str:
    """The value, the bound and the gap of a solve that is under way."""
    line = f"value {step.value * scale:.6g}" if math.isfinite(step.value) else "no value yet"
    sense = 1 if step.bound >= step.value else -1
    if math.isfinite(gap := relative_gap(sense * step.value, sense * step.bound)):
        line += f", bound {step.bound * scale:.6g}, gap {gap:.1e}"
    return f"{step.seconds:.0f} s: {line}"


def redraw(line: str) -> None:
    """Write over the terminal's present line. An empty one clears it."""
    width = shutil.get_terminal_size().columns - 1
    print(f"\r{line[:width]:{width}}", end="" if line else "\r", file=sys.stderr, flush=True)


@contextmanager
def gap_display(
    progress: Callable[[Step], None] | Literal[False] | None,
) -> Iterator[Callable[[Step], None] | None]:
    """The user's own function; or, for None, one that shows a long solve's gap on the screen."""
    if not (progress is None or progress is False or callable(progress)):
        raise ValueError(f"progress: expected a function, None or False, got {progress!r}")
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    watched = progress is None and (in_notebook or (sys.stderr and sys.stderr.isatty()))
    if not (watched and multiprocessing.parent_process() is None and _SCREEN.acquire(False)):
        yield progress or None
        return
    due, draw = _QUIET_SECONDS, _in_notebook() if in_notebook else redraw

    def show(step: Step) -> None:
        nonlocal due
        if step.seconds >= due:
            due = step.seconds + _SECONDS_BETWEEN_REDRAWS
            draw(gap_line(step))

    try:
        yield show
    finally:
        _SCREEN.release()
        if due > _QUIET_SECONDS:
            draw("")


def _in_notebook() -> Callable[[str], None]:
    from IPython.display import display

    handle: Any = None

    def draw(line: str) -> None:
        nonlocal handle
        if handle is None:
            handle = display({"text/plain": line}, raw=True, display_id=True)
        else:
            handle.update({"text/plain": line}, raw=True)

    return draw
