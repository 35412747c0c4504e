"""A sparse, positive semidefinite stand-in for a Hessian, which preconditions large problems."""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from cvxdas.fractional.expressions.graph import Circuit
from cvxdas.outcome import Array

# An argument that depends on more coordinates than this would fill the matrix, and is left out.
_MOST_COORDINATES = 40
_STEP = 1e-6


def convex_curvature(circuit: Circuit, point: Array, weights: Array) -> Any:
    """The convex part of the Hessian of a weighted sum of a circuit's values.

    Each atom adds its second derivative in each of its arguments, where that curves upward.
    """
    held, slopes = circuit.forward(point)
    adjoint = circuit.output.transposed @ weights[:, None]
    bends = []
    for layer, slope in zip(circuit.layers[::-1], slopes[::-1], strict=True):
        arguments, bend, chained = layer.matrix @ held, np.zeros_like(slope), slope.copy()
        for group in layer.groups:
            given, above = group.of(arguments), adjoint[group.nodes]
            group.of(chained)[:] *= above
            for k in range(len(given)) if len(given) <= 2 else ():
                moved, step = (
                    given.copy(),
                    _STEP * (np.abs(given[k]) + 1e-3 * np.abs(given[k]).max()),
                )
                moved[k] += step + (step == 0) * _STEP
                change = group.row.slopes(moved)[k] - group.of(slope)[k]
                group.of(bend)[k] = above * change / (moved[k] - given[k])
        adjoint += layer.transposed @ np.nan_to_num(chained, posinf=0, neginf=0)
        bends.append(np.nan_to_num(bend[:, 0], posinf=0).clip(0))
    total = sparse.csr_array((len(point), len(point)))
    for inner, bend in zip(circuit.argument_jacobians(slopes), bends[::-1], strict=False):
        kept = np.flatnonzero((bend > 0) & (np.diff(inner.indptr) <= _MOST_COORDINATES))
        total += inner[kept].T @ (inner[kept] * bend[kept, None])
    return total
