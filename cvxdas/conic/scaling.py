"""A cone program in units in which its variables are near 1, whatever units it was written in.

Scaling reaches inside each cone: xᵖ becomes cᵖ(x/c)ᵖ, and ln x becomes ln c + ln(x/c). The first
sizes are fitted to the data, and later ones are taken from what the solver returned. Sizes only
help the solver; no verdict rests on them.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import cg

from cvxdas.conic.cone import Cone
from cvxdas.conic.layout import Layout
from cvxdas.outcome import Array

_EXTREME = 1e150  # Sizes stay within this factor of 1, so that products of two are finite.
# The fit is repeated with less weight on entries that it misses by more than this factor.
_WELL_FITTED = np.log(30)
_REFITS, _FIT_STEPS = 4, 60
# These rows count less in the fit. The argument of a logarithm is often far from the constant in
# it, and a variable is often far from its limit.
_WEIGHT_OF_LOGARITHMS = 0.2
_WEIGHT_OF_LIMITS = 0.7
_LONG_ROW = 30
# A variable near 0 keeps the size at which it would move the objective by this share.
_NOTICEABLE = 0.1
# A variable is too small if this share of its dual's terms is left uncancelled.
_UNCANCELLED = 0.1
# In a large semidefinite cone, diagonal entries within this factor of the median share one unit.
# A first-order solver needs many more steps if chance differences in the data distort that cone.
_ALIKE = np.log(300)


class ScaledCone:
    """A program, with rows u and v apart (see `Layout`), in the units that these sizes give.

    Attributes:
        cone: The scaled program.
        sizes, objective_scale: The unit of each variable, and of the objective.
    """

    def __init__(self, layout: Layout, cone: Cone, sizes: Array) -> None:
        self.layout, self.sizes = layout, np.clip(sizes, 1 / _EXTREME, _EXTREME)
        entries = cone.entries * self.sizes[layout.column]
        largest = np.abs(cone.b)
        np.maximum.at(largest, layout.row, np.abs(entries))
        logs = np.log(np.where(largest > 0, largest, 1))
        for rows in layout.large_diagonals:
            typical = np.median(logs[rows])
            logs[rows[np.abs(logs[rows] - typical) < _ALIKE]] = typical
        logs = layout.row_coupling @ logs
        # y·exp(x/y) ≤ z is y·exp((x − y ln G)/y) ≤ z/G, with G the size of z over that of y.
        _, y, z = layout.exp
        self._shifts, self._rows = np.zeros(len(logs)), np.exp(logs)
        self._shifts[y] = logs[z] - logs[y]
        self.objective_scale = float(np.abs(cone.c * self.sizes).max()) or 1.0
        scaled = cone._replace(
            c=cone.c * self.sizes / self.objective_scale,
            entries=entries / self._rows[layout.row],
            b=cone.b / self._rows,
        )
        self.cone = layout.with_shifted_exponents(scaled, self._shifts)

    def unscaled_dual(self, z: Array) -> Array:
        """Multipliers of this program, as those of the program that CVXPY compiled."""
        z, (x, y, _) = z.copy(), self.layout.exp
        z[y] -= self._shifts[y] * z[x]
        return self.layout.rotated_dual(z * self.objective_scale / self._rows, to_solver=True)

    def scaled_dual(self, z: Array) -> Array:
        """The inverse of `unscaled_dual`."""
        z, (x, y, _) = self.layout.rotated_dual(z, to_solver=False), self.layout.exp
        z *= self._rows / self.objective_scale
        z[y] += self._shifts[y] * z[x]
        return z

    def dual_terms(self, z: Array) -> tuple[np.ndarray, np.ndarray]:
        """Aᵀz, and the size of the terms that make up each of its entries."""
        (x, y, _), row, column = self.layout.exp, self.layout.row, self.layout.column
        size = np.abs(z)
        size[y] += size[x]  # z[y] is z[x] times a sum, and that sum may cancel.
        entries, width = self.cone.entries, len(self.sizes)
        residual = np.bincount(column, entries * z[row], width)
        return residual, np.bincount(column, np.abs(entries) * size[row], width)

    def resized(self, x: Array, z: Array, growth: float) -> Array:
        """Better sizes, from what a solver returned in these units.

        A claim of infeasibility or unboundedness may only mean that the optimum is very large.
        The sizes of the variables in its certificate then grow by the factor `growth`.
        """
        if not np.isfinite(z).all():
            return self.sizes * np.maximum(growth * np.abs(x) / (np.abs(x).max() or 1), 1)
        residual, terms = self.dual_terms(z)
        if not np.isfinite(x).all():
            residual = np.abs(residual)
            loose = (residual > _UNCANCELLED * terms) & (residual > 1e-3 * residual.max())
            return self.sizes * np.where(loose, growth, 1)
        if not self.cone.c.any():
            return self.sizes * np.maximum(np.abs(x), 1 / growth)
        objective = np.abs(self.cone.c) @ np.abs(x)
        noticeable = _NOTICEABLE * objective / (terms + np.abs(self.cone.c) + 1e-300)
        return self.sizes * np.maximum(np.abs(x), np.clip(noticeable, 1e-12, 1))


def fitted_sizes(layout: Layout, cone: Cone, known: Array) -> Array:
    """The size that the data suggest for each variable whose entry in `known` is NaN.

    This is Curtis-Reid scaling: a least-squares fit of the logarithms, so that a change of units
    changes the sizes by just that factor. The rows of a cone are scaled together.
    """
    rows, columns = layout.shape
    unknown, given = np.isnan(known), np.append(np.log(np.nan_to_num(known, nan=1.0)), 0)
    row = np.concatenate([layout.row, np.arange(rows)])
    column = np.concatenate([layout.column, np.full(rows, columns)])
    values = np.concatenate([cone.entries, cone.b])
    is_unknown = np.append(unknown, False)[column] & (values != 0)
    # Only the cones that hold a variable of unknown size say anything about it.
    holds = layout.row_coupling.T @ np.bincount(row, is_unknown, rows)
    used = (values != 0) & (layout.row_coupling @ holds > 0)[row]
    row, column, is_unknown = row[used], column[used], is_unknown[used]
    if not is_unknown.any():
        return np.exp(given[:-1])
    wanted = -np.log(np.abs(values[used])) - given[column]
    base_weights = np.where(np.bincount(row, column < columns, rows) > 1, 1.0, _WEIGHT_OF_LIMITS)
    base_weights[layout.dims.zero + layout.dims.nonneg :] = 1
    base_weights[layout.exp[[0, 2]]] = _WEIGHT_OF_LOGARITHMS
    if layout.large_diagonals:
        # A trace such as tr(RW) holds every entry, and would outvote a row that fixes the diagonal.
        lengths = np.maximum(np.bincount(row, minlength=rows), _LONG_ROW)
        base_weights *= (_LONG_ROW / lengths) ** 2
    base_weights = base_weights[row]

    by_row = layout.row_coupling[row].tocoo()
    each = np.concatenate([np.flatnonzero(is_unknown), by_row.row])
    solved_for, place = np.unique(
        np.concatenate([column[is_unknown], columns + by_row.col]), return_inverse=True
    )
    slopes = np.concatenate([np.ones(is_unknown.sum()), -by_row.data])
    fit = sparse.csr_array((slopes, (each, place)), shape=(len(row), len(solved_for)))
    logs = _robust_fit(fit.toarray() if np.prod(fit.shape) < 50_000 else fit, wanted, base_weights)
    given[solved_for[solved_for < columns]] = logs[solved_for < columns]
    return np.exp(np.clip(given[:-1], -np.log(_EXTREME), np.log(_EXTREME)))


def _robust_fit(fit: Array | sparse.csr_array, wanted: Array, base_weights: Array) -> Array:
    """Least squares, reweighted so that a negligible coefficient or a loose cap counts little."""
    weights, ridge = base_weights, 1e-8  # The ridge fixes the sizes that no constant determines.
    logs = np.zeros(fit.shape[1])
    for _ in range(_REFITS):
        weighted = fit.T * weights
        if isinstance(fit, np.ndarray):
            logs = np.linalg.solve(weighted @ fit + ridge * np.eye(fit.shape[1]), weighted @ wanted)
        else:
            # A factorisation could take minutes, and a rough fit is good enough.
            normal = weighted @ fit + ridge * sparse.identity(fit.shape[1])
            jacobi = sparse.diags_array(1 / normal.diagonal())
            logs = cg(normal, weighted @ wanted, logs, rtol=1e-7, maxiter=_FIT_STEPS, M=jacobi)[0]
        misfit = np.abs(fit @ logs - wanted)
        if misfit.max() <= _WELL_FITTED:
            break
        weights = base_weights / np.maximum(misfit, 1)
    return logs
