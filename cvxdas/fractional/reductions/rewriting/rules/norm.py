"""A power of a sum of like powers, as a power of a p-norm: √(H² + ‖q‖²), (Σ√p)², xy/(x + y)."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvxdas.conic.vectors import flat, picked
from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import argument, expand, opened, with_quotients
from cvxdas.fractional.expressions.nodes import (
    constant,
    exponent_of,
    is_sum_of_squares,
    raised,
    root,
)
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want

_WHY = (
    "(Σxᵖ)^(1/p) is the p-norm of x. It is convex for p > 1, and for p < 1 it is concave where "
    "x ≥ 0."
)
_NEEDS = "a sum of its powers is a norm only there"
# CVXPY rounds any other p to a fraction.
_EXACT_ORDERS = -3, -2, -1, -0.5, 0.25, 0.5, 2, 3, 4


def norm(candidate: Candidate) -> cp.Expression | None:
    """(Σ cᵢxᵢᵖ)^q as ‖c^(1/p)·x‖ₚ^(pq), row by row, for c > 0.

    Needs each x ≥ 0, but for an affine x with p = 2 or 4. For p < 0 it adds the limit at x = 0.
    """
    if (found := _sum_and_power(candidate.product)) is None:
        return None
    total, outer = found
    products = [
        piece for p in total.products for piece in candidate.reader.by_sign(with_quotients(p))
    ]
    bases = {p: _base(p.varying[0]) for p in products if p.varying}
    orders = {order for _, order in bases.values()}
    if len(orders) != 1 or (order := orders.pop()) not in _EXACT_ORDERS:
        return None
    if not all(len(p.varying) <= 1 and candidate.reader.has_sign(p, 1) for p in products):
        return None
    rows = np.concatenate([product.rows for product in products])
    if len(np.unique(rows)) < total.size or len(rows) == total.size:
        return None
    entries = cp.hstack([_entries(candidate, p, bases.get(p, (None,))[0], order) for p in products])
    norms = [cp.pnorm(picked(entries, np.flatnonzero(rows == r)), order) for r in range(total.size)]
    candidate.note("Norm", _WHY)
    return raised(cp.hstack(norms), order * outer)


def _sum_and_power(product: Product) -> tuple[Sum, float] | None:
    factor, *others = product.varying
    if not others:
        if (power := exponent_of(factor.base)) is not None:
            return argument(factor), power * factor.exponent
        return opened(factor), factor.exponent
    if len(product.above) != 2 or [f.exponent for f in product.below] != [-1]:
        return None
    # xy/(x + y) is 1/(1/y + 1/x).
    above = Product.of(product.above, product.size)
    return opened(product.below[0], deep=True).times(above.to_the(-1)), -1


def _base(factor: Factor) -> tuple[Factor, float]:
    """x and p, for a factor xᵖ."""
    node = factor.base
    if (power := exponent_of(node)) is not None:
        return factor.inside, power * factor.exponent
    if is_sum_of_squares(node):
        length = cp.norm(flat(node.args[0])) * constant(root(node.args[1], -2), 1)
        return Factor(length, factor.index), 2 * factor.exponent
    return replace(factor, exponent=1), factor.exponent


def _entries(
    candidate: Candidate, product: Product, base: Factor | None, order: float
) -> cp.Expression:
    weight = constant(root(product.weight, order), 1)
    if base is None:
        return weight
    if order in (2, 4) and base.base.is_affine():
        return cp.multiply(weight, base.entries)
    candidate.require_nonneg(base if order < 0 else base.entries, _NEEDS)
    inside = candidate.read(expand(base.entries), Want.SMALL if order > 1 else Want.LARGE)
    return cp.multiply(weight, inside)
