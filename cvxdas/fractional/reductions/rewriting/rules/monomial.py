"""A product of powers, such as 1/f, x³/t² or √(x·t), where its exponents give it a curvature."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvxdas.atoms.monomial import Monomial, curvature_of
from cvxdas.conic.exactness import is_even
from cvxdas.fractional.expressions.algebra import Factor, Product
from cvxdas.fractional.expressions.expansion import argument
from cvxdas.fractional.expressions.nodes import constant, exponent_of, raised
from cvxdas.fractional.problem import Sign
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want

_WHY = {
    Want.LARGE: "Powers of numbers ≥ 0 have a concave product if the exponents are positive and "
    "add up to at most 1.",
    Want.SMALL: "Powers of numbers ≥ 0 have a convex product if all exponents are negative, or "
    "all but one and they add up to at least 1. Where a divisor is 0 it takes its limit.",
}
_NEEDS = "a product of powers is convex or concave only where each base is at least 0"


def monomial(candidate: Candidate) -> cp.Expression | None:
    """Π xᵢ^aᵢ as one atom.

    Needs each x ≥ 0, but for an affine x whose exponents are all even and positive. It adds the
    limit where a divisor is 0, and the points at which a cancelled factor has no value.
    """
    given = candidate.product
    if len(given.below) > 1 and not all(factor.base.is_dcp() for factor in given.below):
        # The factors of a divisor such as t·ln(1 + x/t) may have a curvature only together.
        divisor = Product.of(given.below, given.size).to_the(-1).expression
        given = replace(given, factors=(*given.above, Factor.of(divisor, -1)))
        return _as_atom(candidate, _powers(candidate, given))
    product = _powers(candidate, given)
    if product.only_factor() or not product.varying:
        if product.factors == given.factors:
            return None
        candidate.note("Cancel", "The exponents of like factors add up.")
        return candidate.read(product.alone(), candidate.want)
    return _as_atom(candidate, product)


def _as_atom(candidate: Candidate, product: Product) -> cp.Expression | None:
    factors = sorted(product.varying, key=lambda factor: -factor.exponent)
    exponents = [factor.exponent for factor in factors]
    if curvature_of(exponents) != candidate.want.value:
        return None
    bases = []
    for factor in factors:
        if is_even(factor.exponent) and factor.base.is_affine():
            bases.append(factor.entries if len(factors) == 1 else cp.abs(factor.entries))
        else:
            base = Product.of([replace(factor, exponent=1)], product.size).alone()
            inside = candidate.read(base, candidate.want if factor.exponent > 0 else Want.LARGE)
            # CVXPY sees that an even power rises only if it knows the sign of the base.
            unsigned = is_even(factor.exponent) and not (inside.is_nonneg() or inside.is_affine())
            bases.append(cp.pos(inside) if unsigned and len(factors) == 1 else inside)
            candidate.reader.notes.signs.append(Sign(factor, _NEEDS, limit=factor.exponent < 0))
    atom = Monomial(*bases, exponents=exponents) if bases[1:] else raised(bases[0], exponents[0])
    if exponents == [-1]:
        candidate.note(
            "Reciprocal", "1/x is convex and falling where x > 0; CVXPY calls it inv_pos."
        )
    else:
        candidate.note("Product of powers", _WHY[candidate.want])
    return product.weighted(atom, 1)


def _powers(candidate: Candidate, product: Product) -> Product:
    """The product with each power among its factors opened: (c·x/t)³ is c³·x³·t⁻³."""
    result = product.coefficient
    for factor in product.varying:
        inner = Product.of([factor], product.size)
        if (power := exponent_of(factor.base)) is not None:
            only = argument(factor).single
            if only and candidate.reader.has_sign(only, 1) and _is_plain(only):
                inner = only
            else:
                inner = Product.of([factor.inside], product.size)
            any_sign = is_even(power) and float(factor.exponent).is_integer()
            if not any_sign:
                inner = _of_sizes(candidate, inner, power * factor.exponent)
            inner = _powers(candidate, inner.to_the(power * factor.exponent))
        result = result.times(inner)
    return result


def _of_sizes(candidate: Candidate, product: Product, power: float) -> Product:
    """The product over bases that are at least 0, so that it can be raised factor by factor."""
    factors = [Factor.of(constant(product.weight, 1))] if product.constants else []
    for factor in product.varying:
        is_square = factor.exponent % 2 == 0
        if is_square and (factor.exponent * power) % 2 == 0:
            factors.append(factor)
        elif is_square and _is_convex_in_its_size(candidate, factor, power):
            factors.append(replace(factor, base=cp.abs(factor.base)))  # √(x·x) is |x|.
        else:
            candidate.reader.notes.signs.append(Sign(factor, _NEEDS, limit=False))
            factors.append(factor)
    scale = np.ones(product.size) if product.constants else product.scale
    return Product(scale, tuple(factors), product.rows)


def _is_convex_in_its_size(candidate: Candidate, factor: Factor, power: float) -> bool:
    unsigned = factor.base.is_affine() and not factor.base.is_nonneg()
    return unsigned and candidate.want is Want.SMALL and factor.exponent * power >= 1


def _is_plain(product: Product) -> bool:
    return all(factor.base.is_dcp() for factor in product.varying)
