"""The bookkeeping that every outer loop shares: best point, bound, clock and history."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cvxdas.arguments import positive
from cvxdas.loops.clock import Clock
from cvxdas.outcome import Array, Location, Status, Step, relative_gap
from cvxdas.tolerances import ZERO

PRUNING_SHARE = 0.99

Progress = Callable[[Step], None]


@dataclass(frozen=True, eq=False)
class Point:
    """A verified feasible point. The inner solver decides what `location` holds."""

    value: float
    numerators: Array
    denominators: Array
    location: Any
    solver: str | None = None


class Search(Clock):
    """The state of one maximisation.

    Attributes:
        resolution: The size below which a value counts as zero, when the gap is measured.
        stationary: Set by a local method that converged.
        duals: The multipliers at the best point, by constraint id, if they are known.
        interior: A point well inside the feasible set, if the method has found one.
    """

    def __init__(
        self,
        gap: float,
        time_limit: float,
        progress: Progress | None = None,
        started: float | None = None,
    ) -> None:
        self.gap = positive(gap, "gap", below=1)
        super().__init__(time_limit, started)
        self.progress = progress
        self.best: Point | None = None
        self.bound = math.inf
        self.resolution = 0.0
        self.iterations = 0
        self.stationary = False
        self.interrupted = False
        self._history: list[Step] = []
        self.duals: dict[int, Any] = {}
        self.interior: Location = {}
        self._remarks: dict[str, bool] = {}

    @property
    def value(self) -> float:
        return -math.inf if self.best is None else self.best.value

    @property
    def achieved_gap(self) -> float:
        return relative_gap(self.value, self.bound, self.resolution)

    @property
    def closed(self) -> bool:
        return self.best is not None and self.achieved_gap <= self.gap

    @property
    def settled(self) -> bool:
        """Whether the optimum is proven, or that there is no feasible point."""
        return self.closed or self.bound == -math.inf

    def above_value(self, share_of_gap: float) -> float:
        """The best value, raised by that share of the requested gap."""
        if self.best is None:
            return -math.inf
        return self.value + share_of_gap * self.gap * max(abs(self.value), self.resolution)

    @property
    def cutoff(self) -> float:
        """Branch and bound may drop a region whose bound is no higher than this."""
        return self.above_value(PRUNING_SHARE)

    def offer(self, point: Point | None) -> bool:
        """Keep the point if it is the best so far, and say whether it was."""
        if point is None or not point.value > self.value:
            return False
        if point.value > self.above_value(0.1):
            self.duals, self.stationary = {}, False
        self.best = point
        return True

    def set_duals(self, duals: dict[int, Any]) -> None:
        """Keep the multipliers at the best point, until a clearly better one is offered."""
        self.duals = duals

    def remark(self, sentence: str, if_open: bool = False) -> None:
        """Add a sentence to the message. It replaces the usual guess at why no gap closed.

        Args:
            if_open: Leave it out if the gap closes after all.
        """
        self._remarks[sentence] = if_open

    def tighten(self, bound: float) -> None:
        """Keep a proven upper bound if it is the best so far."""
        if bound < self.bound:
            self.bound = float(bound)

    def allow_zero(self, scale: float, room: float = 1) -> None:
        """Let a value that cannot be told from 0, beside terms of that scale, close the gap.

        Args:
            room: How many times coarser than a solver the method is.
        """
        if not self.closed and abs(self.value) <= (margin := ZERO * scale * room):
            self.resolution = max(self.resolution, margin / self.gap)

    def doubt_bound(self) -> bool:
        """Drop a bound that a verified point has refuted, and say whether there was one."""
        refuted = self.value - self.bound > 1e-5 * max(abs(self.value), self.resolution)
        if refuted:
            self.bound = math.inf
        return refuted

    def count_solve(self) -> None:
        """Note one more inner solve. A long history is thinned."""
        self.iterations += 1
        step = self._step()
        if self.best is not None:
            if not self._history or self.iterations >= 1.02 * self._history[-1].iteration:
                self._history.append(step)
            if self.progress is not None:
                self.progress(step)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let Ctrl-C end the block and keep the best point, if there is one yet."""
        try:
            yield
        except KeyboardInterrupt:
            if self.best is None:
                raise
            self.interrupted = True

    @property
    def status(self) -> Status:
        if self.closed:
            return Status.OPTIMAL
        if self.best is None and self.bound == -math.inf:
            return Status.INFEASIBLE
        return Status.LOCAL if self.stationary else Status.LIMIT

    def report(self) -> dict[str, Any]:
        """The fields that every kind of result takes from its search."""
        last = self._step()
        if self.status is Status.INFEASIBLE:
            message = " ".join(self._remarks) or "No point meets all the constraints."
            return {"status": self.status, "message": message, "seconds": last.seconds}
        remarks = [text for text, if_open in self._remarks.items() if not (if_open and self.closed)]
        earlier = [step for step in self._history if step.iteration < last.iteration]
        return {
            "status": self.status,
            "value": last.value if self.best else math.nan,
            "bound": last.bound,
            "gap": self.achieved_gap,
            "solver": self.best.solver if self.best else None,
            "history": (*earlier, last) if self.best else (),
            "message": " ".join(filter(None, [self._reason(), *remarks])),
            "interrupted": self.interrupted,
            "seconds": last.seconds,
        }

    def _reason(self) -> str:
        if self.closed and abs(self.value) < self.resolution:
            return f"The optimum is 0 to within {self.gap * self.resolution:.2g}."
        if self.status is not Status.LIMIT:
            return ""
        if self.interrupted:
            return "Interrupted; this is the best found so far."
        if self.seconds_left <= 0:
            found = "with the best found so far" if self.best else "before any point was found"
            return f"Stopped at the time limit of {self.time_limit:g} s {found}."
        if self._remarks:
            return ""
        if math.isinf(self.bound):
            return (
                "No bound could be proven. The objective may have no limit, or only approach its "
                "best value; give each variable a finite range, and keep denominators above 0."
            )
        return f"The method could make no more progress toward a gap of {self.gap:g}."

    def _step(self) -> Step:
        # A point may miss a constraint by the tolerance, and so pass an exact bound by as much.
        return Step(self.iterations, self.value, max(self.bound, self.value), self.seconds)
