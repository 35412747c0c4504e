"""A product or geometric mean of ratios, as the exponential of a sum of logarithms."""

import cvxpy as cp
import numpy as np

from cvxdas.conic.exactness import mean_weights
from cvxdas.conic.internals import GeoMean, Prod
from cvxdas.conic.vectors import picked, total_of
from cvxdas.fractional.expressions.algebra import Factor, Product
from cvxdas.fractional.expressions.expansion import expand, with_quotients
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.reductions.rewriting.recognisers.shared import as_wanted
from cvxdas.fractional.terms.chord import Exponential


def recognise_ratio_product(candidate: Candidate) -> cp.Expression | None:
    """`cp.prod` or `cp.geo_mean` of a vector with ratios in it, or N₁/D₁ times N₂/D₂ and so on.

    Needs every factor to be at least 0, as its logarithm cuts off all other points. A point with a
    factor of 0 is kept only as a limit, so no factor above may hold a whole number.
    """
    product = candidate.product
    if len(product.below) > 1 and len(product.above) > 1:
        logarithm = _logarithm(candidate, product)
    elif len(product.varying) == 1 and isinstance(product.varying[0].base, GeoMean | Prod):
        logarithm = _of_all(candidate, product.varying[0])
    else:
        return None
    if logarithm is None:
        return None
    return as_wanted(
        candidate,
        lambda: candidate.add(Exponential(candidate.read(logarithm, Want.LARGE))),
        lambda: cp.exp(candidate.read(logarithm, Want.SMALL)),
    )


def _of_all(candidate: Candidate, factor: Factor) -> cp.Expression | None:
    """The logarithm of a product or a geometric mean."""
    atom = factor.base
    entries = expand(atom.args[0])
    if atom.size != 1 or (entries.counts != 1).any():
        return None
    products = [with_quotients(product) for product in entries.products]
    is_mean = isinstance(atom, GeoMean)
    if is_mean and not any(product.below for product in products):
        return None
    powers = factor.exponent * (mean_weights(atom) if is_mean else np.ones(entries.size))
    if len(powers) != entries.size:  # CVXPY has left out the entries with a weight of 0.
        return None
    total = []
    for product in products:
        if (logarithm := _logarithm(candidate, product, signed=is_mean)) is None:
            return None
        total.append(powers[product.rows] @ logarithm)
    return picked(total_of(total), factor.index)


def _logarithm(
    candidate: Candidate, product: Product, signed: bool = False
) -> cp.Expression | None:
    """Entry by entry. If `signed`, the problem has no value where the product is negative."""
    if not candidate.reader.has_sign(product, 1):
        return None
    if any(is_discrete(v) for factor in product.above for v in factor.base.variables()):
        return None
    implied = signed and [factor.exponent for factor in product.above] == [1]
    for factor in product.below if implied else product.varying:
        candidate.require_nonneg(factor.entries, "the product is bounded through its logarithm")
    return sum((f.exponent * cp.log(f.entries) for f in product.varying), cp.log(product.weight))
