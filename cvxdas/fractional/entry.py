"""The two ways in: `solve` for a `cp.Problem`, and `maximize` for an objective and constraints."""

import math
from collections.abc import Mapping
from typing import Any

import cvxpy as cp

from cvxdas.conic.internals import set_outcome
from cvxdas.conic.solvers import choose_solver
from cvxdas.fractional.driver import solve_formulation
from cvxdas.fractional.formulation import formulation_of, last_formulation
from cvxdas.fractional.options import Options
from cvxdas.fractional.solution import Solution
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.loops.search import Progress
from cvxdas.outcome import Status


def maximize(
    objective: Any,
    constraints: Any = (),
    *,
    method: str | None = None,
    solver: str | None = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
) -> Solution:
    """Maximise a `Ratio`, `SumOfRatios`, `MinOfRatios` or expression under CVXPY constraints.

    Each may be written as a paper prints it; see `solve`. The verified point is left in the
    variables. Each constraint's `dual_value` is its shadow price in the objective's units, or None
    if the method did not settle on one. Ctrl-C returns the best point so far.

    Args:
        objective: One of those, `cp.Maximize`, or `cp.Minimize`, for which `bound` ≤ `value`.
        method: One that the problem's class takes, such as "charnes-cooper" or "jong".
        solver: The installed CVXPY solver to try first, such as "clarabel" or "mosek".
        gap: The relative gap to prove; by default 1e-3 under branch and bound, and else 1e-5.
        time_limit: Seconds, after which the best point so far is returned.
        progress: Called with a `Step` after each inner solve.
        solver_options: Passed to that solver, as CVXPY would pass them.
        verbose: Let the solvers print their logs.

    Raises:
        ValueError: A term cannot be read, a sign is not proven, or a ratio is unbounded. The
            message names the term and a remedy.
        SolveError: No solver gave an answer that passed verification.
    """
    choice = choose_solver(solver, solver_options, verbose)
    options = Options(
        method=method, solver=choice, gap=gap, time_limit=time_limit, progress=progress
    )
    return solve_formulation(last_formulation(objective, constraints), options)


def solve(
    problem: cp.Problem,
    *,
    method: str | None = None,
    solver: str | None = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
) -> Solution:
    """Solve a `cp.Problem` as a paper prints it, though CVXPY says that it is not DCP.

    It may hold ratios and perspectives t·f(x/t); `explain` shows how they are rewritten. The
    options and the errors are those of `maximize`. For a minimum, `bound` lies below `value`.
    The point is left in the variables, and the status and the value in the problem.
    """
    choice = choose_solver(solver, solver_options, verbose)
    options = Options(
        method=method, solver=choice, gap=gap, time_limit=time_limit, progress=progress
    )
    formulation = formulation_of(problem)
    set_outcome(problem, None, None)
    solution = solve_formulation(formulation, options)
    status = cp.USER_LIMIT if solution.status is Status.LIMIT else solution.status.value
    empty = solution.status is Status.INFEASIBLE
    set_outcome(problem, status, -formulation.sense * math.inf if empty else solution.value)
    return solution


def _solve_method(problem: cp.Problem, algorithm: str | None = None, **options: Any) -> float:
    """`problem.solve(method="fractional")`, in which `algorithm` stands for our `method`."""
    solve(problem, method=algorithm, **options)
    return problem.value


cp.Problem.register_solve("fractional", _solve_method)
