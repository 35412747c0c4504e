"""From a CVXPY expression to a sum of products.

The sum has the expression's value wherever that has one, whatever the signs. It may have a value at
more points: x/x becomes 1, inv_pos(x) may become 1/x, and entries that are not picked drop out.
"""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.atoms.rates import signal_of
from cvxdas.conic.internals import (
    DIAGONALS,
    REARRANGEMENTS,
    AddExpression,
    DivExpression,
    MulExpression,
    NegExpression,
    SumAtom,
)
from cvxdas.fractional.expressions.algebra import Factor, Index, Product, Sum
from cvxdas.fractional.expressions.nodes import exponent_of, is_fixed
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.outcome import Array

LOGARITHMS = cp.log, cp.log1p


def expand(node: cp.Expression, deep: bool = False) -> Sum:
    """The node as a sum of products. An affine sum stays one factor, unless `deep`."""
    if is_fixed(node):
        numbers = value_of(node).astype(float).ravel()
        return Sum((Product(numbers, (), np.arange(node.size)),), node.size)
    if node.is_constant() or any(part.is_complex() for part in node.args):
        return _whole(node)
    if isinstance(node, NegExpression):
        return -expand(node.args[0], deep)
    if isinstance(node, REARRANGEMENTS):
        return _rearranged(node, deep)
    if isinstance(node, cp.conj) or (isinstance(node, cp.real) and not node.is_affine()):
        return expand(node.args[0], deep)
    if isinstance(node, DIAGONALS):
        return _diagonal(node, deep)
    if isinstance(node, cp.multiply | DivExpression):
        left, right = ((part, spread(part, node.shape)) for part in node.args)
        return _multiplied(left, right, isinstance(node, DivExpression), deep)
    if exponent_of(node) == 1:
        return expand(node.args[0], deep)
    if exponent_of(node) == -1 and not node.is_dcp():
        return _reciprocal(node.args[0], np.arange(node.size))
    if isinstance(node, MulExpression) and max(part.ndim for part in node.args) <= 2:
        broadcasts = node.args[0].shape[-1] == 1
        return _matrix_product(node, deep) if broadcasts or _opens(node, deep) else _whole(node)
    if isinstance(node, AddExpression) and _opens(node, deep):
        parts = [expand(part, deep).at(spread(part, node.shape)) for part in node.args]
        return Sum(tuple(product for part in parts for product in part.products), node.size)
    if isinstance(node, SumAtom) and _opens(node, deep):
        (part,) = node.args
        totals = np.zeros(part.shape).sum(axis=node.axis, keepdims=True)
        return expand(part, deep).moved(spread(totals, part.shape), node.size)
    return _whole(node)


def argument(factor: Factor, position: int = 0, deep: bool = False) -> Sum:
    """An argument of a factor's elementwise base, at the factor's entries."""
    part = factor.base.args[position]
    return expand(part, deep).at(spread(part, factor.base.shape)[factor.index])


def opened(factor: Factor, deep: bool = False) -> Sum:
    """A factor's base as a sum, at the factor's entries and without its exponent."""
    return expand(factor.base, deep).at(factor.index)


def parts_of(factor: Factor, deep: bool = False) -> Sum | None:
    """As `opened`, but None if the base is an atom that the algebra does not open."""
    inside = opened(factor, deep)
    is_closed = any(f.base is factor.base for product in inside.products for f in product.factors)
    return None if is_closed else inside


def inside_logarithm(factor: Factor, deep: bool = False) -> Sum:
    """x, for a factor ln x. It may have been typed with `cp.log1p`."""
    inside = argument(factor, deep=deep)
    if isinstance(factor.base, cp.log1p):
        return Product.of([], inside.size).alone() + inside
    return inside


def reopened(total: Sum) -> Sum:
    """The sum with each weight multiplied into its one factor, where that has no curvature."""
    products: list[Product] = []
    for product in total.products:
        if (factor := product.only_factor()) and not factor.base.is_dcp():
            inner = opened(factor).times(product.coefficient)
            products += inner.moved(product.rows, total.size).products
        else:
            products.append(product)
    return Sum(tuple(products), total.size)


def with_quotients(product: Product) -> Product:
    """The product with each inv_pos(x) as a division by x."""
    plain = [factor for factor in product.factors if not _is_inverse(factor)]
    result = replace(product, factors=tuple(plain))
    for factor in filter(_is_inverse, product.factors):
        inverse = _reciprocal(factor.base.args[0], factor.index).single
        result = result.times(Product.of([factor], product.size) if inverse is None else inverse)
    return result


