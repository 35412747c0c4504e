"""The value and the bound of a long solve, on standard error as they close."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cvxdas.outcome import Step
from cvxdas.progress import gap_line, redraw

QUIET_SECONDS = 1.0
SECONDS_BETWEEN = {"terminal": 0.2, "log": 5.0}


@contextmanager
def show_progress(
    name: str, scale: float, introduce: Callable[[], None]
) -> Iterator[Callable[[Step], None]]:
    """A `progress` for `solve`. A terminal gets one line that is redrawn, a log a line at times.

    `introduce` is called before anything is shown.
    """
    is_terminal = sys.stderr.isatty()
    due = QUIET_SECONDS

    def show(step: Step) -> None:
        nonlocal due
        introduce()
        if step.seconds < due:
            return
        due = step.seconds + SECONDS_BETWEEN["terminal" if is_terminal else "log"]
        line = f"{name} {gap_line(step, scale)} (Ctrl-C stops)"
        if is_terminal:
            redraw(line)
        else:
            print(line, file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if is_terminal and due > QUIET_SECONDS:
            redraw("")
