"""A limit on a monotone function, as a limit on its argument: ln(1 + S/I) ≥ r is S/I ≥ eʳ − 1."""

from collections.abc import Iterator

import cvxpy as cp

from cvxdas.conic.vectors import flat
from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import LOGARITHMS, argument, expand
from cvxdas.fractional.expressions.nodes import constant, exponent_of, root
from cvxdas.fractional.expressions.relation import Relation, Restated
from cvxdas.fractional.reductions.rewriting.candidate import Reads


def inverse(relation: Relation, reader: Reads) -> Iterator[Restated]:
    """w·f(a) + c ≥ 0 is a limit b = −c/w on f(a), and so the limit f⁻¹(b) on a.

    Needs a ≥ 0 for a power, and for an upper limit on a logarithm, which would lose that domain.
    Takes exp, a power and a product only for b > 0, and a product only of factors that are ≥ 0.
    """
    product = relation.slack.varying.single
    if product is None or not (sign := reader.sign_of(product)):
        return
    limit = constant(flat(-relation.slack.constant.expression / product.weight))
    if (found := _inverted(product, limit, reader.is_positive(limit))) is None:
        return
    inside, bound, slope, rising, domain = found
    sides = (expand(bound), inside) if rising == (sign > 0) else (inside, expand(bound))
    if sign > 0 and isinstance(product.varying[0].base, LOGARITHMS):
        domain = []  # A lower limit on a logarithm keeps its argument positive.
    yield Restated(
        Relation(*sides, relation.equal),
        "Invert",
        "The function is strictly monotone, so a limit on it is a limit on its argument.",
        slope=slope / (sign * product.weight),
        nonneg=list(map(Factor.of, domain)),
    )


def _inverted(
    product: Product, limit: cp.Expression, positive: bool
) -> tuple[Sum, cp.Expression, cp.Expression, bool, list[cp.Expression]] | None:
    """a, f⁻¹(b), the size of its slope, whether f rises, and what must be at least 0."""
    factor, *others = product.varying
    if others:
        if not positive or product.below or not all(f.base.is_nonneg() for f in product.varying):
            return None
        degree = sum(f.exponent for f in product.varying)
        inside, bound = product.unweighted.to_the(1 / degree).alone(), root(limit, degree)
        return inside, bound, bound / limit / degree, True, []
    node, power = factor.base, exponent_of(factor.base)
    if factor.exponent != 1:
        return None
    if isinstance(node, LOGARITHMS):
        inside, shift = argument(factor), float(isinstance(node, cp.log1p))
        return inside, cp.exp(limit) - shift, cp.exp(limit), True, [inside.expression + shift]
    if isinstance(node, cp.exp) and positive:
        return argument(factor), cp.log(limit), 1 / limit, True, []
    if power and positive:
        inside, bound = argument(factor), root(limit, power)
        return inside, bound, bound / limit / abs(power), power > 0, [inside.expression]
    return None
