"""A product with a sum among its factors, as the sum of the products: t·(exp(r/t) − 1).

It needs no sign, and keeps the domain.
"""

import cvxpy as cp

from cvxdas.fractional.expressions.algebra import Factor, Product
from cvxdas.fractional.expressions.expansion import parts_of
from cvxdas.fractional.reductions.reduction import Note
from cvxdas.fractional.reductions.rewriting.candidate import Candidate


def multiply_out(candidate: Candidate) -> cp.Expression | None:
    """Multiply out one sum; one that is not affine, if there is a choice."""
    return _first_of(candidate, sorted(candidate.product.above, key=lambda f: f.base.is_affine()))


def multiply_out_curved(candidate: Candidate) -> cp.Expression | None:
    """Multiply out only a sum that is not affine, and never the numerator of a ratio."""
    curved = [factor for factor in candidate.product.above if not factor.base.is_affine()]
    return None if candidate.product.below else _first_of(candidate, curved)


def _first_of(candidate: Candidate, candidates: list[Factor]) -> cp.Expression | None:
    product = candidate.product
    for factor in candidates if len(product.varying) > 1 else ():
        if factor.exponent == 1 and (parts := parts_of(factor, deep=factor.base.is_affine())):
            rest = Product.of([f for f in product.varying if f is not factor], product.size)
            total = parts.times(rest)
            step = Note("Multiply out", product, total, "a·(b + c) = a·b + a·c.")
            candidate.reader.notes.steps.append(step)
            return candidate.read(total, candidate.want)
    return None
