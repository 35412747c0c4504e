"""Errors that name the term which cannot be read, and a remedy."""

import cvxpy as cp

from cvxdas.conic.internals import DivExpression, Pnorm, Power, QuadForm
from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.convexity import Names, subexpressions
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.reductions.rewriting.candidate import Unreadable, Want

_SCAN = "make a variable in it a cp.Parameter, and solve for each of a range of its values."
_ENERGY = (
    "If it holds a time τ and a power p, make the energy s = τp the variable: write p as s / τ, "
    f"and p <= P as s <= P * τ. Otherwise {_SCAN}"
)
_PERSPECTIVE = (
    "t * f(x / t) is read only with the same affine t in both places, and f concave where it is "
    f"wanted large or convex where it is wanted small. If the two are meant to differ, {_SCAN}"
)
_BEAM = (
    "If the phase of w is free, write |hᴴw| as cp.real(hᴴw), and constrain that to be at least 0. "
    "Otherwise make W = wwᴴ the variable, with hermitian=True and W >> 0: then |hᴴw|² is "
    "cp.real(hᴴWh), and the answer holds for w if W has rank 1."
)
_CHOICE = (
    "Solve once with each of its arguments in its place, and take the best. For cp.pos(x), as in a "
    "secrecy rate, those are x and 0."
)
_PUSH = {
    Want.LARGE: "The problem wants it large, so it must be concave",
    Want.SMALL: "The problem wants it small, so it must be convex",
    Want.BOTH: "The problem holds it from both sides, so it must be affine",
}


def unreadable(failure: Unreadable, role: str, names: Names | None) -> ValueError:
    """The error for a term that no rewriting and no kind of term takes."""
    product, term = failure.product, quoted(failure.product, names)
    if not failure.is_finite:
        return ValueError(
            f"{role}: the term {term} holds a number that is not finite, or divides by 0"
        )
    bases = [factor.base for factor in product.varying]
    if failure.want is Want.BOTH:
        remedy = f"If it is in an equality, use <= or >=, whichever binds. Otherwise {_SCAN}"
    elif failure.want is Want.LARGE and any(map(_is_beam_gain, bases)):
        remedy = _BEAM
    elif len(bases) == 1 and _is_a_choice(bases[0], failure.want):
        remedy = _CHOICE
    elif len(bases) > 1 and any(map(_holds_quotient, bases)):
        remedy = _PERSPECTIVE
    elif len(product.above) > 1:
        remedy = _ENERGY
    else:
        remedy = f"Check its sign and the sense of the problem. If they are right, {_SCAN}"
    own = product.expression
    found = f"it is {own.curvature.lower()}" if own.is_dcp() else "no exact rewriting makes it so"
    return Unsupported(
        f"{role}: cannot read the term {term}. {_PUSH[failure.want]}, and {found}. {remedy}"
    )


def _is_beam_gain(node: cp.Expression) -> bool:
    inside = node.args[0] if isinstance(node, Power) else node
    is_size = isinstance(inside, cp.abs | cp.quad_over_lin | Pnorm | QuadForm)
    return is_size and inside.args[0].is_complex()


def _is_a_choice(node: cp.Expression, want: Want) -> bool:
    greatest, least = cp.maximum | cp.max, cp.minimum | cp.min
    return isinstance(node, greatest if want is Want.LARGE else least)


def _holds_quotient(node: cp.Expression) -> bool:
    return any(
        isinstance(inner, DivExpression) and not inner.args[1].is_constant()
        for inner in subexpressions(node)
    )
