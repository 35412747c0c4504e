"""Finding ratios in the algebra: denominators, the terms that share one, and extremes."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.algebra import Product, Sum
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
        near = alike.setdefault(frozenset(f.key for f in first_of_each_row(own).below), [])
        group = next((group for group in near if _same_below(group[0], own)), [])
        if not group:
            near.append(group)
            groups.append(group)
        group.append(own)
    return [Sum(tuple(one.products[0] for one in group), group[0].size) for group in groups]


def first_of_each_row(group: Sum) -> Product:
    """An entry for each row of a group, which has that row's denominator."""
    product = group.products[0]
    return product if product.size == group.size else product.at(np.zeros(1, int))


def _same_below(one: Sum, other: Sum) -> bool:
    mine, theirs = first_of_each_row(one).below, first_of_each_row(other).below
    return len(mine) == len(theirs) and all(
        any(a.exponent == b.exponent and a.matches(b) for b in theirs) for a in mine
    )


class Extreme(NamedTuple):
    """The least of some entries, or else the greatest."""

    entries: Sum
    least: bool


def extreme(product: Product, reader: Reads) -> Extreme | None:
    """A scalar w·min(a) or w·max(a), as an extreme of the entries w·a."""
    if product.size != 1 or [factor.exponent for factor in product.varying] != [1]:
        return None
    factor = product.varying[0]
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
