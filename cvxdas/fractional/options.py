"""The options of one solve, which travel together."""

import time
from dataclasses import dataclass, field
from typing import Literal

from cvxdas.arguments import positive, whole_number
from cvxdas.conic.solvers import SolverChoice, choose_solver
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT, Clock
from cvxdas.loops.search import Progress


@dataclass(frozen=True)
class Options:
    """What `fractional.solve` documents, in its order. The time limit counts from `started`."""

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
        if self.starts is not None:
            whole_number(self.starts, "starts", 1)
        whole_number(self.seed, "seed", 0)

    def clock(self) -> Clock:
        return Clock(self.time_limit, self.started)
