"""A region of the search: a range for each ratio and for each denominator."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvxdas.outcome import Array


class Box(NamedTuple):
    """aₖ ≤ rₖ ≤ bₖ and 0 ≤ lₖ ≤ Dₖ ≤ uₖ, where rₖ ≤ Nₖ/Dₖ. Only u may be infinite."""

    least_ratio: Array
    most_ratio: Array
    least_denominator: Array
    most_denominator: Array

    def reaching(self, weights: Array, target: float) -> Box | None:
        """The part in which Σwr may still reach `target`, or None if there is none."""
        least, most, low, high = self
        least = np.maximum(least, most - (weights @ most - target) / weights)
        return (
            None if np.count_nonzero((least > most) | (low > high)) else Box(least, most, low, high)
        )

    def split(self, term: int, on_ratio: bool, at: float) -> tuple[Box, Box]:
        """The two halves on either side of `at`, in one ratio or one denominator."""
        below, above = np.array(self), np.array(self)
        least_row = 0 if on_ratio else 2
        below[least_row + 1, term] = above[least_row, term] = at
        return Box(*below), Box(*above)
