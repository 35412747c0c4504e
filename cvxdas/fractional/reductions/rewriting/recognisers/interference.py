"""A rate under interference, typed as ln(1 + S/I) or as ln(S + I) − ln I."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvxdas.conic.affine import coefficients, is_linear
from cvxdas.fractional.expressions.algebra import Product, Sum
from cvxdas.fractional.expressions.expansion import with_quotients
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.reductions.rewriting.recognisers.logarithm import inside_logarithm
from cvxdas.fractional.reductions.rewriting.recognisers.shared import added, as_wanted, product_of
from cvxdas.fractional.terms.chord import NegatedLogarithm
from cvxdas.fractional.terms.interference import Interference


def recognise_rate(candidate: Candidate) -> cp.Expression | None:
    """ln(c + S/I), for a constant c ≥ 0."""
    inside = inside_logarithm(candidate.product)
    if (
        inside is None
        or (inside.varying.counts != 1).any()
        or inside.constant.expression.parameters()
    ):
        return None
    quotients = [with_quotients(product) for product in inside.varying.products]
    if not all(np.isfinite(product.weights).all() for product in quotients):
        return None
    if not all(product.below and candidate.reader.has_sign(product, 1) for product in quotients):
        return None
    tops = (replace(p, factors=tuple(f for f in p.factors if f not in p.below)) for p in quotients)
    bottoms = (replace(product_of(p.below, p.size, -1).products[0], rows=p.rows) for p in quotients)
    signal, noise = (Sum(tuple(side), inside.size).expression for side in (tops, bottoms))
    floor = inside.constant.expression.value
    if not floor.any():
        return candidate.read(cp.log(signal) - cp.log(noise), candidate.want)
    if not (floor > 0).all():
        return None
    signal = signal if (floor == 1).all() else signal / floor

    def below() -> cp.Expression:
        return added(
            candidate,
            Interference(candidate.read(signal, Want.LARGE), candidate.read(noise, Want.SMALL)),
        )

    def above() -> cp.Expression:
        total = NegatedLogarithm(candidate.read(signal + noise, Want.SMALL))
        return -added(candidate, total) - cp.log(candidate.read(noise, Want.LARGE))

    rate = as_wanted(candidate, below, above)
    return rate if (floor == 1).all() else rate + np.log(floor)


def recognise_difference(candidate: Candidate) -> cp.Expression | None:
    """ln(S + I) − ln I. The candidate is the second logarithm, and the first is a sibling."""
    inside = inside_logarithm(candidate.product)
    if (
        inside is None
        or candidate.want is not Want.SMALL
        or not (noise := inside.expression).is_affine()
    ):
        return None
    pairs = []
    for sibling in candidate.siblings:
        total = inside_logarithm(sibling)
        if total is None or not np.array_equal(sibling.rows, candidate.product.rows):
            continue
        if _cancels(candidate, sibling) and is_linear(
            now := with_values(signal := total.expression - noise)
        ):
            matrix, constant = coefficients([now, with_values(noise)], now.variables())
            numbers, of_noise = np.split(np.column_stack([matrix.toarray(), constant]), 2)
            if (numbers >= -1e-12 * np.abs(of_noise)).all():
                pairs.append((np.count_nonzero(numbers), sibling, signal))
    if not pairs:
        return None
    _, sibling, signal = min(pairs, key=lambda pair: pair[0])
    candidate.absorb(sibling)
    return -added(candidate, Interference(signal, noise))


def _cancels(candidate: Candidate, sibling: Product) -> bool:
    """Whether their weights are opposite, and no Parameter could change that."""
    return not sibling.weight.parameters() and np.allclose(
        sibling.weights, -candidate.weights, 1e-14, 0
    )
