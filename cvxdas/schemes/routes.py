"""`solve`: picks the loop and the inner solver for a scheme, and reports what they prove."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from cvxdas.closed_form.feasibility import find_feasible
from cvxdas.closed_form.solver import ClosedFormSolver, check_size
from cvxdas.conic.choice import SolverChoice
from cvxdas.conic.solvers import choose_solver, solver_order
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.loops.search import Progress, Search
from cvxdas.outcome import Status
from cvxdas.progress import gap_display
from cvxdas.schemes.certify import by_branch_and_bound
from cvxdas.schemes.conic_solver import ConicSolver
from cvxdas.schemes.network_centric import by_charnes_cooper, by_dinkelbach, by_interior_point
from cvxdas.schemes.search import SchemeSearch
from cvxdas.schemes.user_centric import at_fixed_power, by_jong, offer_starts
from cvxdas.system.inner import InnerSolver
from cvxdas.system.result import Result, explain_infeasibility, name_users
from cvxdas.system.scenario import Scenario, check_names
from cvxdas.system.scheme import Scheme
from cvxdas.system.typical_power import typical_power
from cvxdas.tolerances import RATIO_GAP, SUM_GAP

BY_STRUCTURE = "interior-point"
# Past this many port-user pairs the conic route takes over a tenth of a second.
LARGE_LINKS = 1024
# Below this SNR a cone cannot resolve ln(1 + SNR) to the default gap.
LOW_SNR = 1e-3
# Compiling the conic route cannot be stopped, and takes about this long for each port-user pair.
_COMPILE_SECONDS = 1e-4


def methods_for(scheme: str) -> tuple[str, ...]:
    """The methods that solve a scheme, the default first."""
    parsed = Scheme.parse(scheme)
    conic = ("global", "jong") if parsed.user_centric else ("dinkelbach", "charnes-cooper")
    if parsed.fixed_power:
        return conic
    return (*conic, "closed-form") if parsed.user_centric else (*conic, "closed-form", BY_STRUCTURE)


def choose_method(scheme: str, method: str | None) -> str:
    """The method as it is spelled here, or the scheme's default."""
    methods = methods_for(scheme)
    chosen = methods[0] if method is None else str(method).lower()
    if chosen not in methods:
        raise ValueError(f"method: {scheme} takes one of {', '.join(methods)}, got {method!r}")
    return chosen


def _check_method(scheme: str, method: str | None, solver: str | None, as_printed: bool) -> str:
    """The chosen method, if the other options suit it."""
    chosen = choose_method(scheme, method)
    if as_printed and chosen != "closed-form":
        raise ValueError("as_printed: it applies only to the method closed-form")
    solver_order(solver)
    if solver is not None and chosen in ("closed-form", BY_STRUCTURE):
        raise ValueError(f"solver: the method {chosen} uses no conic solver")
    return chosen


def check_options(
    scenarios: Sequence[Scenario], scheme: Scheme, options: Mapping[str, Any]
) -> None:
    """Refuse now what `solve` would refuse for one of these scenarios."""
    check_names(options, [name for name in solve.__kwdefaults__ or () if name != "progress"])
    method, solver, gap = options["method"], options["solver"], options["gap"]
    Search(RATIO_GAP if gap is None else gap, options["time_limit"])
    if _check_method(scheme, method, solver, options.get("as_printed", False)) == "closed-form":
        for scenario in scenarios:
            check_size(scenario)


def solve(
    scenario: Scenario,
    scheme: str = "nc-opt",
    *,
    method: str | None = None,
    solver: str | None = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | Literal[False] | None = None,
    as_printed: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
) -> Result:
    """The most energy-efficient time and power allocation under one of the six schemes.

    Ctrl-C returns the best allocation so far, with `result.interrupted` set.

    Args:
        scheme: "nc-" (ΣwR/ΣT) or "uc-" (Σwη), with "opt", "ft" (fixed time) or "fp" (full power).
        method: For NC "dinkelbach" (default), "charnes-cooper", "closed-form" or "interior-point"
            (the default at large sizes and low SNR). For UC "global" (default), or the local
            methods "jong" and "closed-form".
        solver: The installed CVXPY solver to try first, such as "clarabel" or "mosek".
        gap: The relative gap to prove; 1e-5 for NC and 1e-3 for UC by default.
        time_limit: Seconds, after which the best allocation so far is returned.
        progress: Called with a `Step` after each inner solve. By default a solve that takes over
            two seconds shows its gap in a terminal or a notebook; False turns that off.
        as_printed: With "closed-form", use the paper's formulas with their errors.
        solver_options: Passed to that solver, as CVXPY would pass them.
        verbose: Let the solvers print their logs.

    Raises:
        ValueError: An argument is wrong; the message names it.
        SolveError: No solver gave an answer that passed verification.
    """
    parsed = Scheme.parse(scheme)
    choice = choose_solver(solver, solver_options, verbose)
    solver = choice.name if solver_options else solver  # Options ask for a conic solver too.
    chosen = _check_method(parsed, method, solver, as_printed)
    with gap_display(progress) as shown:
        search = _search(scenario, parsed, gap, time_limit, shown)
        if method is None and solver is None and _suits_structure(scenario, parsed):
            chosen = BY_STRUCTURE
        return _by_method(scenario, parsed, chosen, search, choice, as_printed)


