"""`validate`: someone's solver, over many cases."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.validation.case_data import CaseData
from cvxdas.validation.solvers import FunctionSolver
from cvxdas.validation.subject import DEFAULT_CASES, Subject
from cvxdas.validation.tally import ValidationReport
from cvxdas.validation.trials import run_trials
from cvxdas.validation.user_solver import UserSolver


def validate(
    solver: Callable[..., Any],
    scheme: str | Callable[..., Any] = "nc-opt",
    *,
    cases: int | Iterable[CaseData] = DEFAULT_CASES,
    draw: Callable[[np.random.Generator], CaseData] | None = None,
    seed: int = 0,
    inner: bool = False,
    feasible_only: bool = False,
    tolerance: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: bool = True,
    claims: str | None = None,
    solver_time_limit: float | None = None,
    jobs: int | None = 1,
) -> ValidationReport:
    """Run a solver over many cases, judge each answer, and say why those that fail do so.

    Ctrl-C returns the report so far. Case n depends only on `seed` and n.

    An answer's shape may differ from its variable's by axes of length 1. Entries that are not
    variables are ignored if every variable is given. Otherwise they count as a crash, since one
    may be a mistyped name. A variable's attributes, such as `nonneg`, are constraints too.

    To make a failing case smaller, entries are dropped from its arrays for as long as it stays
    clearly wrong. All axes of the same length lose the same entries, and a whole number that
    equals that length, such as `users=4`, is lowered with them.

    Args:
        solver: Takes a case. For a scheme or a variant it returns (time_share, power) or a
            `Result`. For a problem of your own it returns a dict of values by the variables' names;
            those left out take their best values. None says that no point is feasible. An
            exception counts as a crash, unless it says "infeasible" of a case that is.
        scheme: One of the six, or a function from a case to a `Model` or to a `cp.Problem`.
        cases: How many cases to make, or your own: scenarios, dicts of keyword arguments, or an
            array of gains that is draws by ports by users.
        draw: Makes one case from a NumPy generator. By default scenarios of many kinds are made.
        inner: The solver solves the scheme's inner problem, and takes an `InnerProblem`.
        feasible_only: Leave out the infeasible cases, for a solver that cannot detect them.
        tolerance: The relative shortfall that counts as right. By default 1e-5, or 1e-3 for a sum
            of ratios and for non-convex terms.
        time_limit: Seconds for each reference solve.
        progress: Show progress on standard error, once the run has taken a few seconds.
        claims: The entry, or attribute, in which each answer reports its own objective. It must
            be the objective at the answer's point, to the tolerance.
        solver_time_limit: Seconds for each call of your solver, which then runs in another
            process. By default it runs in this one, for as long as it takes.
        jobs: How many processes share the cases; None for one on each core. The report is the
            same for any number, if the solver's answer depends on its case alone.
    """
    answering = FunctionSolver(UserSolver(solver, solver_time_limit))
    subject = Subject(scheme, tolerance, time_limit, seed, inner, feasible_only)
    return run_trials(answering, subject, cases, draw, claims=claims, jobs=jobs, progress=progress)
