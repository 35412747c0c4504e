"""A region of the search: a range for each ratio and for each denominator."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvxdas.outcome import Array


class Box(NamedTuple):
    """aₖ ≤ rₖ ≤ bₖ and 0 ≤ lₖ ≤ Dₖ ≤ uₖ, where rₖ ≤ Nₖ/Dₖ. Only u, and a at the root, may be infinite."""

    least_ratio: Array
    most_ratio: Array
    least_denominator: Array
    most_denominator: Array

    def narrowed(self, weights: Array, target: float, most_numerator: Array) -> Box | None:
        """The part in which Σwr may still reach `target`, or None if there is none."""
        least, most, low, high = self
        with np.errstate(divide="ignore", invalid="ignore"):
            # rD ≤ N ≤ its maximum. fmin passes over 0/0.
            most = np.fmin(most, np.maximum(most_numerator, 0) / low)
            least = np.maximum(least, most - (weights @ most - target) / weights)
            high = np.where(least > 0, np.fmin(high, most_numerator / least), high)
        if (least > most).any() or (low > high).any():
            return None
        return Box(least, most, low, high)

    def split(self, term: int, on_ratio: bool, at: float) -> tuple[Box, Box]:
        """The two halves on either side of `at`, in one ratio or one denominator."""
        below, above = np.array(self), np.array(self)
        least_row = 0 if on_ratio else 2
        below[least_row + 1, term] = above[least_row, term] = at
        return Box(*below), Box(*above)
