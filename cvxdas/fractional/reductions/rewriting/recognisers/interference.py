"""A rate under interference, typed as ln(1 + S/I) or as ln(S + I) − ln I."""

from itertools import islice

import cvxpy as cp
import numpy as np

from cvxdas.conic.affine import coefficients, is_linear
from cvxdas.fractional.expressions.algebra import Sum
from cvxdas.fractional.expressions.expansion import LOGARITHMS, inside_logarithm, with_quotients
from cvxdas.fractional.expressions.nodes import constant
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.reductions.rewriting.quotients import denominators
from cvxdas.fractional.reductions.rewriting.recognisers.shared import (
    as_wanted,
)
from cvxdas.fractional.terms.chord import NegatedLogarithm
from cvxdas.fractional.terms.interference import Interference
from cvxdas.tolerances import LONG_SUM

# In a long sum, only this many of the nearest logarithms are tried as the other half of a rate.
_MOST_SIBLINGS = 64


def recognise_rate(candidate: Candidate) -> cp.Expression | None:
    """ln(c + S/I), for a constant c ≥ 0.

    Needs I ≥ 0 wherever it is split into ln(S + cI) − ln I, which has no value for I < 0.
    """
    factor = candidate.product.only_factor(*LOGARITHMS)
    inside = inside_logarithm(factor) if factor else None
    if inside is None or (inside.varying.counts != 1).any():
        return None
    quotients = [with_quotients(product) for product in inside.varying.products]
    if not all(np.isfinite(product.weights).all() for product in quotients):
        return None
    if not all(product.below and candidate.reader.has_sign(product, 1) for product in quotients):
        return None
    tops = (product.without(*product.below) for product in quotients)
    bottoms = (next(denominators(product)) for product in quotients)
    signal, noise = (Sum(tuple(side), inside.size).expression for side in (tops, bottoms))
    offset = constant(inside.constant.expression)
    signs = candidate.reader.signs_of(offset)
    if not signs.any() or candidate.want is not Want.LARGE:
        candidate.require_nonneg(noise, "only then has it a logarithm")
    if not signs.any():
        return candidate.read(cp.log(signal) - cp.log(noise), candidate.want)
    if not (signs > 0).all():
        return None
    is_one = not offset.parameters() and (offset.value == 1).all()
    signal = signal if is_one else signal / offset

    def below() -> cp.Expression:
        sides = candidate.read(signal, Want.LARGE), candidate.read(noise, Want.SMALL)
        return candidate.add(Interference(*sides))

    def above() -> cp.Expression:
        total = NegatedLogarithm(candidate.read(signal + noise, Want.SMALL))
        return -candidate.add(total) - cp.log(candidate.read(noise, Want.LARGE))

    rate = as_wanted(candidate, below, above)
    return rate if is_one else rate + constant(cp.log(offset))


def recognise_difference(candidate: Candidate) -> cp.Expression | None:
    """ln(S + I) − ln I. The candidate is the second logarithm, and the first is a sibling.

    Needs no sign, as the term has the same domain. Any sibling would be exact, so we take the one
    that leaves the simplest S with no negative coefficient.
    """
    factor = candidate.product.only_factor(*LOGARITHMS)
    if factor is None or candidate.want is not Want.SMALL:
        return None
    if not (noise := inside_logarithm(factor).expression).is_affine():
        return None
    pairs, weight = [], candidate.weighted.coefficient
    logarithms = (other for other in candidate.siblings if other.only_factor(*LOGARITHMS))
    opposite = (other for other in logarithms if other.coefficient.cancels(weight))
    for sibling in islice(opposite, _MOST_SIBLINGS):
        signal = inside_logarithm(sibling.varying[0]).expression - noise
        if is_linear(now := with_values(signal)):
            matrix, offsets = coefficients([now, with_values(noise)], now.variables())
            numbers, of_noise = np.split(np.column_stack([matrix.toarray(), offsets]), 2)
            if (numbers >= -LONG_SUM * np.abs(of_noise)).all():
                pairs.append((np.count_nonzero(numbers), sibling, signal))
    if not pairs:
        return None
    _, sibling, signal = min(pairs, key=lambda pair: pair[0])
    candidate.absorb(sibling)
    return -candidate.add(Interference(signal, noise))
