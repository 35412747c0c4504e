"""Errors that name the term which breaks convexity, and the usual way to mend it."""

import cvxpy as cp

from cvxdas.conic.nodes import arguments_first
from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.notation import Names, quoted


def require_curvature(
    expression: cp.Expression, wanted: str, role: str, names: Names | None = None
) -> None:
    """Refuse an expression of an objective that is not "concave" or "convex", as wanted."""
    if expression.is_concave() if wanted == "concave" else expression.is_convex():
        return
    if not expression.is_dcp():
        raise Unsupported(f"{role}: {_diagnosis(expression, names)}")
    raise Unsupported(
        f"{role}: {quoted(expression, names)} is {expression.curvature.lower()}, and must be "
        f"{wanted}. Rewrite it with {wanted} or affine atoms, or give the offending part a "
        "variable of its own under a convex constraint, as in r <= rate."
    )


def require_convex(constraint: cp.Constraint, role: str, names: Names | None = None) -> None:
    """Refuse a constraint that CVXPY's rules do not show to be convex."""
    if constraint.is_dcp():
        return
    for side in constraint.args:
        if not side.is_dcp():
            raise Unsupported(f"{role}: {_diagnosis(side, names)}")
    sides = " and ".join(
        f"{quoted(side, names)} is {side.curvature.lower()}"
        for side in constraint.args
        if not side.is_affine()
    )
    raise Unsupported(
        f"{role}: it is not a convex set, as {sides}. "
        "Only convex <= concave and affine == affine are."
    )


def _diagnosis(expression: cp.Expression, names: Names | None) -> str:
    culprit = next(node for node in arguments_first([expression]) if not node.is_dcp())
    return (
        f"the term {quoted(culprit, names)} breaks convexity. Only a real <=, >= or == is "
        "rewritten; give the term a variable of its own in one of those."
    )
