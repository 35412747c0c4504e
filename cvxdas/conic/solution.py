"""What a conic solver returned. We ignore its status, and use only what we can check."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.certificate import repaired_dual
from cvxdas.conic.compiled import Compiled
from cvxdas.conic.cone import Cone
from cvxdas.conic.scaling import ScaledCone
from cvxdas.outcome import Array
from cvxdas.tolerances import CANCELLATION

# If the terms of a ratio exceed its value by this factor, its denominator is probably near 0.
_NEAR_SINGULAR = 300
# A residual whose penalty is below this share of the bound's terms is not repaired.
_SMALL_PENALTY = 1e-5
# Terms that cancel to this share of their size probably cancel exactly but for noise.
_NEARLY_CANCELLED = 1e-4
# A ray is corrected only if that takes a dense matrix with at most so many entries.
_MOST_ENTRIES = 1_000_000
# A row counts as active if it pulls with this share of the strongest.
_ACTIVE = 1e-5


class ConicSolution:
    """A solver's primal and dual vectors, in the problem's units. Either may hold NaN."""

    def __init__(self, compiled: Compiled, solver: str, x: Array, z: Array) -> None:
        self._compiled, self.solver, self.x, self.z = compiled, solver, x, z

    @property
    def has_point(self) -> bool:
        return bool(np.isfinite(self.x).all())

    def primal(self, variable: cp.Variable) -> Array:
        """The value of a variable that was declared with no attributes."""
        start = self._compiled.stuffed.var_id_to_col[variable.id]
        return self.x[start : start + math.prod(variable.shape)].reshape(variable.shape, order="F")

    def dual(self, constraint: cp.Constraint) -> Array:
        """The multiplier of a real equality or inequality, with CVXPY's sign."""
        start, shape = self._compiled.first_row[constraint.id], constraint.shape
        return self.z[start : start + math.prod(shape)].reshape(shape, order="F")

    def all_values(self) -> dict[int, Array]:
        """The value of every variable of the problem, by id."""
        return self._compiled.variable_values(self.x)

    def all_duals(self) -> dict[int, Any]:
        """The multiplier of every constraint of the problem, of any kind, by id."""
        return self._compiled.dual_values(self.x, self.z)


