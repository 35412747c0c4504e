"""The ellipsoid method with deep cuts, for a convex function on a box."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvxdas.outcome import Array


class Cut(NamedTuple):
    """The function's value and a subgradient; outside its domain, a violation and its gradient."""

    value: float
    gradient: Array
    in_domain: bool = True


class Ellipsoid:
    """The set {centre + F·u : ‖u‖ ≤ 1}, which holds a minimiser throughout.

    Keeping the factor F, and not FFᵀ, squares the range of widths that floats can hold.

    Attributes:
        best: The best point so far.
        value: The function at `best`.
        floor: No point of the box has a lower value.
    """

    def __init__(self, oracle: Callable[[Array], Cut], lower: Array, upper: Array) -> None:
        self._oracle, self._lower, self._upper = oracle, lower, upper
        self._centre = (lower + upper) / 2
        self._factor = np.diag(math.sqrt(lower.size) * (upper - lower) / 2)
        # The widths fall by a factor of e, on average, every 2n(n + 1) steps at the slowest.
        self._steps_left = 100 * (lower.size + 1) ** 2
        self.best, self.value, self.floor = self._centre, math.inf, -math.inf

    def shrink(self, tolerance: float, deadline: float = math.inf) -> bool:
        """Cut until value − floor ≤ tolerance. False if more cuts would be of no use."""
        while not self.value - self.floor <= tolerance:
            self._steps_left -= 1
            if self._steps_left < 0 or time.perf_counter() > deadline or not self._step():
                return False
        return True

    def _step(self) -> bool:
        centre = self._centre
        outside = np.maximum(self._lower - centre, centre - self._upper)
        if centre.size and outside[index := outside.argmax()] > 0:
            row = self._factor[index]
            return self._cut(row if centre[index] > self._upper[index] else -row, outside[index])
        value, gradient, in_domain = self._oracle(centre)
        normal = gradient @ self._factor
        if not in_domain:
            return self._cut(normal, value)
        if value < self.value:
            self.best, self.value = centre, value
        self.floor = max(self.floor, value - math.sqrt(normal @ normal))
        return self._cut(normal, value - self.value)

    def _cut(self, normal: Array, excess: float) -> bool:
        """Shrink to enclose the part where normal·u ≤ −excess. False if that is empty."""
        n, length = normal.size, math.sqrt(normal @ normal)
        if not excess < length < math.inf:
            return False
        depth, direction = float(excess) / length, normal / length
        axis = self._factor @ direction
        along = n * (1 - depth) / (n + 1)
        across = n * math.sqrt((1 - depth**2) / (n * n - 1)) if n > 1 else along
        self._centre = self._centre - (1 - along) * axis
        self._factor *= across
        self._factor += ((along - across) * axis)[:, None] * direction
        return True
