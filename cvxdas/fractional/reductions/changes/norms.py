"""The roots of sums of squares as norms, in a form that stays small when the sums are long."""

import cvxpy as cp
import numpy as np

from cvxdas.conic.vectors import flat, picked, shaped
from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.nodes import constant, is_sum_of_squares
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.linear import is_affine_square
from cvxdas.fractional.reductions.changes.rebuilding import Inapplicable
from cvxdas.outcome import Array

# Squares are shared between the sums only if that spares the cones this many entries.
_WORTH_SHARING = 1000
# Weights that agree to this many decimals of their logarithms count as equal.
_DECIMALS = 11


def as_norms(total: Sum, assumed: Assumptions) -> tuple[list[cp.Expression], list[cp.Constraint]]:
    """The root of each row, where that is wanted small, and the constraints that it needs."""
    alike: dict[int, list[Product]] = {}
    for product in total.varying.products:
        if (factor := product.only_factor()) is None:
            raise Inapplicable
        alike.setdefault(id(factor.base), []).append(product)
    if assumed.signs(fixed := total.constant.expression).min() < 0:
        raise Inapplicable
    floors = constant(cp.sqrt(fixed), 1)
    parts = [[floors[row : row + 1]] for row in range(total.size)]
    added: list[cp.Constraint] = []
    for products in alike.values():
        squares = _netted(Sum(tuple(products), total.size))
        if any(assumed.signs(product.weight).min() < 0 for product in squares.products):
            raise Inapplicable
        if not squares.products:
            continue
        if shared := _shared(squares):
            for own, weights in zip(parts, shared[0], strict=True):
                own.append(cp.multiply(weights, shared[1]))
            added += shared[2]
            continue
        for row in np.flatnonzero(squares.counts):
            parts[row].append(_roots(squares.at([row]).products))
    return [cp.norm(cp.hstack(own)) for own in parts], added


def _netted(squares: Sum) -> Sum:
    """Entries of one node with one weight each, so that a sum less one of its terms cancels."""
    if any(product.constants for product in squares.products):
        return squares
    node = squares.products[0].varying[0].base
    parts = ((p.scale, p.rows, p.varying[0].index) for p in squares.products)
    scale, rows, index = map(np.concatenate, zip(*parts, strict=True))
    places, owner = np.unique(rows * node.size + index, return_inverse=True)
    kept = (weights := np.bincount(owner, scale)) != 0
    rows, index = np.divmod(places[kept], node.size)
    netted = Product(weights[kept], (Factor(node, index),), rows)
    return Sum((netted,) if kept.any() else (), squares.size)


def _roots(products: tuple[Product, ...]) -> cp.Expression:
    """A vector whose squares add up to these products, which are all entries of one node."""
    node = products[0].varying[0].base
    weights = constant(cp.sqrt(cp.hstack([product.weight for product in products])), 1)
    if is_affine_square(node):
        index = np.concatenate([product.varying[0].index for product in products])
        return cp.multiply(weights, picked(node.args[0], index))
    if is_sum_of_squares(node):
        return constant(cp.norm(weights) / cp.sqrt(node.args[1]), 1) * flat(node.args[0])
    raise Inapplicable


def _shared(squares: Sum) -> tuple[Array, cp.Variable, list[cp.Constraint]] | None:
    """One variable for the length of each set of entries that every row weighs in proportion.

    All users hear the whole power of an access point, so its amplitudes are such a set.
    """
    node = squares.products[0].varying[0].base
    if squares.counts.sum() < _WORTH_SHARING or not is_affine_square(node):
        return None
    if any(product.constants for product in squares.products):
        return None
    weights = np.zeros((squares.size, node.size))
    (product,) = squares.products
    weights[product.rows, product.varying[0].index] = product.scale
    used = np.flatnonzero(largest := weights.max(axis=0))
    shares = weights[:, used] / largest[used]
    with np.errstate(divide="ignore"):
        keys = np.log(shares).round(_DECIMALS)
    _, first, sets, counts = np.unique(keys, True, True, True, axis=1)
    if squares.counts.sum() - len(used) - squares.size * len(first) < _WORTH_SHARING:
        return None
    lengths, limits = cp.Variable(len(first), name="length", nonneg=True), []
    members, starts = used[np.argsort(sets.ravel(), kind="stable")], np.cumsum(counts) - counts
    for count in np.unique(counts):
        own = np.flatnonzero(counts == count)
        index = members[starts[own, None] + np.arange(count)].ravel()
        entries = cp.multiply(np.sqrt(largest[index]), picked(node.args[0], index))
        limits.append(
            cp.norm(shaped(entries, (len(own), int(count))), axis=1) <= picked(lengths, own)
        )
    return np.sqrt(shares[:, first]), lengths, limits
