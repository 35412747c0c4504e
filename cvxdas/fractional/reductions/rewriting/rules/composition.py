"""A convex or concave function of arguments that have to be rewritten first."""

import cvxpy as cp

from cvxdas.conic.internals import Elementwise
from cvxdas.conic.nodes import with_arguments
from cvxdas.conic.vectors import picked
from cvxdas.fractional.expressions.expansion import argument, parts_of
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Want


def composition(candidate: Candidate) -> cp.Expression | None:
    """f(a), with each argument given the curvature that CVXPY's composition rule asks for.

    Needs no sign. f keeps its own domain, and is monotone only by what CVXPY knows of a's sign.
    """
    if (factor := candidate.product.only_factor()) is None:
        return None
    node, want = factor.base, candidate.want
    if inside := parts_of(factor):
        return candidate.read(inside, want)
    convex, concave = node.is_atom_convex(), node.is_atom_concave()
    if not {Want.LARGE: concave, Want.SMALL: convex, Want.BOTH: convex and concave}[want]:
        return None
    wants = [
        want if node.is_incr(i) else want.flipped if node.is_decr(i) else Want.BOTH
        for i in range(len(node.args))
    ]
    if isinstance(node, Elementwise):
        return with_arguments(
            node, [candidate.read(argument(factor, i), w) for i, w in enumerate(wants)]
        )
    return picked(with_arguments(node, list(map(candidate.read, node.args, wants))), factor.index)
