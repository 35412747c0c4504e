"""Breaks the sign of a formula down into the signs of its parts, where its range does not show it.

Interval arithmetic loses the link between two uses of a variable, and a solve bounds only a convex
expression from below. But each part of a product, a rate or a logarithm may yield to one of them.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from cvxdas.atoms.rates import signal_of
from cvxdas.fractional.expressions.algebra import Factor, Product
from cvxdas.fractional.expressions.expansion import argument, parts_of

Proves = Callable[[Factor], bool]
"""Whether the entries of a factor's base are proven to be at least 0."""


def nonneg_by_parts(factor: Factor, proves: Proves) -> bool:
    """Whether the signs of its parts show that a factor's entries are at least 0."""
    node = factor.base
    if not node.args or any(part.is_complex() for part in node.args):
        return False
    if (signal := signal_of(node)) is not None:
        return proves(Factor(signal, factor.index))
    if parts := parts_of(factor, deep=True):
        return all(_product_is_nonneg(product, proves) for product in parts.products)
    if isinstance(node, cp.log | cp.log1p):
        inside = argument(factor).expression
        return proves(Factor.of(inside if isinstance(node, cp.log1p) else inside - 1))
    return isinstance(node, cp.min | cp.minimum) and all(proves(Factor.of(a)) for a in node.args)


def _product_is_nonneg(product: Product, proves: Proves) -> bool:
    weights, factors = product.weights, product.varying
    if (weights >= 0).all():
        used = product.at(np.flatnonzero(weights)).varying if weights.any() else ()
        return all(factor.exponent % 2 == 0 or proves(factor) for factor in used)
    if [(type(f.base), f.exponent) for f in factors] != [(cp.rel_entr, 1)] or weights.max() > 0:
        return False
    # −rel_entr(t, y) = t·ln(y/t) has the sign of y − t.
    return proves(Factor.of((argument(factors[0], 1) + -argument(factors[0], 0)).expression))
