"""A square above a sum of squares, as a second-order cone: a lower limit on a beam's SINR."""

from collections.abc import Iterator

import cvxpy as cp

from cvxdas.fractional.expressions.algebra import Factor, Sum
from cvxdas.fractional.expressions.expansion import expand
from cvxdas.fractional.expressions.nodes import constant, exponent_of, root
from cvxdas.fractional.expressions.relation import Relation, Restated
from cvxdas.fractional.reductions.rewriting.candidate import Reads


def take_roots(relation: Relation, reader: Reads) -> Iterator[Restated]:
    """s ≤ w·a² as √s ≤ √w·a, for w > 0. It helps only where √s is a norm.

    Needs a ≥ 0, and s ≥ 0, as the root cuts off all other points.
    """
    slack = relation.slack
    above = [product for product in slack.products if not reader.has_sign(product, -1)]
    square = Sum(tuple(above), relation.size).single
    if relation.equal or not square or not reader.has_sign(square, 1):
        return
    if (factor := square.only_factor()) is None or exponent_of(factor.base) != 2:
        return
    base, rest = factor.inside, -slack.without(*above)
    small = cp.sqrt(rest.expression)
    large = cp.multiply(constant(root(square.weight, 2), 1), base.entries)
    yield Restated(
        Relation(expand(small), expand(large), False),
        "Take roots",
        "Both sides are at least 0, and the square root is strictly increasing.",
        slope=1 / (small + large),
        nonneg=[Factor.of(base.entries), Factor.of(rest.expression)],
    )
