"""Which method solves a problem."""

from cvxdas.fractional.methods import ratios
from cvxdas.fractional.methods.conic_tree import tree
from cvxdas.fractional.methods.interval_tree import tree as interval_tree
from cvxdas.fractional.methods.method import Method, Task
from cvxdas.fractional.methods.sharing import Runner
from cvxdas.fractional.objectives import SumOfRatios
from cvxdas.fractional.problem import Problem

_APPROXIMATIONS = ("sca", "quadratic-transform")
LOCAL = ("local", "jong", *_APPROXIMATIONS)
_ALL = ("global", "interval", "dinkelbach", "charnes-cooper", *LOCAL)
# With more variables than this the interval tree rarely closes, so it gets only a moment.
_MOST_VARIABLES = 24
# The nominal seconds of that moment, and those for which it runs before the conic tree is set up.
_MOMENT, _HEAD_START = 0.3, 0.03
_OF_THE_TREE = ("global", *_APPROXIMATIONS)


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
    if method == "interval":
        return Runner(steps)
    if task.local.residuals.coordinates.size > _MOST_VARIABLES:
        return None if conic else Runner(steps, most=_MOMENT)
    if conic:
        conic.spent = _HEAD_START
    return Runner(steps)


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
