"""CVXPY expressions as vectors, with no more nodes than it takes."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.internals import AddExpression


def flat(expression: cp.Expression) -> cp.Expression:
    """The entries as a vector, in C order."""
    if expression.ndim == 1:
        return expression
    return cp.reshape(expression, (expression.size,), order="C")


def shaped(vector: cp.Expression, shape: tuple[int, ...]) -> cp.Expression:
    """The inverse of `flat`."""
    return vector if vector.shape == shape else cp.reshape(vector, shape, order="C")


def picked(expression: cp.Expression, index: Any) -> cp.Expression:
    """The entries at these flat indices, as a vector."""
    if np.array_equal(index, np.arange(expression.size)):
        return flat(expression)
    if expression.size == 1:
        return cp.promote(shaped(expression, ()), (len(index),))
    if (np.diff(index) == 1).all():
        return flat(expression)[int(index[0]) : int(index[-1]) + 1]
    return flat(expression)[np.asarray(index)]


def total_of(parts: Sequence[cp.Expression]) -> cp.Expression:
    """The sum of parts of one shape. Python's `sum` would take time quadratic in their number."""
    return parts[0] if len(parts) == 1 else AddExpression(parts)


def added(parts: list[tuple[cp.Expression, Any]], size: int) -> cp.Expression:
    """The vector to whose rows each part adds its entries."""
    placed = []
    for part, rows in parts:
        if np.array_equal(rows, np.arange(size)):
            placed.append(part)
        elif size == 1:
            placed.append(flat(cp.sum(part)))
        else:
            entries = np.ones(len(rows)), (rows, np.arange(len(rows)))
            placed.append(cp.Constant(sparse.csc_array(entries, shape=(size, len(rows)))) @ part)
    return total_of(placed) if placed else cp.Constant(np.zeros(size))


def stacked(parts: Sequence[cp.Expression]) -> cp.Expression:
    """Some vectors, one after the other."""
    return parts[0] if len(parts) == 1 else cp.hstack(parts)
