"""Eliminating the variables that only name a linear expression, as t does in t ≤ aᵀx.

An interior-point solver does not mind them. A first-order solver needs many times more steps when
its objective is one such variable than when it is aᵀx itself.
"""

import copy

import numpy as np

from cvxdas.conic.cone import Cone
from cvxdas.outcome import Array


class Presolved:
    """A program without the variables that occur in just one linear row, and without those rows.

    Attributes:
        cone: The smaller program, with an objective whose largest coefficient is 1.
    """

    def __init__(self, cone: Cone) -> None:
        matrix, dims = cone.matrix().copy(), copy.copy(cone.dims)
        matrix.eliminate_zeros()
        columns = np.flatnonzero(np.diff(matrix.indptr) == 1)
        rows, pivots = matrix.indices[matrix.indptr[columns]], matrix.data[matrix.indptr[columns]]
        # The variable's own column fixes the multiplier of its row, and that must have its sign.
        multipliers = -cone.c[columns] / pivots
        signed = (rows < dims.zero) | ((rows < dims.zero + dims.nonneg) & (multipliers >= 0))
        chosen = signed & (np.bincount(rows, minlength=len(cone.b))[rows] == 1)
        self._columns, self._rows, self._pivots = columns[chosen], rows[chosen], pivots[chosen]
        self._multipliers = np.zeros(len(cone.b))
        self._multipliers[self._rows] = multipliers[chosen]
        self._definitions, self._constants = matrix[self._rows], cone.b[self._rows]
        self._kept_columns = np.delete(np.arange(len(cone.c)), self._columns)
        self._kept_rows = np.delete(np.arange(len(cone.b)), self._rows)

        equalities = int((self._rows < dims.zero).sum())
        dims.zero, dims.nonneg = dims.zero - equalities, dims.nonneg + equalities - len(self._rows)
        c = (cone.c + matrix.T @ self._multipliers)[self._kept_columns]
        self._objective_scale = float(np.abs(c).max(initial=0)) or 1.0
        smaller = cone._replace(c=c / self._objective_scale, b=cone.b[self._kept_rows], dims=dims)
        self.cone = smaller.with_matrix(matrix[self._kept_rows][:, self._kept_columns])

    def reduced(self, x: Array, z: Array) -> tuple[Array, Array]:
        """A point and multipliers of the whole program, as those of the smaller one."""
        return x[self._kept_columns], z[self._kept_rows] / self._objective_scale

    def restored(self, x: Array, z: Array) -> tuple[Array, Array]:
        """A solver's answer to the smaller program, as one to the whole program."""
        # A claim of infeasibility or unboundedness is a direction, so it has no constant part.
        whole_z = self._multipliers * (1 if np.isfinite(x).all() else 0)
        constants = self._constants * (1 if np.isfinite(z).all() else 0)
        whole_x = np.zeros(len(self._kept_columns) + len(self._columns))
        whole_x[self._kept_columns], whole_z[self._kept_rows] = x, z * self._objective_scale
        whole_x[self._columns] = (constants - self._definitions @ whole_x) / self._pivots
        return whole_x, whole_z
