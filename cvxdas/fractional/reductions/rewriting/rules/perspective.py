"""The perspective t·f(x/t), which has the curvature of f wherever t ≥ 0."""

from itertools import permutations

import cvxpy as cp

from cvxdas.atoms.exp_perspective import ExpPerspective
from cvxdas.atoms.monomial import Monomial, curvature_of
from cvxdas.conic.exactness import is_even
from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import (
    LOGARITHMS,
    argument,
    inside_logarithm,
    opened,
    with_quotients,
)
from cvxdas.fractional.expressions.multiples import multiple
from cvxdas.fractional.expressions.nodes import exponent_of
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want

NEEDS_TIME = "t·f(x/t) has the curvature of f only where t ≥ 0"
AT_ZERO = "It holds for t > 0, and at t = 0 the right side is the limit of the left."


def perspective(candidate: Candidate) -> cp.Expression | None:
    """t·f(a), from t and t·a. The t in a's denominators cancels, or else t·a cannot be read.

    Needs t ≥ 0, and t·a ≥ 0 if f is a power that is not even. It adds the limit at t = 0.
    """
    if len(candidate.product.varying) != 2:
        return None
    for time, function in permutations(candidate.product.varying):
        fits = time.exponent == 1 and time.base.is_affine() and not function.base.is_affine()
        if fits and (found := _of(candidate, time, function)):
            candidate.require_nonneg(time, NEEDS_TIME)
            candidate.note("Perspective", f"{found[1]} {AT_ZERO}")
            return found[0]
    return None


def _of(candidate: Candidate, time: Factor, function: Factor) -> tuple[cp.Expression, str] | None:
    node, t, want = function.base, time.entries, candidate.want

    def times_t(inside: Sum, way: Want) -> cp.Expression:
        return candidate.read(_scaled(candidate, inside, time), way)

    if function.exponent != 1:
        return _of_power(candidate, time, opened(function), function.exponent)
    if (power := exponent_of(node)) is not None:
        return _of_power(candidate, time, argument(function), power)
    if isinstance(node, LOGARITHMS) and want is Want.LARGE:
        why = "t·ln(y/t) = −rel_entr(t, y), which is concave."
        return -cp.rel_entr(t, times_t(inside_logarithm(function), want)), why
    if type(node) is cp.log and want is Want.SMALL and (only := argument(function).single):
        under = times_t(only.to_the(-1).alone(), Want.LARGE)
        return cp.rel_entr(t, under), "t·ln(t/y) = rel_entr(t, y), which is convex."
    if isinstance(node, cp.entr) and want is Want.LARGE:
        why = "t·entr(x/t) = −rel_entr(x, t), which is concave."
        return -cp.rel_entr(times_t(argument(function), Want.BOTH), t), why
    if isinstance(node, cp.exp) and want is Want.SMALL:
        why = "t·exp(x/t) ≤ z is the exponential cone, so t·exp(x/t) is convex."
        return ExpPerspective(times_t(argument(function), want), t), why
    if isinstance(node, cp.minimum if want is Want.LARGE else cp.maximum):
        inside_each = [times_t(argument(function, i), want) for i in range(len(node.args))]
        return node.copy(inside_each), "A factor t ≥ 0 passes into a minimum or a maximum."
    return None


def _scaled(candidate: Candidate, inside: Sum, time: Factor) -> Sum:
    """t·a, in which a divisor that is a multiple of t cancels too."""
    products = []
    for product in inside.products:
        product, own = with_quotients(product), time.at(product.rows)
        for divisor in () if any(map(own.matches, product.below)) else product.below:
            if divisor.exponent == -1 and (times := multiple(divisor, own)) is not None:
                kept = product.without(divisor).factors
                product = Product(product.scale / times, (*kept, own.to_the(-1)), product.rows)
                if (times > 0).all():
                    candidate.require_nonneg(divisor, NEEDS_TIME)
                break
        products.append(product)
    return Sum(tuple(products), inside.size).times(time)


def _of_power(
    candidate: Candidate, time: Factor, inside: Sum, power: float
) -> tuple[cp.Expression, str] | None:
    exponents = [1 - power, power] if power < 0 else [power, 1 - power]
    if curvature_of(exponents) != candidate.want.value:
        return None
    scaled = _scaled(candidate, inside, time)
    if is_even(power) and scaled.expression.is_affine():
        base = cp.abs(candidate.read(scaled, Want.BOTH))
    else:
        base = candidate.read(scaled, Want.SMALL if power > 1 else Want.LARGE)
        candidate.require_nonneg(scaled.expression, "a power is convex or concave only there")
    parts = [time.entries, base] if power < 0 else [base, time.entries]
    return Monomial(*parts, exponents=exponents), "t·(x/t)ᵖ = xᵖ·t¹⁻ᵖ has the curvature of xᵖ."
