"""What `solve` and `maximize` return."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from cvxdas.display import Convergence, html_paragraph, html_table
from cvxdas.outcome import Array, Status, Step


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(Convergence):
    """The outcome of a fractional program. The point is left in the variables too.

    Attributes:
        value: The objective at the point; NaN if infeasible.
        bound: No feasible point does better. Infinite after a local method.
        gap: (bound − value)/|value|.
        solver: The solver that produced the point.
        history: The value and bound as they closed.
        message: Why the solve is infeasible, or stopped early.
        interrupted: Whether Ctrl-C stopped it.
        point: The value of each variable, by its name; empty if no point was found.
    """

    status: Status
    method: str
    value: float = math.nan
    bound: float = math.nan
    gap: float = math.nan
    solver: str | None = None
    history: tuple[Step, ...] = ()
    message: str = ""
    interrupted: bool = False
    seconds: float = 0.0
    point: dict[str, Array] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        value = f", {self.value:.6g}" if math.isfinite(self.value) else ""
        gap = f", gap {self.gap:.1e}" if math.isfinite(self.gap) else ""
        return f"<Solution: {self.status}{value}{gap}>"

    def _repr_html_(self) -> str:
        gap = f"{self.gap:.1e}" if math.isfinite(self.gap) else None
        row = [self.status, self.value, self.bound, gap, self.method, self.solver]
        header = ["status", "value", "bound", "gap", "method", "solver"]
        return html_table(header, [row]) + html_paragraph(self.message)
