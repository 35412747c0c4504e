"""The value and the bound of a long solve, on standard error as they close."""

import math
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cvxdas.outcome import Step, relative_gap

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
    due, width = QUIET_SECONDS, 0

    def show(step: Step) -> None:
        nonlocal due, width
        introduce()
        if step.seconds < due:
            return
        due = step.seconds + SECONDS_BETWEEN["terminal" if is_terminal else "log"]
        line = f"{name} {step.seconds:.0f} s: "
        line += f"value {step.value * scale:.6g}" if math.isfinite(step.value) else "no value yet"
        if math.isfinite(gap := relative_gap(step.value, step.bound)):
            line += f", bound {step.bound * scale:.6g}, gap {gap:.1e}"
        line += " (Ctrl-C stops)"
        if is_terminal:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{line[:width]:{width}}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if width:
            print(f"\r{'':{width + 1}}\r", end="", file=sys.stderr, flush=True)
