"""A sigmoid, alone or in a perspective."""

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.algebra import Factor, Sum
from cvxdas.fractional.expressions.expansion import argument, expand, opened, with_quotients
from cvxdas.fractional.expressions.nodes import constant
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.reductions.rewriting.recognisers.shared import as_wanted
from cvxdas.fractional.terms.sigmoid import Sigmoid


def recognise_sigmoid(candidate: Candidate) -> cp.Expression | None:
    """1/(c + w·exp(u)) or exp(u)/(c + w·exp(u)), alone or times a t that divides within u.

    Takes only c, w > 0. Needs t ≥ 0, and adds the limit at t = 0.
    """
    product = candidate.product
    if len(product.below) != 1 or product.below[0].exponent != -1:
        return None
    divisor = opened(product.below[0])
    varying = divisor.varying.single
    exponential = None if varying is None else varying.only_factor(cp.exp)
    if varying is None or exponential is None:
        return None
    offset, weight = divisor.constant.expression, varying.weight
    if not all(map(candidate.reader.is_positive, (offset, weight))):
        return None
    level = argument(exponential) + expand(cp.log(weight / offset))
    rest = [factor for factor in product.above if not factor.matches(exponential)]
    if len(rest) == len(product.above):
        level, weight = -level, offset
    if len(rest) > 1 or any(factor.exponent != 1 for factor in product.above):
        return None
    time: cp.Expression = cp.Constant(np.ones(product.size))
    if rest:
        level, time = _times(level, rest[0]), rest[0].entries
        if not time.is_affine() or not level.expression.is_affine():
            return None
        candidate.require_nonneg(rest[0], "it is the t of a perspective")

    def below() -> cp.Expression:
        return candidate.add(Sigmoid(candidate.read(level, Want.LARGE), time))

    def above() -> cp.Expression:
        return time - candidate.add(Sigmoid(-candidate.read(level, Want.SMALL), time))

    return cp.multiply(constant(1 / weight, 1), as_wanted(candidate, below, above))


def _times(level: Sum, time: Factor) -> Sum:
    return Sum(tuple(map(with_quotients, level.products)), level.size).times(time)
