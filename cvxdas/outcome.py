"""What every search reports, whatever it optimises: a status, a history and a gap."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Location = dict[int, Array]
"""A value for each CVXPY variable, by its id."""


class Status(StrEnum):
    """What a result promises."""

    OPTIMAL = "optimal"
    LOCAL = "local"
    LIMIT = "limit"
    INFEASIBLE = "infeasible"

    @property
    def promise(self) -> str:
        """The status in a sentence."""
        return {
            Status.OPTIMAL: "Feasible, and the bound proves it within the requested gap.",
            Status.LOCAL: "Feasible and stationary; nothing is claimed about the global optimum.",
            Status.LIMIT: "Stopped early. Any point is feasible, and any bound is valid.",
            Status.INFEASIBLE: "No feasible point exists.",
        }[self]


class Step(NamedTuple):
    """The best value and bound after so many inner solves and seconds."""

    iteration: int
    value: float
    bound: float
    seconds: float


class SolveError(RuntimeError):
    """No solver gave an answer that passed verification."""


def relative_gap(value: float, bound: float, resolution: float = 0.0) -> float:
    """(bound − value)/|value|, where a value below `resolution` counts as that large."""
    if bound <= value:
        return 0.0
    if math.isnan(value) or math.isnan(bound):
        return math.nan
    size = max(abs(value), resolution)
    return (bound - value) / size if 0 < size < math.inf else math.inf
