"""A ratio that stands among other terms."""

import cvxpy as cp

from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.reductions.rewriting.recognisers.shared import as_wanted, product_of
from cvxdas.fractional.terms.ratio import Quotient


def recognise_ratio(candidate: Candidate) -> cp.Expression | None:
    """Some factors over others. Needs no sign here; the tree proves that the divisor is ≥ 0."""
    product = candidate.product
    if not product.below:
        return None
    size = product.size
    top, bottom = product_of(product.above, size), product_of(product.below, size, -1)

    def below() -> cp.Expression:
        sides = candidate.read(top, Want.LARGE), candidate.read(bottom, Want.SMALL)
        return candidate.add(Quotient(*sides))

    def above() -> cp.Expression:
        sides = -candidate.read(top, Want.SMALL), candidate.read(bottom, Want.LARGE)
        return -candidate.add(Quotient(*sides))

    return as_wanted(candidate, below, above)
