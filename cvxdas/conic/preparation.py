"""Exact rewritings before CVXPY compiles, where its own conic form would lose something."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.exactness import (
    exact_numeric,
    is_even,
    is_rounded,
    reduced_entries,
    require_exact_node,
)
from cvxdas.conic.internals import CANON_METHODS, GeoMean, MulExpression, Pnorm, Power, QuadForm
from cvxdas.conic.nodes import rewriter, with_arguments
from cvxdas.conic.powers import in_power_cones

_LONG_SUM, _MANY_ENTRIES, _MANY_CONES = 4, 8000, 8


def prepared(constraints: Sequence[cp.Constraint]) -> list[cp.Constraint]:
    """The rewritten constraints, which keep their ids, followed by those on the new variables."""
    added: list[cp.Constraint] = []
    rewrite = rewriter(lambda node: _rewritten(node, added))
    return [*map(rewrite, constraints), *added]


def _rewritten(node: Any, added: list[cp.Constraint]) -> Any:
    require_exact_node(node)
    if isinstance(node, cp.Constant):
        return _with_real_part(node)
    if isinstance(node, Power | GeoMean | Pnorm):
        return _exact_power(node, added)
    if isinstance(node, cp.perspective):
        return _perspective(node, added)
    if isinstance(node, cp.von_neumann_entr) and node.quad_approx:
        return cp.von_neumann_entr(node.args[0])
    if isinstance(node, cp.tr_inv) and node.args[0].shape[0] > _MANY_CONES and node.variables():
        # CVXPY would write one semidefinite cone for each row, where a single one is enough.
        return cp.matrix_frac(cp.Constant(np.eye(node.args[0].shape[0])), node.args[0])
    if isinstance(node, cp.xexp) and not node.args[0].is_affine():
        # CVXPY gives some scalars the shape (1,) in conic form, which its cone for xexp refuses.
        return cp.xexp(_auxiliary(node.args[0], added))
    if isinstance(node, cp.PowCone3D) and type(node) is not cp.PowCone3D:
        return cp.PowCone3D(*node.args, node.alpha, constr_id=node.id)
    if _is_fixed_form(node):
        return as_squares(*node.args)
    if isinstance(node, MulExpression) and (_nests_parameters(node) or _fills_in(node)):
        return node.copy([s if s.is_constant() else _auxiliary(s, added) for s in node.args])
    return node


def _perspective(atom: Any, added: list[cp.Constraint]) -> cp.Expression:
    """t·f(x/t), as the cones of f with each constant term multiplied by t.

    CVXPY's own form takes two perspectives of the same variables for one, mixes up the cones of a
    vector's powers, and puts a variable's bounds on x/t.
    """
    inner: list[cp.Constraint] = []
    rows: list[cp.Constraint] = []
    function = rewriter(lambda node: _rewritten(node, inner))(atom.f)
    to_cones = rewriter(lambda node: in_cones(node, rows))
    value, inner = to_cones(function), list(map(to_cones, inner))
    at_zero = rewriter(
        lambda node: cp.Constant(np.zeros(node.shape)) if isinstance(node, cp.Variable) else node
    )

    def scaled(affine: cp.Expression) -> cp.Expression:
        return affine + cp.multiply(at_zero(affine).value, cp.sum(atom.args[0]) - 1)

    added += [row.copy(list(map(scaled, row.args))) for row in (*rows, *inner)]
    return scaled(value)


def in_cones(node: Any, rows: list[cp.Constraint]) -> Any:
    """The expression that replaces an atom of affine arguments. Its cones are added to `rows`."""
    if type(node) not in CANON_METHODS or not node.variables():
        return node
    auxiliary, constraints = CANON_METHODS[type(node)](node, node.args)
    rows.extend(constraints)
    return auxiliary


def _with_real_part(constant: cp.Constant) -> cp.Expression:
    """CVXPY drops real parts that are all below 10⁻⁵, though many channels are that small."""
    if not (constant.is_imag() and abs(constant.value.real).max()):
        return constant
    return cp.Constant(constant.value.real) + cp.Constant(1j * constant.value.imag)


def with_true_curvature(expression: cp.Expression) -> cp.Expression:
    """CVXPY takes a quadratic form with a tiny matrix, such as a noise covariance, for affine."""
    if not expression.is_affine():
        return expression
    return rewriter(lambda n: as_squares(*n.args) if _is_fixed_form(n) else n)(expression)


def _is_fixed_form(node: Any) -> bool:
    return isinstance(node, QuadForm) and not node.is_constant() and not node.args[1].parameters()


def _nests_parameters(product: Any) -> bool:
    """A parameter times an expression that holds another is not DPP."""
    return all(side.parameters() for side in product.args)


def _fills_in(product: Any) -> bool:
    """A matrix times a few long sums would repeat every sum's terms in every row."""
    matrix, sums = sorted(product.args, key=lambda side: not side.is_constant())
    if type(product) is not MulExpression or matrix.ndim != 2 or sums.ndim != 1:
        return False
    terms = sum(variable.size for variable in sums.variables())
    return terms >= _LONG_SUM * sums.size and terms * product.size > _MANY_ENTRIES


