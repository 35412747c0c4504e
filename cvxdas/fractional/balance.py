"""Scales for a cone program that was written in unknown units."""

from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import lsqr

from cvxdas.outcome import Array

# Solvers equilibrate this much themselves, and a model's own scaling beats a guess.
_TOLERATED = np.log(300)


def row_groups(rows: int, dims: Any) -> Any:
    """A group number for each row. The rows of one cone must share a scale."""
    heights = [1] * (dims.zero + dims.nonneg) + list(dims.soc)
    heights += [side * (side + 1) // 2 for side in dims.psd] + [3] * (dims.exp + len(dims.p3d))
    return np.repeat(np.arange(len(heights) + 1), [*heights, rows - sum(heights)])


def natural_sizes(matrix: sparse.csc_matrix, b: Array, dims: Any) -> Array:
    """The magnitude that the data suggest for each variable, or 1 where that is near enough.

    This is Curtis-Reid scaling, with b as a column of size 1: a least-squares fit of the
    logarithms, so that a change of units changes the sizes by just that factor.
    """
    entries = sparse.coo_matrix(sparse.hstack([matrix, b[:, None]]))
    entries.eliminate_zeros()
    groups, columns = row_groups(len(b), dims), matrix.shape[1]
    each, ones = np.arange(entries.nnz), np.ones(entries.nnz)
    by_column = sparse.csc_matrix((ones, (each, entries.col)), shape=(entries.nnz, columns + 1))
    by_group = sparse.csc_matrix((ones, (each, groups[entries.row])))
    fit = sparse.hstack([by_column[:, :columns], by_group])
    wanted, trust = -np.log(np.abs(entries.data)), ones
    for _ in range(4):  # Reweighted, so that one negligible coefficient does not skew the rest.
        logs = lsqr(sparse.diags(trust) @ fit, trust * wanted, damp=1e-3, atol=1e-6, btol=1e-6)[0]
        misfit = np.abs(fit @ logs - wanted)
        if misfit.max(initial=0) <= _TOLERATED:
            break
        trust = 1 / np.sqrt(np.maximum(misfit, 1))
    return np.exp(np.where(np.abs(logs) > _TOLERATED, logs, 0))[:columns]


def row_sizes(entries: Array, indices: Any, b: Array, dims: Any) -> Array:
    """What to divide each row by, so that a solver's absolute tolerance is a relative one."""
    groups = row_groups(len(b), dims)
    largest, constant = np.zeros((2, groups[-1] + 1))
    np.maximum.at(largest, groups[indices], np.abs(entries))
    np.maximum.at(constant, groups, np.abs(b))
    sizes = np.where(constant > 0, np.maximum(constant, 1e-3 * largest), largest)
    return np.where(sizes > 0, sizes, 1)[groups]
