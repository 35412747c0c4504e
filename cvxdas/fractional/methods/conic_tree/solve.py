"""`solve_tree`: a problem with non-convex terms or integers, by the tree or by a local method."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING
from cvxdas.conic.solvers import Solver, choose_solver
from cvxdas.fractional.driver import leave_duals
from cvxdas.fractional.expressions.convexity import Names
from cvxdas.fractional.methods.conic_tree.tree import Tree
from cvxdas.fractional.objectives import Ratios
from cvxdas.fractional.ranges.root import Empty
from cvxdas.fractional.solution import Solution
from cvxdas.fractional.subproblem.centre import OutOfTime
from cvxdas.fractional.subproblem.lifted import Lifted
from cvxdas.fractional.terms.term import Term
from cvxdas.loops.search import DEFAULT_TIME_LIMIT, SUM_GAP, Progress, Search
from cvxdas.outcome import Status

LOCAL_METHODS = ("sca", "quadratic-transform")
METHODS = ("global", *LOCAL_METHODS)
GAP = SUM_GAP


def solve_tree(
    objective: Ratios,
    constraints: Any,
    terms: Sequence[Term] = (),
    method: str | None = None,
    solver: Solver = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
    names: Names | None = None,
    sizes: dict[cp.Variable, Any] | None = None,
    started: float | None = None,
) -> Solution:
    """Maximise, with each term's stand-in at its exact value. The point stays in the variables."""
    chosen = METHODS[0] if method is None else str(method).lower()
    if chosen not in METHODS:
        raise ValueError(
            f"method: a problem with integers or non-convex terms takes one of "
            f"{', '.join(METHODS)}, got {method!r}"
        )
    solver = choose_solver(solver)
    search = Search(GAP if gap is None else gap, time_limit, progress, started)
    with BUILDING:
        lifted = Lifted(objective, constraints, terms, names, sizes)
    multipliers = None
    try:
        with search.interruptible(), np.errstate(all="ignore"):
            multipliers = Tree(lifted, search, solver).solve(chosen)
        search.doubt_bound()
        multipliers = None if search.status is Status.LIMIT else multipliers
        return Solution(method=chosen, **search.report())
    except OutOfTime:
        return Solution(method=chosen, **search.report())
    except Empty:
        message = "No point meets all the constraints."
        return Solution(
            status=Status.INFEASIBLE, method=chosen, message=message, seconds=search.seconds
        )
    finally:
        for variable in lifted.originals:
            variable.save_value(search.best.location[variable.id] if search.best else None)
        leave_duals(lifted.program, multipliers, search.best)
