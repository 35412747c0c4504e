"""A limit that is infinite, as in x ≤ [∞, 1], is no limit."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.internals import AddExpression, Inequality, NegExpression
from cvxdas.conic.nodes import arguments_first
from cvxdas.fractional.expressions.tape import value_of


def without_infinity(constraint: cp.Constraint) -> cp.Constraint:
    """An inequality with 0 ≤ 1 in each entry that has no limit, and 0 ≤ −1 where none can hold.

    It keeps its shape and its id, so each entry is still where the user put it.
    """
    if not isinstance(constraint, Inequality):
        return constraint
    sides = [list(_terms(side, 1)) for side in constraint.args]
    room, endless = np.zeros(constraint.shape), {}
    for side, terms in zip((-1, 1), sides, strict=True):
        for sign, term in terms:
            if _is_known(term) and _holds_infinity(term):
                value = value_of(term)
                endless[id(term)] = cp.Constant(np.where(np.isinf(value), 0, value))
                with np.errstate(invalid="ignore"):
                    room = room + side * sign * np.where(np.isinf(value), value, 0)
    if not endless or np.isnan(room).any():
        return constraint

    def finite(terms: list[tuple[int, cp.Expression]], otherwise: np.ndarray) -> cp.Expression:
        parts = [endless.get(id(t), t) if s > 0 else -endless.get(id(t), t) for s, t in terms]
        total = sum(parts[1:], parts[0])
        if isinstance(total, cp.Constant):
            return cp.Constant(np.where(room == 0, total.value, otherwise))
        kept = cp.multiply(1.0 * (room == 0), total)
        return kept + otherwise if otherwise.any() else kept

    left, right = finite(sides[0], np.zeros(room.shape)), finite(sides[1], np.sign(room))
    return Inequality(left, right, constr_id=constraint.id)


def is_finite(leaf: Any) -> bool:
    """False for a constant or a Parameter with an entry that is infinite or NaN."""
    if isinstance(leaf, cp.Variable) or (value := leaf.value) is None:
        return True
    return bool(np.isfinite(value.data if sparse.issparse(value) else value).all())


def _holds_infinity(term: cp.Expression) -> bool:
    return not all(is_finite(node) for node in arguments_first([term]) if not node.args)


def _terms(side: cp.Expression, sign: int) -> Iterator[tuple[int, cp.Expression]]:
    if isinstance(side, AddExpression | NegExpression) and side.variables():
        for part in side.args:
            yield from _terms(part, -sign if isinstance(side, NegExpression) else sign)
    else:
        yield sign, side


def _is_known(term: cp.Expression) -> bool:
    return not term.variables() and all(p.value is not None for p in term.parameters())
