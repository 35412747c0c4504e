"""Linear programs by HiGHS. What it returns is a suggestion, and proves nothing."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from cvxdas.conic.quiet import without_warnings
from cvxdas.outcome import Array


class Suggestion(NamedTuple):
    """A point, or None.

    Attributes:
        is_final: Whether a longer search would find nothing better.
    """

    point: Array | None
    is_final: bool


class LinearProgram(NamedTuple):
    """Maximise gains·x, where rows·x ≤ limits and low ≤ x ≤ high."""

    gains: Array
    rows: Any
    limits: Array
    low: Array
    high: Array

    def with_integers(self, whole: Any, nodes: int, gap: float, seconds: float) -> Suggestion:
        """The best point that so many nodes find, if the entries `whole` must be whole."""
        # HiGHS takes small coefficients for 0, so the units must not matter.
        ends = np.abs([self.low, self.high])
        units = np.where(whole, 1, _nonzero(np.where(np.isfinite(ends), ends, 0).max(axis=0)))
        rows = sparse.csr_array(self.rows) @ sparse.diags_array(units)
        sizes, gains = _nonzero(abs(rows).max(axis=1).toarray().ravel()), self.gains * units
        with without_warnings():
            found = milp(
                -gains / _nonzero(np.abs(gains).max()),
                integrality=whole,
                bounds=Bounds(self.low / units, self.high / units),
                constraints=LinearConstraint(
                    sparse.diags_array(1 / sizes) @ rows, ub=self.limits / sizes
                ),
                options={"node_limit": nodes, "mip_rel_gap": gap, "time_limit": max(seconds, 1e-3)},
            )
        return Suggestion(None if found.x is None else found.x * units, found.status in (0, 2))

    def with_prices(self, seconds: float) -> tuple[Array, Array] | None:
        """An optimal vertex and each row's multiplier. The caller must have scaled the program."""
        with without_warnings():
            found = linprog(
                -self.gains,
                self.rows,
                self.limits,
                bounds=np.transpose([self.low, self.high]),
                method="highs-ds",
                options={"presolve": False, "time_limit": max(seconds, 1e-3)},
            )
        return (found.x, np.maximum(-found.ineqlin.marginals, 0)) if found.status == 0 else None


def _nonzero(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1)
