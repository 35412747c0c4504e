"""A smooth problem about one point, in units that make its variables and its slopes near 1."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import splu

from cvxdas.fractional.expressions.intervals import Interval, Selection
from cvxdas.fractional.methods.local.curvature import convex_curvature
from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.loops.clock import Clock
from cvxdas.outcome import Array

# Where a formula has no value or no slope on a limit, it is evaluated this far inside.
_INSIDE = 1e-11
# What stands for a value or a slope that is not finite, so that a line search backs off.
_HUGE = 1e12
# A scaled row or limit counts as active within this distance.
_ACTIVE = 1e-6
_MOST_PROJECTIONS = 8


class Scaled:
    """The variables are z = x/units, less those that the limits fix. Row 0 is the objective.

    Attributes:
        rows: The rows of the graph that it has. The limits on one coordinate are `low` and `high`.
        equal: Which of the constraints, the rows after the first, are equalities.
        evaluations: How often it has been evaluated.
    """

    def __init__(
        self, residuals: Residuals, limits: Interval, start: Array, units: Array, clock: Clock
    ) -> None:
        self._graph, self._clock, self._start = residuals.graph, clock, start
        self.free = np.flatnonzero(limits[0] < limits[1])
        self._limits, self.units = (limits[0][self.free], limits[1][self.free]), units[self.free]
        self.low, self.high = (end / self.units for end in self._limits)
        self.start, self.evaluations = start[self.free] / self.units, 0
        self.is_small = len(self.free) ** 2 * max(len(self.free), len(residuals.floor)) <= 8e6
        self.rows, self.sizes = np.flatnonzero(~residuals.is_limit), np.ones(1)
        self._last: tuple[bytes | None, Any] = None, None
        values, jacobian = self.linearised(self.start, clip=False)
        slopes = np.sqrt((jacobian * jacobian).sum(axis=1))
        # Near a pole or the end of a root, a slope says little about the size of a row.
        sizes = np.where(
            values == 0, slopes, np.minimum(slopes, 1e3 * np.abs(values) + 1e-6 * slopes)
        )
        # A constraint is measured against its constant, if that is less than its slope.
        offsets = np.array([abs(self._graph.forms[row].offset) for row in self.rows[1:]])
        sizes[1:] = np.where(
            offsets > 0, np.clip(offsets, 1e-4 * slopes[1:], slopes[1:]), slopes[1:]
        )
        sizes = np.fmax(sizes, 1e-2 * np.abs(values))
        self.sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1)
        self.equal = residuals.ceiling[self.rows[1:]] == 0
        self._last = None, None

    def point(self, z: Array, inside: float = 0.0) -> Array:
        """All coordinates in the user's units, with each that is on a limit exactly there."""
        low, high = self._limits
        x = np.where(z <= self.low + _INSIDE, low + inside * self.units, z * self.units)
        point = self._start.copy()
        point[self.free] = np.where(z >= self.high - _INSIDE, high - inside * self.units, x)
        return point

    def values(self, z: Array) -> Array:
        """The scaled objective and residuals."""
        self._count()
        values = self._graph.values(self.point(z))[self.rows]
        if not np.isfinite(values).all():
            values = self._graph.values(self.point(z, _INSIDE))[self.rows]
        return _finite(values / self.sizes, -_HUGE)

    def linearised(self, z: Array, clip: bool = True) -> tuple[Array, Any]:
        """The values and their Jacobian, which is dense if the problem is small."""
        if self._last[0] != z.tobytes():
            self._count()
            for inside in (0, _INSIDE):
                values, jacobian = self._graph.jacobian(self.point(z, inside), self.is_small)
                values, jacobian = values[self.rows], jacobian[self.rows][:, self.free]
                entries = jacobian if self.is_small else jacobian.data
                if np.isfinite(values).all() and np.isfinite(entries).all():
                    break
            jacobian = jacobian * self.units / self.sizes[:, None]
            jacobian = jacobian if self.is_small else sparse.csr_array(jacobian)
            entries = jacobian if self.is_small else jacobian.data
            entries[:] = _finite(entries, 0) if clip else np.where(np.isfinite(entries), entries, 0)
            values = _finite(values / self.sizes, -_HUGE) if clip else values
            self._last = z.tobytes(), (values, jacobian)
        return self._last[1]

    def gradient(self, z: Array, weights: Array) -> Array:
        """The gradient of a weighted sum of the scaled rows."""
        every = self._on_every_row(weights)
        gradient = self._graph.gradient(self.point(z), every)[1][self.free]
        if not np.isfinite(gradient).all():
            gradient = self._graph.gradient(self.point(z, _INSIDE), every)[1][self.free]
        return _finite(gradient * self.units, 0)

    def curvature(self, z: Array, weights: Array) -> Any:
        """The convex part of that sum's Hessian, as a sparse matrix."""
        every = self._on_every_row(weights)
        matrix = convex_curvature(self._graph, self.point(z, _INSIDE), every)
        matrix = matrix[self.free][:, self.free]
        matrix = sparse.csr_array(matrix * self.units * self.units[:, None])
        matrix.data = _finite(matrix.data, 0)
        return matrix

    def violation(self, values: Array) -> float:
        return float(np.where(self.equal, np.abs(values[1:]), -values[1:]).max(initial=0))

    def projected(self, z: Array) -> Array:
        """A point nearby that misses the constraints by less, from Gauss-Newton steps."""
        best, least, held = z, np.inf, self.equal.copy()
        for _ in range(_MOST_PROJECTIONS):
            values, jacobian = self.linearised(z)
            if (violation := self.violation(values)) < least:
                best, least = z, violation
            if not 1e-14 < violation < 1e-1:
                break
            held |= values[1:] < 0
            moving = (z > self.low + _INSIDE) & (z < self.high - _INSIDE)
            rows = sparse.csr_array(jacobian[1:][np.flatnonzero(held)] * moving)
            wanted = np.where(self.equal, values[1:], np.minimum(values[1:], 0))[held]
            step = least_change(sparse.eye_array(len(z)), rows, 1e-12, np.zeros(len(z)), wanted)
            z = np.clip(z - _finite(step, 0), self.low, self.high)
        return best

    def multipliers(self, z: Array) -> Array:
        """For a small problem, those of the active constraints that best cancel the gradient."""
        values, jacobian = self.linearised(z)
        active = np.flatnonzero(self.equal | (values[1:] <= _ACTIVE))
        found = np.zeros(len(self.equal))
        if len(active) and len(z):
            identity = np.eye(len(z))
            limits = identity[z <= self.low + _ACTIVE], -identity[z >= self.high - _ACTIVE]
            normals = np.vstack([jacobian[1 + active], *limits])
            equal = np.flatnonzero(self.equal[active])
            with suppress(RuntimeError):  # It did not converge.
                found[active] = fitted_multipliers(normals, equal, -jacobian[0])[: len(active)]
        return found

    def possible_gain(self, z: Array, multipliers: Array) -> float:
        """The most that a unit step of one variable gains, by the Lagrangian's gradient."""
        gradient = self.gradient(z, np.append(1, multipliers))
        room = np.minimum(np.where(gradient > 0, self.high - z, z - self.low), 1)
        return float((np.abs(gradient) * room * (room > _ACTIVE)).max(initial=0))

    def _on_every_row(self, weights: Array) -> Any:
        return np.bincount(self.rows, weights / self.sizes, len(self._graph.forms))

    def _count(self) -> None:
        self.evaluations += 1
        self._clock.check()


