"""ln(1 + c/x), which is convex though the logarithm is concave."""

import cvxpy as cp

from cvxdas.fractional.expressions.expansion import (
    LOGARITHMS,
    inside_logarithm,
    with_quotients,
)
from cvxdas.fractional.expressions.nodes import constant
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want

_WHY = "ln(1 + c/x) = logistic(ln c − ln x), a convex and rising function of a convex one."


def log_of_reciprocal(candidate: Candidate) -> cp.Expression | None:
    """ln(a + c/Πxᵖ) for positive a, c and p, and concave x."""
    factor = candidate.product.only_factor(*LOGARITHMS)
    if factor is None or candidate.want is not Want.SMALL:
        return None
    inside = inside_logarithm(factor)
    if (only := inside.varying.single) is None or (only := with_quotients(only)).above:
        return None
    floor = inside.constant.expression
    if not (candidate.reader.has_sign(only, 1) and candidate.reader.is_positive(floor)):
        return None
    exponent = constant(cp.log(only.weight / floor))
    for divisor in only.below:
        candidate.require_nonneg(divisor.entries, "ln(1 + c/x) is convex only there")
        exponent += divisor.exponent * cp.log(candidate.read(divisor.entries, Want.LARGE))
    candidate.note("Logarithm of a reciprocal", _WHY)
    return cp.logistic(exponent) + constant(cp.log(floor))
