"""The trade-off between the sum rate and network efficiency."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxdas.arguments import whole_number
from cvxdas.display import axes_or_new, html_table
from cvxdas.model.model import Model
from cvxdas.outcome import Array, Status
from cvxdas.system.result import EE_UNIT, Result, uninterrupted
from cvxdas.system.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The very highest rate leaves a feasible set with no interior, so the curve ends this far short.
_MARGIN = 1e-4
_RATE_LABEL, _EE_LABEL = "weighted sum rate (nat/Hz)", f"NC-EE ({EE_UNIT})"


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff:
    """The best NC-EE at each weighted sum rate, from the most efficient point to the fastest."""

    results: tuple[Result, ...]

    @property
    def rate(self) -> Array:
        """ΣwR of each point, nat/Hz."""
        return np.array([_sum_rate(result) for result in self.results])

    @property
    def ee(self) -> Array:
        """NC-EE of each point, nat/Hz/J."""
        return np.array([result.value for result in self.results])

    def plot(self, ax: Axes | None = None, label: str | None = None) -> Axes:
        """Draw the curve. A point that is not proven optimal is crossed."""
        ax = axes_or_new(ax)
        ax.plot(self.rate, self.ee, marker="o", markersize=4, label=label)
        unproven = np.array([result.status is not Status.OPTIMAL for result in self.results])
        if unproven.any():
            ax.plot(self.rate[unproven], self.ee[unproven], "kx", label="not proven optimal")
        if label or unproven.any():
            ax.legend()
        ax.set(xlabel=_RATE_LABEL, ylabel=_EE_LABEL)
        ax.grid(alpha=0.3)
        return ax

    def __repr__(self) -> str:
        ends = (f"{self.ee[i]:.4g} {EE_UNIT} at {self.rate[i]:.4g} nat/Hz" for i in (0, -1))
        return f"<Tradeoff: {len(self.results)} points, from {' to '.join(ends)}>"

    def _repr_html_(self) -> str:
        rows = [(_sum_rate(result), result.value, result.status) for result in self.results]
        return html_table([_RATE_LABEL, _EE_LABEL, "status"], rows)


def tradeoff(model: Model | Scenario, points: int = 15, **options: Any) -> Tradeoff:
    """Maximise NC-EE under a rising floor on ΣwR. `options` go to `Model.solve`.

    If the most efficient allocation is also the fastest, the curve is that one point.
    """
    points = whole_number(points, "points", 2)
    model = model if isinstance(model, Model) else Model(model)
    total = model.scenario.weights @ model.rate

    def solved(objective: Any, *constraints: Any) -> Result:
        return uninterrupted(model.solve(objective, constraints, **options))

    efficient = solved(model.network_ee)
    if efficient.status is Status.INFEASIBLE:
        raise ValueError(f"model: there is no trade-off, as it is infeasible. {efficient.message}")
    slowest, fastest = _sum_rate(efficient), solved(total).value * (1 - _MARGIN)
    floors = np.linspace(slowest, fastest, points if fastest > slowest else 1)[1:]
    return Tradeoff((efficient, *(solved(model.network_ee, total >= floor) for floor in floors)))


def _sum_rate(result: Result) -> float:
    return np.nan if result.rate is None else float(result.scenario.weights @ result.rate)