def fitted_multipliers(normals: Array, equal: Selection, target: Array, steps: int = 3) -> Array:
    """The weights with which the normals come nearest to the target, by least squares.

    Args:
        equal: The places of the equalities, whose weights alone may be negative.
        steps: The most iterations for each normal.
    """
    signed = np.vstack([normals, -normals[equal]])
    weights = nnls(signed.T, target, maxiter=steps * len(signed))[0]
    weights[equal] -= weights[len(normals) :]
    return weights[: len(normals)]


def least_change(matrix: Any, rows: Any, softness: Any, pull: Array, wanted: Array) -> Array:
    """The d that minimises dᵀ·matrix·d/2 − pull·d + ‖rows·d − wanted‖²/(2·softness).

    The normal equations would be dense wherever one row is, as that of a budget is.
    """
    lower = sparse.diags_array(np.broadcast_to(-softness, rows.shape[0]))
    system = sparse.block_array([[matrix, rows.T], [rows, lower]], format="csc")
    try:
        factors = splu(system, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:  # It is singular.
        return np.zeros(len(pull))
    return factors.solve(np.append(pull, wanted))[: len(pull)]


def _finite(numbers: Array, for_nan: float) -> Array:
    if np.abs(numbers).max(initial=0) <= _HUGE:
        return numbers
    return np.where(np.isnan(numbers), for_nan, np.clip(numbers, -_HUGE, _HUGE))
