"""Shrinks a box without a solve, by interval arithmetic on the linear rows and on the terms."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.affine import coefficients, is_linear
from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.expressions.declared import declared_limits
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.expressions.linear_rows import LinearRows
from cvxdas.fractional.subproblem.lifted import Block, Lifted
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
        self.rows = sparse.csr_array(sparse.vstack([matrix, -matrix[mirrored]]))
        self.limits = np.concatenate([-constant, constant[mirrored]])
        self._linear = LinearRows(self.rows, LONG_SUM, for_switches=True)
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
        lifted, (low, high) = self._lifted, (ends := np.array(box))
        for _ in range(_MOST_ROUNDS):
            before = high - low
            self._linear.narrow(ends[..., None], self.limits[:, None])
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
