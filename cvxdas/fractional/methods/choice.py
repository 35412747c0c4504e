"""Which method solves a problem."""

import math

import cvxpy as cp

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.expressions.coordinates import Coordinates
from cvxdas.fractional.methods import ratios
from cvxdas.fractional.methods.conic_tree import tree
from cvxdas.fractional.methods.decomposition import tree as decomposition
from cvxdas.fractional.methods.decomposition.structure import curved_blocks
from cvxdas.fractional.methods.interval_tree import tree as interval_tree
from cvxdas.fractional.methods.method import Method, Task
from cvxdas.fractional.methods.sharing import Runner
from cvxdas.fractional.objectives import SumOfRatios
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.residuals import Residuals, semidefinite_matrices

_APPROXIMATIONS = ("sca", "quadratic-transform")
LOCAL = ("local", "jong", *_APPROXIMATIONS)
AS_TYPED = ("interval", "decomposition")
_ALL = ("global", *AS_TYPED, "dinkelbach", "charnes-cooper", *LOCAL)
_OF_THE_TREE = ("global", *_APPROXIMATIONS)

# The shares below were tuned on benchmarks/nonconvex.py. Efforts are in nominal seconds.
# With more variables than this the interval tree rarely closes, unless it does so at once.
_MOST_VARIABLES, _MOST_TRIED = 24, 200
_TRIAL = 2.5e-3  # The effort of such a try, for each variable.
# Under constraints that tie the variables together, it is quick only for this many.
_FEW_VARIABLES = 6
# Its effort before the conic tree is set up, and then its weight beside that tree's 1.
_UNLIKELY, _LIKELY, _VERY_LIKELY = (0.008, 0.2), (0.08, 1.0), (1.5, 6.0)
# Where it is least likely to close, it waits until the conic tree has had this effort.
_DELAY = 0.2
# Its effort where it is alone, but too large to close or only the conic methods' last hope.
_MOMENT = 0.5
# Decomposition runs from so many blocks on. Its head start and weight are far smaller where long
# sums are inside atoms, as the conic tree splits just those sums.
_FEWEST_BLOCKS, _PLAIN_SUMS, _NESTED_SUMS = 7, (3.0, 2.0), (0.25, 0.5)
_FOR_A_BLOCK = 0.1  # The most head start for each block.


def checked(method: object) -> str | None:
    """A method's name in lower case, if there is such a method."""
    if method is not None and str(method).lower() not in _ALL:
        raise ValueError(f"method: expected one of {', '.join(_ALL)}, got {method!r}")
    return None if method is None else str(method).lower()


def branches(problem: Problem) -> bool:
    """Whether the conic methods need branch and bound for a reduced problem."""
    return problem.needs_tree or any(isinstance(b.ratios, SumOfRatios) for b in problem.branches)


def interval_runner(
    task: Task, reduced: Problem | None, conic: Runner | None, method: str
) -> Runner | None:
    """The interval tree with its share of the effort, if it is worth running.

    Args:
        reduced: What the conic methods solve, if they take the problem.
        conic: The conic tree, if it is about to run too.
    """
    steps = interval_tree.run(task)
    if method in AS_TYPED:
        return Runner(steps) if method == "interval" else None
    size, has_matrix = Coordinates(task.problem.variables).size, semidefinite_matrices(task.problem)
    # A complex optimum can mostly be turned by any phase, and boxes cover such a circle slowly.
    is_complex = any(variable.is_complex() for variable in task.problem.variables)
    is_large = size > (_FEW_VARIABLES if is_complex or has_matrix else _MOST_VARIABLES)
    if conic is None or reduced is None:
        has_stalled = reduced is not None and math.isfinite(task.search.bound)
        return Runner(steps, most=_MOMENT if has_stalled or is_large else math.inf)
    # The conic tree splits only the terms, so it is the better one where they are few.
    is_dense = 2 * sum(term.stand_in.size for term in reduced.terms) >= size
    if is_large and not (is_dense and size <= _MOST_TRIED):
        return None
    # Where the only constraints are limits, most variables soon move to one of them.
    residuals = task.local.residuals
    is_box = residuals.is_limit[1 : residuals.graph.domain.start].all()
    if is_large:
        if not is_box:
            return None
        conic.spent = _TRIAL * size
        return Runner(steps, most=conic.spent)
    if is_dense and is_box:
        head_start, weight = _VERY_LIKELY
    elif size <= (_FEW_VARIABLES if is_dense else _FEW_VARIABLES / 2):
        head_start, weight = _LIKELY
    else:
        head_start, weight = _UNLIKELY
        if size > _FEW_VARIABLES and not is_dense:
            return Runner(steps, weight, spent=_DELAY * weight)
    conic.spent = head_start / weight
    return Runner(steps, weight)


def decomposition_runner(task: Task, method: str) -> Runner | None:
    """Dual decomposition with its share of the effort, if the problem may fall into blocks."""
    if method in AS_TYPED:
        return Runner(decomposition.run(task)) if method == "decomposition" else None
    if _curved_entries(task.problem) < _FEWEST_BLOCKS:  # That spares a small solve the graph.
        return None
    blocks, is_nested = blocks_to_price(task.local.residuals)
    if not blocks:
        return None
    head_start, weight = _NESTED_SUMS if is_nested else _PLAIN_SUMS
    return Runner(decomposition.run(task), weight, -min(head_start, _FOR_A_BLOCK * blocks))


def _curved_entries(problem: Problem) -> int:
    """How many numbers enter an atom that is not affine, or a cone."""
    nodes = (n for n in problem.nodes if n.args and not isinstance(n, Equality | Inequality))
    curved = (n for n in nodes if isinstance(n, cp.Constraint) or not n.is_atom_affine())
    in_ratios = getattr(problem.objective, "size", 1)
    return in_ratios + sum(max(part.size for part in (node, *node.args)) for node in curved)


def blocks_to_price(residuals: Residuals) -> tuple[int, bool]:
    """As `curved_blocks`, but with 0 blocks where decomposition is not worth trying."""
    blocks, is_nested = curved_blocks(residuals.graph)
    return 0 if residuals.semidefinite or blocks < _FEWEST_BLOCKS else blocks, is_nested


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
