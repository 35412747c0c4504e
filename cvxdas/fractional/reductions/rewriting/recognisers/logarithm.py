"""A logarithm that is wanted small."""

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.algebra import Product, Sum
from cvxdas.fractional.expressions.expansion import argument, expand
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.reductions.rewriting.recognisers.shared import added, only_factor
from cvxdas.fractional.terms.chord import NegatedLogarithm


def inside_logarithm(product: Product) -> Sum | None:
    """x, if the product is a weight times ln x."""
    factor = only_factor(product, cp.log, cp.log1p)
    if factor is None:
        return None
    one = expand(cp.Constant(np.ones(product.size)))
    return argument(factor) + one if isinstance(factor.base, cp.log1p) else argument(factor)


def recognise_logarithm(candidate: Candidate) -> cp.Expression | None:
    """A logarithm that is wanted small. Needs no sign here, as the term has the same domain."""
    inside = inside_logarithm(candidate.product)
    if inside is None or candidate.want is not Want.SMALL:
        return None
    return -added(candidate, NegatedLogarithm(candidate.read(inside, Want.SMALL)))
