"""Errors that name the term which breaks convexity, and the usual way to mend it."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import cvxpy as cp

from cvxdas.fractional.errors import Unsupported

_LONGEST = 160

Names = Mapping[int, str]
"""What to call a subexpression in a message, by its `id()`."""


def require_curvature(
    expression: cp.Expression, wanted: str, role: str, names: Names | None = None
) -> None:
    """Refuse an expression of an objective that is not "concave" or "convex", as wanted."""
    if expression.is_concave() if wanted == "concave" else expression.is_convex():
        return
    if not expression.is_dcp():
        raise Unsupported(f"{role}: {_diagnosis(expression, names)}")
    raise Unsupported(
        f"{role}: {describe(expression, names)} is {expression.curvature.lower()}, and must be "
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
        f"{describe(side, names)} is {side.curvature.lower()}"
        for side in constraint.args
        if not side.is_affine()
    )
    raise Unsupported(
        f"{role}: it is not a convex set, as {sides}. "
        "Only convex <= concave and affine == affine are."
    )


def subexpressions(expression: Any) -> Iterator[cp.Expression]:
    """Every node of an expression or a constraint, parents first."""
    yield expression
    for argument in expression.args:
        yield from subexpressions(argument)


def describe(expression: cp.Expression, names: Names | None = None) -> str:
    """An expression on one short line, without its arrays of numbers."""
    text = re.sub(r"\s+", " ", str(_abridged(expression, names or {})))
    text = re.sub(r"^reshape\((.*), \(\d+,\), C\)$", r"\1", text)
    text = text.replace(" @ ", " * ").replace("PowerApprox", "power")
    text = re.sub(r"Promote\(([^(),]*), \([\d, ]*\)\)", r"\1", text)
    return f"`{text}`" if len(text) <= _LONGEST else f"`{text[:_LONGEST]}...`"


def _abridged(expression: cp.Expression, names: Names) -> cp.Expression:
    if id(expression) in names:
        return cp.Variable(expression.shape, name=names[id(expression)])
    if isinstance(expression, cp.Constant) and expression.size > 4:
        return cp.Parameter(expression.shape, name="[...]")
    if not expression.args:
        return expression
    try:
        return expression.copy([_abridged(argument, names) for argument in expression.args])
    except (TypeError, ValueError):  # Some atoms insist on real constants.
        return expression


def flattened(constraints: Any) -> Iterator[Any]:
    """The entries of nested lists, tuples and generators."""
    if isinstance(constraints, list | tuple | Iterator):
        for constraint in constraints:
            yield from flattened(constraint)
    elif constraints is not None:
        yield constraints


def _diagnosis(expression: cp.Expression, names: Names | None) -> str:
    broken = (node for node in subexpressions(expression) if not node.is_dcp())
    culprit = next(node for node in broken if all(part.is_dcp() for part in node.args))
    return (
        f"the term {describe(culprit, names)} breaks convexity. Only a real <=, >= or == is "
        "rewritten; give the term a variable of its own in one of those."
    )
