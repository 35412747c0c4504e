"""The time limit of one call."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from cvxdas.arguments import positive

DEFAULT_TIME_LIMIT = 60.0
OVERTIME = 0.25
"""Seconds past the limit that finding a first point, or a first bound, may take."""


class OutOfTime(Exception):
    """The time limit came during a step that has no partial result."""


class Clock:
    """Counts from `started`, which is a reading of `time.perf_counter`, or else from now."""

    def __init__(self, time_limit: float = DEFAULT_TIME_LIMIT, started: float | None = None):
        self.time_limit = positive(time_limit, "time_limit")
        self.started = time.perf_counter() if started is None else started
        self._extended_to = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return max(self.time_limit, self._extended_to) - self.seconds

    def check(self) -> None:
        """Raise `OutOfTime` if the limit and the overtime have both passed."""
        if self.seconds_left < -OVERTIME:
            raise OutOfTime

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """Allow a moment even past the limit, so that there is a point and a bound to return."""
        self._extended_to = self.seconds + OVERTIME
        try:
            yield
        finally:
            self._extended_to = 0.0
