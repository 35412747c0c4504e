"""Affine factors that are multiples of each other, however they were typed: 1 − u and 2 − 2u."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.nodes import same
from cvxdas.fractional.expressions.algebra import Factor
from cvxdas.fractional.expressions.expansion import opened
from cvxdas.outcome import Array
from cvxdas.tolerances import FEW_OPERATIONS


def multiple(one: Factor, other: Factor) -> Array | None:
    """The numbers c for which one base is c times the other, entry by entry; None if it is not."""
    if not (one.base.is_affine() and other.base.is_affine()):
        return None
    leaves: list[cp.Expression] = []
    multiples = []
    for mine, theirs in zip(_rows(one, leaves), _rows(other, leaves), strict=True):
        if not mine or mine.keys() != theirs.keys():
            return None
        ratios = [mine[key] / theirs[key] for key in mine]
        if not np.allclose(ratios, ratios[0], rtol=FEW_OPERATIONS, atol=0):
            return None
        multiples.append(ratios[0])
    return np.array(multiples)


def _rows(factor: Factor, leaves: list[cp.Expression]) -> list[dict[Any, float]]:
    """The coefficients of each entry. A key names the entries of `leaves` that one multiplies."""
    rows: list[dict[Any, float]] = [defaultdict(float) for _ in factor.index]
    for product in opened(replace(factor, exponent=1), deep=True).products:
        places = [_place(inner.base, leaves) for inner in product.factors]
        for i, row in enumerate(product.rows):
            pairs = zip(places, product.factors, strict=True)
            key = frozenset((place, inner.index[i], inner.exponent) for place, inner in pairs)
            rows[row][key] += product.scale[i]
    return [{key: number for key, number in row.items() if number} for row in rows]


def _place(node: cp.Expression, leaves: list[cp.Expression]) -> int:
    if not any(same(node, leaf) for leaf in leaves):
        leaves.append(node)
    return next(place for place, leaf in enumerate(leaves) if same(node, leaf))
