"""The inner problem that both outer loops pose, and what a solver of it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cvxdas.outcome import Array
from cvxdas.system.allocation import Allocation
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import TimeLimits


@dataclass(frozen=True, eq=False)
class InnerProblem:
    """Maximise Σ aₖRₖ − bₖTₖ under the demands, the power caps, the time limits and Στ = 1.

    Dinkelbach's method sets a = w and b = q; Jong's sets a = αw and b = αβ. Filling the frame
    loses nothing, as stretching every slot keeps every ratio and harvests more.

    Attributes:
        rate_weights: a ≥ 0, for each user.
        energy_prices: b, for each user.
        time_limits: The range of each τₖ.
        fixed_power: Whether every port sends at its cap.
    """

    scenario: Scenario
    rate_weights: Array
    energy_prices: Array
    time_limits: TimeLimits
    fixed_power: bool = False

    def objective(self, allocation: Allocation) -> float:
        """Σ aₖRₖ − bₖTₖ."""
        return float(self.rate_weights @ allocation.rate - self.energy_prices @ allocation.consumed)


class Duals(NamedTuple):
    """The inner problem's multipliers, with the signs of the paper's Lagrangian.

    L = Σ aR − bT + μ·(E − Ē) + Σ υᵢₖ(P̄ᵢτₖ − sᵢₖ) + λ(1 − Στ)

    Attributes:
        min_energy: μ ≥ 0 (users,), per J.
        max_power: υ ≥ 0 (ports, users), per J. With fixed power it has either sign.
        frame: λ. It may be negative, as the frame is filled; it is 0 with fixed time.
    """

    min_energy: Array
    max_power: Array
    frame: float


class InnerSolution(NamedTuple):
    """An inner solver's answer, not yet verified, and the name of what produced it."""

    allocation: Allocation
    duals: Duals
    solver: str


InnerSolver = Callable[[InnerProblem], InnerSolution]
