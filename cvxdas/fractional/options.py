"""The options of one solve, which travel together."""

import time
from dataclasses import dataclass, field
from numbers import Integral
from typing import Literal

from cvxdas.conic.solvers import SolverChoice, choose_solver
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT, Clock, positive
from cvxdas.loops.search import Progress


@dataclass(frozen=True, kw_only=True)
class Options:
    """What `fractional.solve` documents. The time limit counts from `started`."""

    method: str | None = None
    solver: SolverChoice = field(default_factory=lambda: choose_solver(None))
    gap: float | None = None
    time_limit: float = DEFAULT_TIME_LIMIT
    progress: Progress | Literal[False] | None = False
    starts: int | None = None
    seed: int = 0
    warm_start: bool = False
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        positive(self.time_limit, "time_limit")
        if self.gap is not None:
            positive(self.gap, "gap", below=1)
        for name, value, least in [("starts", self.starts, 1), ("seed", self.seed, 0)]:
            valid = isinstance(value, Integral) and not isinstance(value, bool) and value >= least
            if not valid and (name, value) != ("starts", None):
                raise ValueError(f"{name}: expected a whole number from {least} up, got {value!r}")

    def clock(self) -> Clock:
        return Clock(self.time_limit, self.started)
