"""Bound tightening on linear rows: each term is at most its row's limit less the other terms."""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from cvxdas.outcome import Array

# Whole numbers add up without rounding below this.
_LARGEST_WHOLE = 1e15


class LinearRows:
    """The rows A·x ≤ b, for any b.

    Args:
        rounding: The share of its terms by which a row's sum may be off.
        for_switches: Whether to find the sums that have no rounding, at some cost. Then x ≤ M·z
            and x ≤ M·(1 − z) give exactly x ≤ 0.
    """

    def __init__(self, matrix: sparse.csr_array, rounding: float, for_switches: bool = False):
        self._rounding, self._for_switches = rounding, for_switches
        self._entries, lengths = matrix.data[:, None], np.diff(matrix.indptr)
        self._row = np.repeat(np.arange(len(lengths)), lengths)
        self._is_alone = lengths[self._row, None] == 1
        ones = np.ones(matrix.nnz), np.arange(matrix.nnz), matrix.indptr
        self._summing = sparse.csr_array(ones, (len(lengths), matrix.nnz))
        # An entry is least at one end of its coordinate's range, and limits the other end.
        self._least_end = 1 * (matrix.data < 0), matrix.indices
        limited = 2 * matrix.indices + (matrix.data > 0)
        self._order = np.argsort(limited, kind="stable")
        ends, self._starts = np.unique(limited[self._order], return_index=True)
        self._limited, self._signs = (ends % 2, ends // 2), 2.0 * (ends[:, None] % 2) - 1

    def narrow(self, ends: Array, limits: Array) -> None:
        """Shrink ranges in place. They are indexed by end, coordinate and box; b by row and box."""
        if not len(self._row):
            return
        row, total = self._row, self._total
        least = self._entries * ends[self._least_end]
        endless = ~np.isfinite(least)
        # A term that is alone in its row needs no sum, so that a limit of 0 stays exact.
        least[endless | self._is_alone] = 0
        size, spare = total(np.abs(least)) + np.abs(limits), limits - total(least)
        rounding = (self._rounding * size)[row]
        if self._for_switches:
            # No sum is rounded in a row of whole numbers, or where all the rest of it is 0.
            is_whole = (total(least != np.rint(least)) + limits % 1 == 0) & (size < _LARGEST_WHOLE)
            rounding[is_whole[row] | ((total(least != 0) + (limits != 0))[row] == (least != 0))] = 0
        room = spare[row] + least + rounding
        if endless.any():
            room[total(endless)[row] > endless] = np.inf
        most = np.fmin.reduceat((room / np.abs(self._entries))[self._order], self._starts)
        ends[self._limited] = self._signs * np.fmin(self._signs * ends[self._limited], most) + 0

    def _total(self, terms: Any) -> Any:
        """The sum of each row. For one box, a sparse product would take longer to start."""
        if terms.shape[1] > 1:
            return self._summing @ terms
        return np.bincount(self._row, terms[:, 0], self._summing.shape[0])[:, None]