def _is_inverse(factor: Factor) -> bool:
    return factor.exponent == 1 and exponent_of(factor.base) == -1 and not factor.base.is_constant()


def _opens(total: cp.Expression, deep: bool) -> bool:
    return signal_of(total) is None and (deep or not total.is_affine())


def _whole(node: cp.Expression) -> Sum:
    return Product.of([Factor.of(node)], node.size).alone()


def spread(part: cp.Expression | Array, shape: tuple[int, ...]) -> Index:
    """Which entry of the part each entry of that shape takes, when it is broadcast."""
    numbers = np.arange(part.size)
    if part.size == np.prod(shape):
        return numbers
    return np.broadcast_to(numbers.reshape(part.shape), shape).ravel()


def _rearranged(node: cp.Expression, deep: bool) -> Sum:
    """An atom that only moves entries does to their numbers what it does to them."""
    starts = np.cumsum([0, *(part.size for part in node.args)])
    numbers = [start + np.arange(part.size) for start, part in zip(starts, node.args, strict=False)]
    moved = node.numeric([n.reshape(p.shape) for n, p in zip(numbers, node.args, strict=True)])
    stacked: list[Product] = []
    for part, rows in zip(node.args, numbers, strict=True):
        products = expand(part, deep).moved(rows, starts[-1]).products
        if len(products) == 1 and stacked and _alike(stacked[-1], products[0]):
            stacked[-1] = _joined(stacked[-1], products[0])
        else:
            stacked += products
    return Sum(tuple(stacked), starts[-1]).at(np.ravel(moved).astype(int))


def _diagonal(node: cp.Expression, deep: bool) -> Sum:
    """`cp.diag` in either direction. What lies off a new diagonal has no product."""
    (part,) = node.args
    moved = np.ravel(node.numeric([1 + np.arange(part.size).reshape(part.shape)])).astype(int)
    return expand(part, deep).at(moved - 1)


def _alike(one: Product, other: Product) -> bool:
    forms = [[(id(f.base), f.exponent) for f in product.factors] for product in (one, other)]
    return forms[0] == forms[1]


def _joined(one: Product, other: Product) -> Product:
    pairs = zip(one.factors, other.factors, strict=True)
    factors = tuple(replace(a, index=np.r_[a.index, b.index]) for a, b in pairs)
    return Product(np.r_[one.scale, other.scale], factors, np.r_[one.rows, other.rows])


def _multiplied(
    left: tuple[cp.Expression, Index], right: tuple[cp.Expression, Index], divide: bool, deep: bool
) -> Sum:
    """Entries of one node times, or over, those of another. Only a constant is multiplied in."""
    scaling = right[0].is_constant() or (left[0].is_constant() and not divide)

    def side(node: cp.Expression, index: Index) -> Sum:
        return expand(node, deep).at(index) if scaling else _as_factors(node, index)

    return side(*left).times(_reciprocal(*right) if divide else side(*right))


def _as_factors(node: cp.Expression, index: Index) -> Sum:
    """The entries with at most one product in each row."""
    total = expand(node).at(index)
    if total.counts.max() > 1:
        return _whole(node).at(index)
    return Sum(tuple(map(with_quotients, total.products)), total.size)


def _reciprocal(node: cp.Expression, index: Index) -> Sum:
    total = _as_factors(node, index)
    # A divisor that is a quotient itself, as in bits / (f³/t²), is meant as one thing.
    if total.counts.min() < 1 or any(product.below for product in total.products):
        total = _whole(node).at(index)
    return Sum(tuple(product.to_the(-1) for product in total.products), total.size)


def _matrix_product(node: cp.Expression, deep: bool) -> Sum:
    """Entry (i, k) adds up left[i, j] · right[j, k]. The zeros of a fixed matrix are left out."""
    left, right = node.args
    inner = left.shape[-1]
    height, width = left.size // inner, right.size // inner
    if is_fixed(left):
        i, j = (np.repeat(x, width) for x in _nonzero(left, (height, inner)))
        k = np.resize(np.arange(width), len(i))
    elif is_fixed(right):
        j, k = (np.repeat(x, height) for x in _nonzero(right, (inner, width)))
        i = np.resize(np.arange(height), len(j))
    else:
        i, j, k = np.indices((height, inner, width)).reshape(3, -1)
    if not len(i):
        return Sum((), node.size)
    total = _multiplied((left, i * inner + j), (right, j * width + k), False, deep)
    return total.moved(i * width + k, node.size)


def _nonzero(node: cp.Expression, shape: tuple[int, int]) -> tuple[Index, Index]:
    return sparse.coo_array(node.value.reshape(shape)).nonzero()
