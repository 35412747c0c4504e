"""Finding ratios in the algebra: denominators, the terms that share one, and extremes."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import argument, expand
from cvxdas.fractional.reductions.rewriting.candidate import Reads


def denominators(product: Product) -> Iterator[Product]:
    """What a product may be said to be divided by: in (x³/t²)/r that is t²·r, or t², or r."""
    below = product.below
    for factors in [below, *([(factor,) for factor in below] if len(below) > 1 else [])]:
        yield Product(np.ones(product.size), factors, product.rows).to_the(-1)


def by_denominator(products: list[Product]) -> list[Sum]:
    """The quotients of a scalar sum, in groups of which each row has one denominator."""
    groups: list[list[Sum]] = []
    alike: dict[Hashable, list[list[Sum]]] = {}
    for product in products:
        shared = all((factor.index == factor.index[0]).all() for factor in product.below)
        own = product.alone().moved(np.zeros(product.size, int), 1) if shared else product.alone()
        near = alike.setdefault(frozenset(factor.key for factor in _below(own)), [])
        group = next((group for group in near if _same_below(group[0], own)), [])
        if not group:
            near.append(group)
            groups.append(group)
        group.append(own)
    return [Sum(tuple(one.products[0] for one in group), group[0].size) for group in groups]


def first_of_each_row(product: Product) -> Product:
    """One entry for each row that it adds to. In a group, that has the row's denominator."""
    return product.at(np.unique(product.rows, return_index=True)[1])


def _below(group: Sum) -> tuple[Factor, ...]:
    return first_of_each_row(group.products[0]).below


def _same_below(one: Sum, other: Sum) -> bool:
    mine, theirs = _below(one), _below(other)
    return len(mine) == len(theirs) and all(any(map(factor.equals, theirs)) for factor in mine)


class Extreme(NamedTuple):
    """The least of some entries, or else the greatest."""

    entries: Sum
    least: bool


def extreme(product: Product, reader: Reads) -> Extreme | None:
    """A scalar w·min(a) or w·max(a), as an extreme of the entries w·a."""
    if product.size != 1 or (factor := product.only_factor()) is None:
        return None
    node = factor.base
    if isinstance(node, cp.minimum | cp.maximum):
        parts = [argument(factor, position) for position in range(len(node.args))]
        moved = [part.moved(np.array([row]), len(parts)) for row, part in enumerate(parts)]
        entries = sum(moved[1:], moved[0])
    elif isinstance(node, cp.min | cp.max) and node.size == 1:
        entries = expand(node.args[0])
    else:
        return None
    weight = expand(product.weight).at(np.zeros(entries.size, int))
    least = isinstance(node, cp.minimum | cp.min) == reader.has_sign(product, 1)
    return Extreme(entries.times(weight), least)
