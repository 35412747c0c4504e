"""Each kind of constraint as left ≤ right, entry by entry, in NumPy.

CVXPY's own residual of an exponential or power cone solves a conic problem, which may fail.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.outcome import Array

_EQUALITIES = Equality, cp.constraints.Zero, cp.FiniteSet
_KINDS = (
    *_EQUALITIES,
    Inequality,
    cp.NonNeg,
    cp.NonPos,
    cp.SOC,
    cp.constraints.PSD,
    cp.ExpCone,
    cp.PowCone3D,
    cp.PowConeND,
)


def is_checkable(constraint: cp.Constraint) -> bool:
    return isinstance(constraint, _KINDS)


def is_equality(constraint: cp.Constraint) -> bool:
    return isinstance(constraint, _EQUALITIES)


def sides(constraint: Any, values: list[Array]) -> tuple[Array, Array]:
    """The two sides, from the values of the constraint's arguments. NaN is outside the domain."""
    if isinstance(constraint, Inequality | Equality):
        return values[0], values[1]
    if isinstance(constraint, cp.constraints.Zero | cp.NonPos):
        return values[0], np.zeros(())
    if isinstance(constraint, cp.FiniteSet):
        return values[0], nearest(*values)
    if isinstance(constraint, cp.NonNeg):
        return np.zeros(()), values[0]
    if isinstance(constraint, cp.SOC):
        limit, vectors = values
        axis = constraint.axis if vectors.ndim > 1 else 0
        return np.linalg.norm(np.atleast_1d(vectors), axis=axis), limit
    if isinstance(constraint, cp.ExpCone):
        x, y, z = values
        return np.where(y > 0, y * np.exp(x / y), np.where((y == 0) & (x <= 0), 0, np.nan)), z
    if isinstance(constraint, cp.PowCone3D):
        (x, y, z), alpha = values, constraint.alpha.value
        return np.abs(z), x**alpha * y ** (1 - alpha)
    if isinstance(constraint, cp.PowConeND):
        bases, z = values
        axis = constraint.axis if bases.ndim > 1 else 0
        return np.abs(z), (bases**constraint.alpha.value).prod(axis=axis)
    return 1 - _least_eigenvalue(values[0]), np.ones(())


def nearest(entries: Array, allowed: Array) -> Array:
    """For each entry, the nearest of the allowed values."""
    allowed = np.ravel(allowed)
    return allowed[np.abs(np.subtract.outer(entries, allowed)).argmin(axis=-1)]


def _least_eigenvalue(matrix: Array) -> Any:
    """Of the Hermitian part, scaled to a unit diagonal, as the rows may differ in their units."""
    if not np.isfinite(matrix).all():
        return np.full(matrix.shape[:-2], np.nan)
    matrix = (matrix + np.swapaxes(matrix, -1, -2).conj()) / 2
    size = np.sqrt(np.maximum(np.abs(np.diagonal(matrix, axis1=-2, axis2=-1)), 1e-150))
    return np.linalg.eigvalsh(matrix / size[..., None] / size[..., None, :])[..., 0]