class CertifiedSolution(ConicSolution):
    """A solution of a scaled program, which can prove a bound or that there is no point.

    Args:
        x, z: What the solver returned, in the units and the form of `scaled`.
        projective: Whether the program is over (y, t) with x = y/t, as Charnes-Cooper's is.
        ranges: The greatest size of each variable at the points that a proof must cover, or ∞.
        seconds_left: How long the repair of the dual may still take.
    """

    def __init__(
        self,
        compiled: Compiled,
        solver: str,
        scaled: ScaledCone,
        x: Array,
        z: Array,
        projective: bool,
        ranges: Array | None = None,
        seconds_left: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self._seconds_left = seconds_left
        self._ranges = None if ranges is None or projective else ranges / scaled.sizes
        self._scaled, self._x, self._z, self._projective = scaled, x, z, projective
        point = self._in_units(x) if np.isfinite(z).all() else np.full(compiled.columns, np.nan)
        super().__init__(compiled, solver, point, self._unscaled(z))

    @property
    def value(self) -> float:
        """The objective as the solver sees it, which proves nothing."""
        return float(-self._scaled.objective_scale * (self._scaled.cone.c @ self._x))

    @cached_property
    def bound(self) -> float:
        """A proven bound on the objective, or ∞. The multipliers become those that prove it."""
        cone = self._scaled.cone
        z, penalty = self._repaired(cone.c, self._z) if np.isfinite(self._x).all() else (None, 0)
        if z is None:
            return math.inf
        terms = self._scaled.dual_terms(z)[1] * np.abs(self._x)
        rounding = CANCELLATION * (np.abs(cone.b) @ np.abs(z) + terms.sum())
        if self._projective and terms.sum() > _NEAR_SINGULAR * (size := abs(cone.c) @ abs(self._x)):
            # Where the best ratio is only approached, as by ln(1 + x)/x, the error grows like the
            # square root of the rounding, so we widen the bound.
            rounding += 10 * math.sqrt(CANCELLATION) * size
        return float(self._scaled.objective_scale * (cone.b @ z + penalty + rounding))

    @cached_property
    def proves_empty(self) -> bool:
        """Whether it is proven that no point meets the constraints."""
        b = self._scaled.cone.b
        if np.isfinite(self._x).all() and not b @ self._z < -1e3 * (1 + np.abs(self._x).max()):
            return False
        return self._is_farkas_certificate(self._z)

    @property
    def proves_conflict(self) -> bool:
        """Whether the active rows prove infeasibility, by a margin too small for the solver."""
        z = self._z * (_without_noise(self._pulls) != 0)
        residual, terms = self._scaled.dual_terms(z)
        cancels = (np.abs(residual) <= _NEARLY_CANCELLED * terms).all()
        return bool(cancels and self._scaled.cone.b @ z < 0) and self._is_farkas_certificate(z)

    @property
    def is_above_zero(self) -> bool:
        """Whether the active rows alone put the optimum above 0. It is a sign, and no proof.

        The bound cannot show that beside a far-off limit, whose tiny multiplier adds huge noise.
        """
        terms = (self._scaled.cone.b * self._z)[self._pulls > _ACTIVE * self._pulls.max()]
        return bool(terms.sum() > 3 * _ACTIVE * np.abs(terms).sum())

    @cached_property
    def _pulls(self) -> Array:
        """What each row adds to the columns. A loose limit's large multiplier may add nothing."""
        layout, entries = self._scaled.layout, self._scaled.cone.entries
        weight = np.bincount(layout.row, np.abs(entries), len(self._z))
        return np.abs(self._z) * np.where(weight > 0, weight, 1)

    def _is_farkas_certificate(self, z: Array) -> bool:
        b = self._scaled.cone.b
        proof, penalty = self._repaired(0 * self._scaled.cone.c, z / np.abs(z).max())
        if proof is None:
            return False
        return bool(b @ proof + penalty < -1e3 * CANCELLATION * (np.abs(b) @ np.abs(proof)))

    @property
    def noise(self) -> float:
        """The rounding error of the objective, given the size of the terms that cancel in it."""
        terms = np.abs(self._scaled.cone.b) @ np.abs(self._z)
        return float(1e-10 * self._scaled.objective_scale * terms) if self.has_point else 0.0

    def ray(self) -> dict[int, Array] | None:
        """A direction in which the solver claims unboundedness, by variable id. It is unchecked."""
        if np.isfinite(self._z).all():
            return None
        direction = _along_faces(self._scaled.cone, _without_noise(self._x)) * self._scaled.sizes
        return self._compiled.variable_values(direction[: self._compiled.columns])

    def pole(self) -> dict[int, Array] | None:
        """A point toward which the solver claims that a ratio has no limit. It is unchecked."""
        x = _without_noise(self._x)
        if np.isfinite(self._z).all() or not (self._projective and x[-1] > 0):
            return None
        return self._compiled.variable_values(self._in_units(x))

    def cleaned_values(self) -> dict[int, Array]:
        """`all_values`, with exactly 0 for what is only the solver's noise."""
        x = np.where(np.abs(self._x) < 1e-7, 0, self._x)
        x[-1] = self._x[-1] if self._projective else x[-1]
        return self._compiled.variable_values(self._in_units(x))

    def _repaired(self, c: Array, z: Array) -> tuple[Array | None, float]:
        """Repaired multipliers or None, and the penalty that their residual adds to a bound."""
        if not np.isfinite(z).all():
            return None, 0.0
        repaired, penalty = self._with_penalty(c, z)
        if repaired is None or penalty > _SMALL_PENALTY * (
            np.abs(self._scaled.cone.b) @ np.abs(repaired)
        ):
            exact = repaired_dual(self._scaled, c, z, seconds=self._seconds_left())
            repaired, penalty = (repaired, penalty) if exact is None else (exact, 0.0)
        if repaired is not None:
            self.z = self._unscaled(repaired)
        return repaired, penalty

    def _with_penalty(self, c: Array, z: Array) -> tuple[Array | None, float]:
        """Repair only the unbounded columns. Any other costs its residual times its range."""
        if self._ranges is None:
            return None, 0.0
        ranged = np.isfinite(self._ranges)
        repaired = repaired_dual(self._scaled, c, z, np.flatnonzero(~ranged), self._seconds_left())
        if repaired is None:
            return None, 0.0
        residual, terms = self._scaled.dual_terms(repaired)
        return repaired, float(
            (np.abs(residual + c) + CANCELLATION * terms)[ranged] @ self._ranges[ranged]
        )

    def _in_units(self, x: Array) -> Array:
        x, sizes = x * self._scaled.sizes, self._scaled.sizes
        return x[:-1] / max(x[-1], 1e-30 * sizes[-1]) if self._projective else x

    def _unscaled(self, z: Array) -> Array:
        z = self._scaled.unscaled_dual(z)
        return np.delete(z, [0, self._scaled.cone.dims.zero]) if self._projective else z


def _along_faces(cone: Cone, direction: Array) -> Array:
    """The nearest direction that runs exactly along the linear rows which this one nearly does."""
    moving = np.flatnonzero(direction)
    matrix = sparse.csr_array(cone.matrix()[: cone.dims.zero + cone.dims.nonneg, moving])
    linear = sparse.csr_array(matrix * direction[moving])
    slopes = linear.sum(axis=1)
    faces = np.flatnonzero(np.abs(slopes) < _NEARLY_CANCELLED * abs(linear).sum(axis=1))
    if not 0 < len(faces) * len(moving) <= _MOST_ENTRIES:
        return direction
    direction = direction.copy()
    direction[moving] *= 1 - np.linalg.lstsq(linear[faces].toarray(), slopes[faces])[0]
    return direction


def _without_noise(direction: Array) -> Array:
    return np.where(np.abs(direction) < 1e-6 * np.abs(direction).max(), 0, direction)
