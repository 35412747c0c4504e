"""Turning a solver's approximate dual into a proof.

For min c·x with Ax + s = b and s in a cone, any z in the dual cone with Aᵀz + c = 0 proves that
c·x ≥ −b·z. A solver leaves a residual in that equation, and even a tiny residual can change the
bound by any amount if x is large enough. So we remove it, by Newton steps inside the dual cone,
until each column cancels to rounding. The bound then holds for every x and in any units. It is
exact for a program whose coefficients differ from the given ones by at most the relative error
`CANCELLATION`. With c = 0 and b·z < 0, the same z is a Farkas certificate of infeasibility.
"""

import math
import threading
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.linalg.lapack import dgels, dposv
from scipy.sparse.linalg import splu

from cvxdas.conic.dual_cone import DualPoint
from cvxdas.conic.scaling import ScaledCone
from cvxdas.conic.waiting import SLOW_ENTRIES, run_with_timeout
from cvxdas.outcome import Array
from cvxdas.tolerances import CANCELLATION

# The number of Newton steps in each of the two tries that `_repaired` describes.
_EAGER_STEPS, _STEPS_BEFORE_ZEROING, _MOST_STEPS = 6, 2, 16
# When the objective is near 1, a multiplier below this may be only the solver's noise.
_NOISE = 1e-6
# A column has failed to cancel if its residual is above this share of its terms.
_UNCANCELLED = 1e-3
# These sizes choose the linear algebra for a Newton step, and never decide a verdict.
_DENSE_ENTRIES, _DENSE_SHARE, _PIVOTED_ENTRIES = 60_000, 0.05, 4_000
_DENSE_ROW, _FEW_COLUMNS, _LONG_COLUMN = 1000, 4000, 50
# This damps the directions that the steps barely move, where noise would swamp the solution.
_REGULARISATION = 1e-13


def repaired_dual(
    scaled: ScaledCone, c: Array, z: Array, among: Any = slice(None), seconds: float = math.inf
) -> Array | None:
    """A point of the dual cone near z with Aᵀz + c = 0 to rounding; None if none is found.

    Only the columns whose indices are in `among` have to cancel.
    """
    matrix = scaled.cone.matrix()
    matrix = matrix if isinstance(among, slice) else matrix[:, among]
    if np.prod(matrix.shape) <= max(_DENSE_ENTRIES, matrix.nnz / _DENSE_SHARE):
        matrix = matrix.toarray()

    def repair(stop: threading.Event | None) -> Array | None:
        with np.errstate(all="ignore"):
            tries = (_repaired(scaled, matrix, c, z, among, eager, stop) for eager in (True, False))
            return next((repaired for repaired in tries if repaired is not None), None)

    return (
        run_with_timeout(repair, seconds)
        if len(scaled.cone.entries) > SLOW_ENTRIES
        else repair(None)
    )


def _repaired(
    scaled: ScaledCone,
    matrix: Any,
    c: Array,
    z: Array,
    among: Any,
    eager: bool,
    stop: threading.Event | None,
) -> Array | None:
    """Newton's method on the residual.

    A variable that does not affect the optimum has only noise in its column. Noise never cancels,
    so the multipliers of its rows must be set to exactly 0. The `eager` try does that at once for
    every such column. The other try does it only for those that the first steps leave uncancelled.
    """
    layout, (residual, terms) = scaled.layout, scaled.dual_terms(z)
    noise = _NOISE * min(np.abs(z).max(), 1)
    point = DualPoint(layout, z, np.abs(residual + c).max() / 100 + 1e-18)

    # Where the columns are few and long, sparse factors would be full and much slower.
    columns = matrix.shape[1]
    normal = layout.large_diagonals and columns <= min(_FEW_COLUMNS, matrix.size / _LONG_COLUMN)

    wanted = np.zeros(len(c), dtype=bool)
    wanted[among] = True

    def drop(columns: np.ndarray) -> None:
        if (columns := columns & wanted & (c == 0) & (terms <= noise)).any():
            held = (
                columns[layout.column] & (scaled.cone.entries != 0) & (abs(z) <= noise)[layout.row]
            )
            point.drop(np.bincount(layout.row, held, len(z)) > 0)

    if eager:
        drop(terms > 0)
        if not c.any():
            point.drop(z == 0)
    for step in range(_EAGER_STEPS if eager or layout.large_diagonals else _MOST_STEPS):
        z = point.vector()
        residual, terms = scaled.dual_terms(z)
        if not np.isfinite(terms).all():
            return None
        if (np.abs(residual + c) <= CANCELLATION * (terms + np.abs(c)))[among].all():
            return z
        if stop is not None and stop.is_set():
            return None
        if step >= _STEPS_BEFORE_ZEROING:
            drop(np.abs(residual) > _UNCANCELLED * terms)
            z = point.vector()
            residual = scaled.dual_terms(z)[0]
        effects, wanted_change = point.moves(z) @ matrix, -(residual + c)[among]
        amounts = (_by_normal_equations if normal else _least_norm)(effects, wanted_change)
        if not np.isfinite(amounts).all():
            return None
        point.step(amounts)
    return None


