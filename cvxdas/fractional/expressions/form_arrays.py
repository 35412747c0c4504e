"""NumPy arrays of forms, and their products with matrices."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from cvxdas.fractional.expressions import rows
from cvxdas.fractional.expressions.forms import Form, Nodes
from cvxdas.fractional.expressions.tape import dense

# A product with a constant matrix is not multiplied out into more terms than this.
_MOST_TERMS = 200_000

Forms = NDArray[Any]


def as_forms(nodes: Nodes, value: Any) -> Forms:
    """Numbers, or forms already, as an array of forms."""
    value = dense(value)
    if value.dtype == object:
        return value
    return entry_by_entry(nodes.number, value.astype(complex if np.iscomplexobj(value) else float))


def entry_by_entry(function: Callable[..., Form], *arrays: Any) -> Forms:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def matrix_product(nodes: Nodes, left: Any, right: Any) -> Forms:
    """left @ right, where one side may be dense or sparse numbers."""
    left, right = (side if sparse.issparse(side) else np.asarray(side) for side in (left, right))
    if not left.ndim or not right.ndim:
        return entry_by_entry(Form.__mul__, as_forms(nodes, left), as_forms(nodes, right))
    if max(left.ndim, right.ndim) > 2 or left.dtype == right.dtype == object:
        return as_forms(nodes, left) @ as_forms(nodes, right)
    if left.dtype == object:
        return matrix_product(nodes, right.T, left.T).T
    if sparse.issparse(left):
        matrix = sparse.csr_array(left.reshape(-1, left.shape[-1]))
        spans = [slice(*pair) for pair in itertools.pairwise(matrix.indptr)]
        lines = [(matrix.indices[span], matrix.data[span].tolist()) for span in spans]
    else:
        lines = [(line != 0, line[line != 0].tolist()) for line in np.atleast_2d(left)]
    longest = max(len(form.terms) for form in right.flat)
    work = sum(len(weights) for _, weights in lines) * longest * right.size / len(right)
    if work > _MOST_TERMS and longest > 4:
        right = entry_by_entry(_held, right)
    columns = right.reshape(len(right), -1).T
    result = [nodes.total(column[at], weights) for at, weights in lines for column in columns]
    return np.array(result).reshape(left.shape[:-1] + right.shape[1:])


def _held(form: Form) -> Form:
    """The form as one node, or two if it is complex."""
    real, imaginary = (form.nodes.atom(rows.IDENTITY, part) for part in (form.real, form.imag))
    return real + imaginary * 1j
