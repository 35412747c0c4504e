"""The amplitude u = √η in place of a power η that occurs under a square root."""

from dataclasses import replace
from typing import Any

import cvxpy as cp

from cvxdas.conic.internals import Inequality
from cvxdas.conic.nodes import parents_first
from cvxdas.conic.vectors import shaped
from cvxdas.fractional.expressions.algebra import Product
from cvxdas.fractional.expressions.expansion import expand
from cvxdas.fractional.expressions.nodes import constant, exponent_of
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.rebuilding import (
    Swap,
    declarations,
    duals_through,
    fresh_names,
    is_plain,
    rebuilt,
    substitution,
    swapped,
)
from cvxdas.fractional.reductions.reduction import Note, Reduced

_WHY = (
    "This variable is at least 0, so its root u ≥ 0 matches it one to one. Its roots become "
    "linear, and the rest of it becomes squares."
)


def roots(problem: Problem, ranges: Ranges) -> Reduced | None:
    """The problem in the roots of those variables that are under one, by themselves."""
    assumed = Assumptions(problem, ranges)
    nodes = parents_first(problem.parts)
    under = {id(node): only for node in nodes if (only := _under_root(node, assumed))}
    bases: dict[int, Any] = {id(f.base): f.base for only in under.values() for f in only.varying}
    variables = [v for v in bases.values() if is_plain(v) and assumed.is_nonneg(v)]
    if not variables:
        return None
    names = fresh_names(problem, "u", len(variables))
    new = {
        v.id: cp.Variable(v.shape, name=name, nonneg=True)
        for v, name in zip(variables, names, strict=True)
    }
    squares = {key: cp.square(u) for key, u in new.items()}

    def change(node: Any) -> cp.Expression | None:
        if isinstance(node, cp.Variable):
            return squares.get(node.id)
        only: Any = under.get(id(node))
        if only is None or not all(factor.base.id in new for factor in only.varying):
            return None
        root = Product.of([replace(f, base=new[f.base.id]) for f in only.varying], only.size)
        if not only.has_weight:
            return shaped(root.expression, node.shape)
        return shaped(cp.multiply(constant(cp.sqrt(only.weight), 1), root.expression), node.shape)

    def needed(row: cp.Constraint) -> bool:
        """η ≥ 0 would become u² ≥ 0, which says nothing and does not look convex."""
        if not (isinstance(row, Inequality) and row.args[0].is_constant()):
            return True
        return not (row.args[1].is_nonneg() and (assumed.signs(row.args[0]) <= 0).all())

    substitute = substitution(change)
    swaps = swapped(problem, substitute)
    swaps |= {old: Swap([]) for old, swap in swaps.items() if not needed(swap.new[0])}
    added = filter(needed, (substitute(row) for v in variables for row in declarations(v)))
    return Reduced(
        rebuilt(problem, substitute(problem.expression), swaps, added),
        tuple(Note("Square root", v, squares[v.id], _WHY) for v in variables),
        back=lambda location: [
            location | {k: location[u.id] ** 2 for k, u in new.items() if u.id in location}
        ],
        duals=duals_through(swaps),
        is_current=assumed.hold,
    )


def _under_root(node: Any, assumed: Assumptions) -> Product | None:
    """The product of variables of which the node is the square root."""
    if exponent_of(node) != 0.5 or node.is_constant():
        return None
    only = expand(node.args[0]).single
    if only is None or any(
        f.exponent != 1 or not isinstance(f.base, cp.Variable) for f in only.varying
    ):
        return None
    return only if (assumed.signs(only.weight) >= 0).all() else None
