"""The rate of several antennas in a slot, t·ln det(I + H·S·Hᴴ/t)."""

from functools import reduce
from itertools import permutations
from operator import add

import cvxpy as cp

from cvxdas.atoms.determinant_root import determinant_root
from cvxdas.conic.internals import AddExpression, DivExpression, MulExpression, NegExpression
from cvxdas.conic.vectors import flat, shaped
from cvxdas.fractional.expressions.algebra import Factor, Product
from cvxdas.fractional.expressions.expansion import expand, with_quotients
from cvxdas.fractional.expressions.nodes import constant
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.reductions.rewriting.rules.perspective import AT_ZERO, NEEDS_TIME

_WHY = "For n by n matrices t·ln det(Y/t) = −n·rel_entr(t, det(Y)^(1/n)), and that root is concave."


def matrix_perspective(candidate: Candidate) -> cp.Expression | None:
    """t·ln det(A), where t·A is affine. Needs t ≥ 0, and adds the limit at t = 0."""
    product = candidate.product
    if candidate.want is not Want.LARGE or [f.exponent for f in product.varying] != [1, 1]:
        return None
    for time, function in permutations(product.varying) if product.size == 1 else ():
        if isinstance(function.base, cp.log_det) and time.base.is_affine():
            matrix = _times(function.base.args[0], time)
            if matrix is not None and matrix.is_affine():
                candidate.require_nonneg(time, NEEDS_TIME)
                candidate.note("Perspective", f"{_WHY} {AT_ZERO}")
                return -matrix.shape[0] * cp.rel_entr(time.entries, flat(determinant_root(matrix)))
    return None


def _times(node: cp.Expression, time: Factor) -> cp.Expression | None:
    """t·node, with t cancelled. The algebra cannot do this, as the node may be complex."""
    if node.is_constant():
        return cp.multiply(shaped(time.entries, ()), node)
    if isinstance(node, AddExpression):
        parts = [_times(part, time) for part in node.args]
        return None if any(part is None for part in parts) else reduce(add, parts)
    if not isinstance(node, DivExpression | MulExpression | NegExpression):
        return None
    for place, part in enumerate(node.args):
        divides = isinstance(node, DivExpression) and place == 1
        inside = None if part.is_constant() else _cancelled(part, time, -1 if divides else 1)
        if inside is None and not (divides or part.is_constant()):
            inside = _times(part, time)
        if inside is not None:
            return node.copy([inside if k == place else old for k, old in enumerate(node.args)])
    return None


def _cancelled(part: cp.Expression, time: Factor, power: int) -> cp.Expression | None:
    """part·t^power, if that is a constant."""
    only = None if part.is_complex() else expand(part).single
    if only is None:
        return None
    spread = time.at(0 * only.rows).to_the(power)
    left = with_quotients(only).times(Product.of([spread], only.size))
    return None if left.varying else shaped(constant(left.weight), part.shape)
