"""The two ways in: `solve` for a `cp.Problem`, and `maximize` for an objective and constraints."""

import math
from collections.abc import Mapping
from typing import Any, Literal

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
    progress: Progress | Literal[False] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
    starts: int | None = None,
    seed: int = 0,
    warm_start: bool = False,
) -> Solution:
    """Maximise a `Ratio`, `SumOfRatios`, `MinOfRatios` or expression under CVXPY constraints.

    Each may be written as a paper prints it; see `solve`. The verified point is left in the
    variables. Each constraint's `dual_value` is its shadow price in the objective's units, or None
    if the method did not settle on one. Ctrl-C returns the best point so far.

    The denominators of a `Ratio`, `SumOfRatios` or `MinOfRatios` must not be negative, and each
    term of a sum must be bounded by itself. A term that can be 0/0 counts at the best ratio that
    points near it reach. At an optimum of 0 the gap is absolute, and `message` gives it. Shadow
    prices are those of the best point, with its integers held.

    Args:
        objective: One of those, `cp.Maximize`, or `cp.Minimize`, for which `bound` ≤ `value`.
        method: By default, one that proves its answer. "local" is a local search on any formula,
            and "interval" is interval branch and bound. "decomposition", "dinkelbach",
            "charnes-cooper", "jong", "sca" and "quadratic-transform" take the classes of problem
            that they were made for.
        solver: The installed CVXPY solver to try first, such as "clarabel" or "mosek".
        gap: The relative gap to prove; by default 1e-3 under branch and bound, and else 1e-5.
        time_limit: Seconds, after which the best point so far is returned.
        progress: Called with a `Step` after each inner solve. By default a solve that takes over
            two seconds shows its gap in a terminal or a notebook; False turns that off.
        solver_options: Passed to that solver, as CVXPY would pass them.
        verbose: Let the solvers print their logs.
        starts: How many points the local search starts from: 16 by default, or 1 if warm.
        seed: Of those random points.
        warm_start: Start the local search, or "sca", from the values that the variables hold.

    Raises:
        ValueError: The input is not a problem, the objective is unbounded, or the named method
            does not take it. The message says which, and gives a remedy.
        SolveError: No solver gave an answer that passed verification.
    """
    choice = choose_solver(solver, solver_options, verbose)
    options = Options(method, choice, gap, time_limit, progress, starts, seed, warm_start)
    return solve_formulation(last_formulation(objective, constraints), options)


def solve(
    problem: cp.Problem,
    *,
    method: str | None = None,
    solver: str | None = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | Literal[False] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
    starts: int | None = None,
    seed: int = 0,
    warm_start: bool = False,
) -> Solution:
    """Solve a `cp.Problem` as a paper prints it, though CVXPY says that it is not DCP.

    It may hold any formula; `explain` shows how it is rewritten, and which method takes it. The
    options and the errors are those of `maximize`. For a minimum, `bound` lies below `value`.
    The point is left in the variables, and the status and the value in the problem.

    `problem.solve(method="fractional")` does the same, and there our `method` is called
    `algorithm`. In `problem.status`, `limit` is CVXPY's `user_limit`. Parameters count at their
    present values, and a problem that is solved again reuses its reformulation, unless a new
    value is an exponent or changes a sign. Operations may be nested 400 deep.
    """
    choice = choose_solver(solver, solver_options, verbose)
    options = Options(method, choice, gap, time_limit, progress, starts, seed, warm_start)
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
