"""What the recognisers of all kinds share."""

from collections.abc import Callable, Iterable

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import with_quotients
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want


def as_quotient(candidate: Candidate) -> cp.Expression | None:
    """Write each inv_pos(x) as a division, which is how the recognisers know it. It adds x < 0."""
    product = with_quotients(candidate.product)
    if set(product.factors) == set(candidate.product.factors):
        return None
    return candidate.read(product.alone(), candidate.want)


def as_wanted(
    candidate: Candidate, below: Callable[[], cp.Expression], above: Callable[[], cp.Expression]
) -> cp.Expression:
    """What stands for a product, from an affine form below it and a convex one above it."""
    if candidate.want is Want.SMALL:
        return above()
    stand_in = below()
    if candidate.want is Want.BOTH:
        candidate.constrain(stand_in >= above())
    return stand_in


def product_of(factors: Iterable[Factor], size: int, power: float = 1) -> Sum:
    """Some factors multiplied together, each raised to a power."""
    return Product(np.ones(size), tuple(f.to_the(power) for f in factors), np.arange(size)).alone()
