"""The words of a sweep's tables: what names a row, and the statuses that it can have."""

from typing import Any, NamedTuple

from cvxdas.files.text import csv_safe
from cvxdas.outcome import Status

OPTIMUM = "optimum"
"""The curve of our solves of the user's own problem."""

FAILED = "failed"
STATUSES = (*(status.value for status in Status), FAILED)

FEASIBLE, NO_ANSWER, CRASHED, TIMED_OUT = ANSWER_STATUSES = (
    "feasible",
    "no answer",
    "crashed",
    "timed out",
)
"""Of a user's solver. Its answer may also be "infeasible", or "failed" if we could not score it."""

RESERVED = (
    *("draw", "scheme", "status", "value", "bound", "unit", "message", "solver", "seconds"),
    *("mean", "ci_low", "ci_high", "mean_bound", "draws", "used", "shared", "shared_mean"),
    *STATUSES,
    *ANSWER_STATUSES,
)
"""The columns that a varied name or a measure may not take."""


class Key(NamedTuple):
    """Which row: the varied value, the draw, and the name of the curve."""

    value: float
    draw: int
    scheme: str


Cells = dict[str, Any]
"""A row's entries by column. One that is left out is empty."""

Row = tuple[Key, Cells]


def one_line(message: str) -> str:
    return csv_safe(" ".join(message.split())[:1000])