def _by_normal_equations(effects: Array | sparse.csr_array, wanted: Array) -> Array:
    """`_least_norm` for a large semidefinite cone, whose many rows keep this well conditioned."""
    normal = effects.T @ effects
    normal = normal if isinstance(normal, np.ndarray) else normal.toarray()
    inverse = 1 / np.sqrt(np.where(np.diag(normal) > 0, np.diag(normal), np.inf))
    normal = normal * np.outer(inverse, inverse) + _REGULARISATION * np.eye(len(wanted))
    _, solved, failed = dposv(normal, wanted * inverse)
    return effects @ (solved * inverse * (np.nan if failed else 1))


def _least_norm(effects: Array | sparse.csr_array, wanted: Array) -> Array:
    """The shortest u with effectsᵀu = wanted. The normal equations would lose too many digits."""
    rows, columns = effects.shape
    norms = np.sqrt(np.asarray((effects * effects).sum(axis=0)).ravel())
    inverse = 1 / np.where(norms > 0, norms, np.inf)
    if isinstance(effects, np.ndarray):
        system = np.vstack([effects * inverse, _REGULARISATION * np.eye(columns)])
        return dgels(system, np.append(wanted * inverse, np.zeros(rows)), trans="T")[1][:rows]
    # Pivoting keeps more digits, but would fill a large matrix.
    pivot = effects.nnz <= _PIVOTED_ENTRIES
    above, below = (1e-7, 1e-19) if pivot else (1.0, 1e-14)
    # The system is [[above·I, effects], [effectsᵀ, −below·I]]. `bmat` takes longer than its solve.
    down, across = np.repeat(np.arange(rows), np.diff(effects.indptr)), rows + effects.indices
    scaled, each = effects.data * inverse[effects.indices], np.arange(rows + columns)
    entries = np.concatenate([np.where(each < rows, above, -below), scaled, scaled])
    places = np.concatenate([each, down, across]), np.concatenate([each, across, down])
    system = sparse.csc_array((entries, places))
    right = np.append(np.zeros(rows), wanted * inverse)
    try:
        if pivot:
            factors = splu(system, "MMD_AT_PLUS_A", options={"SymmetricMode": False})
            return factors.solve(right)[:rows]
        return _solved_without_pivoting(system, right)[:rows]
    except RuntimeError:  # It is singular.
        return np.full(rows, np.nan)


def _solved_without_pivoting(system: sparse.csc_array, right: Array) -> Array:
    """The solution of a symmetric quasi-definite system, which any order of pivots can factor."""
    factor = partial(splu, diag_pivot_thresh=0, options={"SymmetricMode": True})
    is_dense = np.diff(system.indptr) > _DENSE_ROW
    if not is_dense.any():
        return factor(system, permc_spec="MMD_AT_PLUS_A").solve(right)
    # The minimum-degree ordering takes quadratic time on dense rows, so these simply come last.
    others = np.flatnonzero(~is_dense)
    places = factor(system[others][:, others], permc_spec="MMD_AT_PLUS_A").perm_c
    order = np.append(others[places.argsort()], np.flatnonzero(is_dense))
    solved = factor(system[order][:, order], permc_spec="NATURAL").solve(right[order])
    return solved[order.argsort()]
