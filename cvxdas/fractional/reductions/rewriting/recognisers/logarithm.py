"""A logarithm that is wanted small."""

import cvxpy as cp

from cvxdas.fractional.expressions.expansion import LOGARITHMS, inside_logarithm
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.terms.chord import NegatedLogarithm


def recognise_logarithm(candidate: Candidate) -> cp.Expression | None:
    """A logarithm that is wanted small. Needs no sign here, as the term has the same domain."""
    factor = candidate.product.only_factor(*LOGARITHMS)
    if factor is None or candidate.want is not Want.SMALL:
        return None
    return -candidate.add(NegatedLogarithm(candidate.read(inside_logarithm(factor), Want.SMALL)))
