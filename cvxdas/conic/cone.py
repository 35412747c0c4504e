"""Cone programs as arrays, with Clarabel's order of cones and of the rows in each."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.outcome import Array

Values = Mapping[cp.Parameter, Array]
Vectors = tuple[Array, Array]
"""A primal point x and its multipliers z."""


class Cone(NamedTuple):
    """The program min c·x with Ax + s = b and s ∈ K. A is stored in compressed columns."""

    c: Array
    entries: Array
    indices: Any
    indptr: Any
    b: Array
    dims: Any

    def matrix(self) -> sparse.csc_matrix:
        shape = len(self.b), len(self.c)
        return sparse.csc_matrix((self.entries, self.indices, self.indptr), shape=shape)

    def factor_cost(self) -> float:
        """About how many operations an interior-point step spends on the semidefinite cones."""
        return sum((side * (side + 1) / 2) ** 3 / 3 for side in self.dims.psd)

    def with_matrix(self, matrix: Any) -> Cone:
        matrix = sparse.csc_matrix(matrix)
        matrix.sort_indices()
        return self._replace(entries=matrix.data, indices=matrix.indices, indptr=matrix.indptr)


def homogenised(cone: Cone, denominator: Array) -> Cone:
    """The Charnes-Cooper form over (y, t): Ay + s = bt with denominator·y = 1 and t ≥ 0."""
    body = sparse.hstack([cone.matrix(), -cone.b[:, None]], format="csr")
    unit, sign = np.append(denominator, 0)[None], -np.eye(1, len(cone.c) + 1, len(cone.c))
    zero = cone.dims.zero
    blocks = [sparse.csr_matrix(unit), body[:zero], sparse.csr_matrix(sign), body[zero:]]
    dims = copy.copy(cone.dims)
    dims.zero, dims.nonneg = zero + 1, dims.nonneg + 1
    b = np.eye(1, len(cone.b) + 2)[0]
    return cone._replace(c=np.append(cone.c, 0), b=b, dims=dims).with_matrix(sparse.vstack(blocks))
