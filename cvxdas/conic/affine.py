"""The coefficients of affine CVXPY expressions."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.cvxcore.python.canonInterface import get_problem_matrix
from cvxpy.lin_ops.lin_op import CONSTANT_ID

from cvxdas.conic.nodes import arguments_first, parameters_in
from cvxdas.outcome import Array


def is_linear(expression: cp.Expression) -> bool:
    """Whether `coefficients` can read it. CVXPY compiles some affine atoms by new variables."""
    if not expression.is_affine():
        return False
    nodes = arguments_first([expression])
    if any(node.is_complex() for node in nodes if not node.args):
        return False
    # A Parameter that reached CVXPY's C++ code would crash Python. One in a bound never does.
    if parameters_in(node for node in nodes if not isinstance(node, cp.Variable)):
        return False
    try:
        return not expression.canonical_form[1]
    except NotImplementedError:
        return False


def coefficients(
    expressions: Sequence[cp.Expression], variables: Sequence[cp.Variable]
) -> tuple[sparse.csr_array, Array]:
    """A and b such that the expressions, one below the other, are A·variables + b.

    Each expression and variable is flattened by columns. Each expression must pass `is_linear`.
    """
    starts = np.cumsum([0, *(variable.size for variable in variables)]).tolist()
    columns, height = starts[-1], sum(expression.size for expression in expressions)
    if not height:
        return sparse.csr_array((0, columns)), np.zeros(0)
    tensor = get_problem_matrix(
        [expression.canonical_form[0] for expression in expressions],
        columns,
        {variable.id: start for variable, start in zip(variables, starts, strict=False)},
        {CONSTANT_ID: 1},
        {CONSTANT_ID: 0},
        height,
        None if all(e._all_support_cpp() and e._max_ndim() <= 2 for e in expressions) else "SCIPY",
    )
    matrix = sparse.csr_array(sparse.coo_array(tensor).reshape((height, columns + 1), order="F"))
    matrix.eliminate_zeros()
    return matrix[:, :columns], matrix[:, [columns]].toarray().ravel()
