"""Shrinks a box without a solve, by interval arithmetic on the linear rows and on the terms."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.affine import coefficients, is_linear
from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.expressions.declared import declared_limits
from cvxdas.fractional.subproblem.lifted import Block, Box, Lifted
from cvxdas.fractional.terms.term import limit
from cvxdas.outcome import Array
from cvxdas.tolerances import LONG_SUM

# Ranges that cross by less than this share are one point, as far as a solver can tell.
_CROSSING = 1e-9
# Another round is run while some range loses this share of its width.
_WORTHWHILE = 0.05
_MOST_ROUNDS = 8


class Propagation:
    """The rows A·coordinates ≤ b that the affine constraints and links give.

    Attributes:
        rows, limits: A and b.
        declared: The ranges that the variables were declared with.
    """

    def __init__(self, lifted: Lifted) -> None:
        self._lifted = lifted
        links = [(span, part) for span, part in lifted.links if is_linear(part)]
        linear = [c for c in lifted.program.constraints if isinstance(c, Equality | Inequality)]
        linear = [c for c in linear if is_linear(c.expr)]
        parts = [*(part for _, part in links), *(c.expr for c in linear)]
        matrix, constant = coefficients(parts, lifted.real)
        linked = np.r_[tuple(span for span, _ in links)] if links else np.zeros(0, int)
        entries = -np.ones(len(linked)), (np.arange(len(linked)), linked)
        own = sparse.csr_array(entries, shape=(len(constant), lifted.own))
        matrix = sparse.hstack([own, matrix], format="csr")
        equal = [True] * len(linked) + [
            isinstance(c, Equality) for c in linear for _ in range(c.size)
        ]
        mirrored = np.flatnonzero(equal)
        rows = sparse.coo_array(sparse.vstack([matrix, -matrix[mirrored]]))
        self.rows = sparse.csr_array(rows)
        self.limits = np.concatenate([-constant, constant[mirrored]])
        self._row, self._column, self._entry = rows.row, rows.col, rows.data
        # An index into low and high laid end to end: the end at which each entry is least.
        self._least_end = self._column + lifted.size * (self._entry < 0)
        self._other_end = self._column + lifted.size * (self._entry > 0)
        ends = np.hstack(
            [np.full((2, lifted.own), [[-np.inf], [np.inf]]), *map(_declared, lifted.real)]
        )
        self.declared = Box(*ends)

    def __call__(
        self, box: Box, target: float = -np.inf, blocks: Sequence[Block] | None = None
    ) -> Box | None:
        """The part of a box in which the objective may reach the target; None if there is none.

        Only these `blocks` are used, if they are given: a term is trusted once its signs are.
        """
        lifted, (low, high) = self._lifted, box.copy()
        for _ in range(_MOST_ROUNDS):
            before = high - low
            self._by_rows(low, high)
            for block in lifted.blocks if blocks is None else blocks:
                block.term.narrow(block.of(low), block.of(high))
            if target > -np.inf:
                self._by_target(low, high, target)
            crossed = low > high
            if crossed.any():
                apart = (low - high)[crossed] / np.maximum(low, -high)[crossed]
                if not (apart <= _CROSSING).all():
                    return None
                low[crossed], high[crossed] = high[crossed], low[crossed]
            if not (high - low < (1 - _WORTHWHILE) * before).any():
                break
        return Box(low, high)

    def _by_rows(self, low: Array, high: Array) -> None:
        """Each entry of a row can be at most what the others leave when they are least."""
        row, count = self._row, len(self.limits)
        least = self._entry * np.concatenate([low, high])[self._least_end]
        endless = np.isinf(least)
        least[endless] = 0
        size = np.bincount(row, np.abs(least), count) + np.abs(self.limits)
        spare = self.limits - np.bincount(row, least, count)
        # Only the rest of the row is allowed any rounding, so x ≤ 0·y gives exactly 0.
        rest = size[row] - np.abs(least)
        rounding = LONG_SUM * rest + 4e-16 * np.abs(least) * (rest > 0)
        # Whole numbers add up exactly, so that 1 − z is exactly 0 where a switch z is on.
        rounds = (
            (np.bincount(row, least != np.rint(least), count) > 0)
            | (self.limits % 1 != 0)
            | (size > 1e15)
        )
        room = spare[row] + least + rounding * rounds[row]
        room[np.bincount(row, endless, count)[row] > endless] = np.inf
        ends = np.concatenate([-low, high])
        np.minimum.at(ends, self._other_end, room / np.abs(self._entry))
        low[:], high[:] = 0 - ends[: len(low)], ends[len(low) :]

    def _by_target(self, low: Array, high: Array, target: float) -> None:
        """Each ratio must reach the target: N ≥ target·D."""
        span = slice(self._lifted.above.start, self._lifted.below.stop)
        low, high = low[span].reshape(2, -1), high[span].reshape(2, -1)
        limit(low, high, 0, least=np.fmin(target * low[1], target * high[1]))
        if target > 0:
            limit(low, high, 1, most=high[0] / target)


def _declared(variable: cp.Variable) -> Array:
    ends = declared_limits(variable)
    return np.array([np.broadcast_to(end, variable.shape).ravel(order="F") for end in ends], float)