def _by_method(
    scenario: Scenario,
    parsed: Scheme,
    chosen: str,
    search: Search,
    choice: SolverChoice,
    as_printed: bool,
) -> Result:
    if chosen == "closed-form":
        check_size(scenario)
        closed_form = ClosedFormSolver(as_printed, seconds=search.seconds_left)
        return _run(scenario, parsed, chosen, search, lambda run: _loop(run, closed_form))

    def conic_route(run: SchemeSearch) -> None:
        accuracy = min(search.gap, RATIO_GAP) / 3
        conic = ConicSolver(
            choice, accuracy=accuracy, seconds=search.seconds_left, feasibility=run.feasibility
        )
        if chosen == "charnes-cooper":
            by_charnes_cooper(run, conic)
        elif chosen == "global" and not parsed.fixed_power:
            by_branch_and_bound(run, conic)
        else:
            _loop(run, conic)
        if not (parsed.user_centric or search.closed or chosen == BY_STRUCTURE):
            by_interior_point(run)

    def structured_route(run: SchemeSearch) -> None:
        by_interior_point(run)
        if not search.closed and search.seconds_left > _COMPILE_SECONDS * scenario.gains.size:
            conic_route(run)

    route = structured_route if chosen == BY_STRUCTURE else conic_route
    result = _run(scenario, parsed, chosen, search, route)
    return replace(result, message=choice.with_fallback_note(result.message, result.solver))


def solve_with(
    inner: InnerSolver,
    scenario: Scenario,
    scheme: str,
    *,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Result:
    """Run the paper's outer loop, Dinkelbach's or Jong's, over your own inner solver.

    `inner(problem)` takes an `InnerProblem` and returns an `InnerSolution`. Its allocations are
    verified, and its multipliers on the demands give the bound; poor ones cost only the proof.
    """
    parsed = Scheme.parse(scheme)
    search = _search(scenario, parsed, gap, time_limit, None)
    method = "jong" if parsed.user_centric else "dinkelbach"
    return _run(scenario, parsed, method, search, lambda run: _loop(run, inner))


def _search(
    scenario: object, scheme: Scheme, gap: float | None, seconds: float, progress: Progress | None
) -> Search:
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario: expected a Scenario, got {type(scenario).__name__}")
    default = SUM_GAP if scheme.user_centric else RATIO_GAP
    return Search(default if gap is None else gap, seconds, progress)


def _loop(run: SchemeSearch, inner: InnerSolver) -> None:
    if not run.scheme.user_centric:
        by_dinkelbach(run, inner)
    elif run.scheme.fixed_power:
        at_fixed_power(run)
    else:
        offer_starts(run)
        run.search.stationary = by_jong(run, inner)


def _suits_structure(scenario: Scenario, scheme: Scheme) -> bool:
    """Whether the interior-point method applies, and the conic route would be slow or blunt."""
    if BY_STRUCTURE not in methods_for(scheme):
        return False
    power = np.minimum(scenario.max_power[:, None], typical_power(scenario))
    return scenario.gains.size > LARGE_LINKS or (scenario.snr_gains * power).sum(0).max() < LOW_SNR


def _run(
    scenario: Scenario,
    scheme: Scheme,
    method: str,
    search: Search,
    route: Callable[[SchemeSearch], None],
) -> Result:
    """Settle feasibility, take the route from a feasible start, and report."""
    limits = scheme.time_limits(scenario)

    def infeasible(blocking: tuple[int, ...], share: float, message: str) -> Result:
        return Result(
            scenario=scenario,
            scheme=scheme.value,
            method=method,
            status=Status.INFEASIBLE,
            blocking_users=blocking,
            demand_share=share,
            message=message,
            seconds=search.seconds,
        )

    if crowded := limits.crowded_users(scenario):
        who = name_users(scenario, crowded)
        return infeasible(crowded, 0.0, f"Equal time is less than the min_time_share of {who}.")
    feasibility = find_feasible(scenario, limits)
    if not feasibility.feasible:
        blocking, share = feasibility.blocking_users, feasibility.share
        return infeasible(blocking, share, explain_infeasibility(scenario, blocking, share))
    run = SchemeSearch(scenario, scheme, limits, feasibility, search)
    with search.interruptible():
        run.begin()
        route(run)
    allocation = run.finish()
    found = search.report()
    found["solver"] = found["solver"] or run.last_solver
    return Result(
        scenario=scenario,
        scheme=scheme.value,
        method=method,
        duals=run.duals,
        prices=run.prices(allocation),
        **allocation.report(),
        **found,
    )
