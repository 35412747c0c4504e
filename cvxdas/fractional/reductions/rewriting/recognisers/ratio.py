"""A ratio that stands among other terms."""

import cvxpy as cp

from cvxdas.fractional.expressions.expansion import with_quotients
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.reductions.rewriting.recognisers.shared import added, as_wanted, product_of
from cvxdas.fractional.terms.ratio import Quotient


def recognise_ratio(candidate: Candidate) -> cp.Expression | None:
    """Some factors over others."""
    product = with_quotients(candidate.product)
    if not product.below:
        return None
    size = product.size
    top, bottom = product_of(product.above, size), product_of(product.below, size, -1)

    def below() -> cp.Expression:
        return added(
            candidate, Quotient(candidate.read(top, Want.LARGE), candidate.read(bottom, Want.SMALL))
        )

    def above() -> cp.Expression:
        return -added(
            candidate,
            Quotient(-candidate.read(top, Want.SMALL), candidate.read(bottom, Want.LARGE)),
        )

    ratio = as_wanted(candidate, below, above)
    return cp.multiply(product.weight, ratio)