def _auxiliary(expression: cp.Expression, added: list[cp.Constraint]) -> cp.Variable:
    """A variable that may replace the expression wherever CVXPY's rules (DCP) allow that."""
    if expression.is_complex():
        variable = cp.Variable(expression.shape, complex=True)
    else:
        sign = {"nonneg": expression.is_nonneg()}
        sign["nonpos"] = expression.is_nonpos() and not sign["nonneg"]
        variable = cp.Variable(expression.shape, **sign)
    if expression.is_affine():
        added.append(variable == expression)
    else:
        added.append(variable >= expression if expression.is_convex() else variable <= expression)
    return variable


def _exact_power(atom: Any, added: list[cp.Constraint]) -> cp.Expression:
    """A power, mean or norm in a form that CVXPY compiles exactly."""
    argument, rounded = atom.args[0], is_rounded(atom)
    if atom.is_constant():
        if rounded and not (atom.parameters() or atom.variables()):
            return cp.Constant(exact_numeric(atom)([argument.value]))
        return atom
    if atom.is_affine() and not rounded:
        return atom
    if isinstance(atom, Pnorm) and atom.p == 2 and not rounded:
        if atom.axis is None or argument.ndim <= 2:
            return atom
        # CVXPY takes norms only along the axes of a matrix.
        entries = reduced_entries(atom)
        moved = cp.vec(argument, order="F")[entries.ravel("F")]
        norms = cp.norm(cp.reshape(moved, entries.shape, order="F"), 2, axis=0)
        return cp.reshape(norms, atom.shape, order="F")
    argument = cp.abs(argument) if argument.is_complex() else argument
    # CVXPY adds 1 to the argument and takes 1 from it, which would swallow a small constant.
    argument = argument if isinstance(argument, cp.Variable) else _auxiliary(argument, added)
    if not rounded:
        return _over_any_sign(with_arguments(atom, [argument]))
    value, rows = in_power_cones(atom, argument)
    added += rows
    return value


def _over_any_sign(node: Any) -> Any:
    """Write x⁶ as |x|⁶. CVXPY demands x ≥ 0 unless the exponent is 2, 4, 8 and so on."""
    if not (isinstance(node, Power) and isinstance(node.p, cp.Constant)):
        return node
    base, exponent = node.args[0], float(node.p.value)
    if not is_even(exponent) or np.log2(exponent).is_integer() or base.is_nonneg():
        return node
    return node.copy([cp.abs(base)]) if base.is_affine() else node


def as_squares(x: cp.Expression, matrix: cp.Expression) -> cp.Expression:
    """xᴴPx as ±‖Fx‖². CVXPY drops P's small eigenvalues, which in mixed units are not small."""
    dense = matrix.value.toarray() if sparse.issparse(matrix.value) else np.atleast_2d(matrix.value)
    diagonal = np.diag(dense).real
    if not dense.any():
        return cp.Constant(0.0)
    size, sign = np.sqrt(np.abs(diagonal)), 1 if diagonal.max() > 0 else -1
    inverse = 1 / np.where(size > 0, size, np.inf)
    values, vectors = np.linalg.eigh(sign * dense * np.outer(inverse, inverse))
    if values[0] < -1e-10 or dense[size == 0].any():
        raise ValueError("quad_form: its matrix is indefinite, so it is neither convex nor concave")
    kept = values > 1e-14 * values[-1]
    factor = (vectors[:, kept] * np.sqrt(values[kept])).conj().T * size
    return sign * cp.sum_squares(_with_real_part(cp.Constant(factor)) @ cp.vec(x, order="F"))
