"""Which method solves a problem."""

from cvxdas.fractional.methods import ratios
from cvxdas.fractional.methods.conic_tree import tree
from cvxdas.fractional.methods.method import Method
from cvxdas.fractional.problem import Problem

_APPROXIMATIONS = ("sca", "quadratic-transform")
_OF_THE_TREE = ("global", *_APPROXIMATIONS)


def conic_method(problem: Problem, asked: str | None, rewritten: bool) -> tuple[str, Method]:
    """The name and the method for a reduced problem."""
    own = () if problem.needs_tree else problem.ratios.methods
    name = (own or _OF_THE_TREE)[0] if asked is None else str(asked).lower()
    if name in own:
        return name, ratios.run
    # The local methods take any problem, and "global" one that only turned out to be convex.
    if name in (_OF_THE_TREE if rewritten or not own else _APPROXIMATIONS):
        return name, tree.run
    kind = type(problem.ratios).__name__ if own else "problem with integers or non-convex terms"
    raise ValueError(
        f"method: a {kind} takes one of {', '.join(own or _OF_THE_TREE)}, got {asked!r}"
    )
