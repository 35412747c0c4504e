"""A product of two or more factors."""

import cvxpy as cp

from cvxdas.fractional.expressions.algebra import Factor
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want
from cvxdas.fractional.reductions.rewriting.recognisers.shared import as_wanted, product_of
from cvxdas.fractional.terms.product import Bilinear


def recognise_affine_product(candidate: Candidate) -> cp.Expression | None:
    """A product of affine factors."""
    return recognise_product(candidate) if all(map(_is_plain, candidate.product.varying)) else None


def _is_plain(factor: Factor) -> bool:
    return factor.exponent in (1, 2) and factor.base.is_affine()


def recognise_product(candidate: Candidate) -> cp.Expression | None:
    """One factor times the rest, which are read in their turn.

    Needs the first factor to be at least 0 if the rest is bounded from one side only.
    """
    size, factors = candidate.product.size, list(candidate.product.varying)
    if len(factors) == 1 and factors[0].exponent == 2:
        factors = [factors[0].to_the(0.5)] * 2
    if len(factors) < 2 or any(factor.exponent < 0 for factor in factors):
        return None

    def priority(factor: Factor) -> tuple[bool, ...]:
        """A discrete factor, or one with variables of its own, leaves a rest that may be convex."""
        own = factor.base.variables()
        others = {v.id for other in factors if other is not factor for v in other.base.variables()}
        affine = factor.exponent == 1 and factor.base.is_affine()
        alone = not any(variable.id in others for variable in own)
        return affine, any(map(is_discrete, own)), alone, factor.base.is_nonneg()

    first = factors.pop(factors.index(max(factors, key=priority)))
    left, right = product_of([first], size), product_of(factors, size)
    curved = [side.expression for side in (left, right) if not side.expression.is_affine()]
    is_switched = any(map(is_discrete, first.base.variables()))
    if any(side.is_convex() for side in curved) and not is_switched:
        return None  # As in t·|p|, where the remedy is a change of variable.
    # A product of affine factors can be bounded from both sides, and then needs no sign.
    two_sided = left.expression.is_affine() and not left.expression.is_nonneg()
    two_sided = two_sided and all(map(_is_plain, factors))
    if not two_sided and left.expression.is_affine() and not right.expression.is_affine():
        candidate.require_nonneg(
            left.expression, "only then does the product rise with its other factor"
        )

    def signed(sign: int, want: Want) -> cp.Expression:
        u, v = candidate.read(left, want), candidate.read(right, Want.BOTH if two_sided else want)
        return candidate.add(Bilinear(u, v)) if sign > 0 else -candidate.add(Bilinear(-u, v))

    return as_wanted(candidate, lambda: signed(1, Want.LARGE), lambda: signed(-1, Want.SMALL))
