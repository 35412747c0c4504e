"""ln(1 + c/x), which is convex though the logarithm is concave."""

import cvxpy as cp

from cvxdas.fractional.expressions.algebra import Factor, Product
from cvxdas.fractional.expressions.expansion import argument, with_quotients
from cvxdas.fractional.expressions.nodes import constant
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want

_WHY = "ln(1 + c/x) = logistic(ln c − ln x), a convex and rising function of a convex one."


def log_of_reciprocal(candidate: Candidate) -> cp.Expression | None:
    """ln(a + c/Πxᵖ) for positive a, c and p, and concave x."""
    factor, *others = candidate.product.varying
    if others or factor.exponent != 1 or candidate.want is not Want.SMALL:
        return None
    if not isinstance(factor.base, cp.log | cp.log1p):
        return None
    inside = argument(factor)
    if (only := inside.varying.single) is None or (only := with_quotients(only)).above:
        return None
    floor = inside.constant.expression + float(isinstance(factor.base, cp.log1p))
    weights = only, Product.of([Factor.of(floor)], floor.size)
    if not all(candidate.reader.has_sign(weight, 1) for weight in weights):
        return None
    exponent = constant(cp.log(only.weight / floor))
    for divisor in only.below:
        candidate.require_nonneg(divisor.entries, "ln(1 + c/x) is convex only there")
        exponent += divisor.exponent * cp.log(candidate.read(divisor.entries, Want.LARGE))
    candidate.note("Logarithm of a reciprocal", _WHY)
    return cp.logistic(exponent) + constant(cp.log(floor))
