"""Picks the loop for a fractional program, and leaves the answer in CVXPY."""

import math

import numpy as np

from cvxdas.conic.internals import BUILDING
from cvxdas.conic.solvers import Solver, choose_solver
from cvxdas.fractional.methods.one_ratio import maximize_least, maximize_ratio
from cvxdas.fractional.methods.sum_of_ratios import maximize_sum
from cvxdas.fractional.objectives import MinOfRatios, SumOfRatios
from cvxdas.fractional.ranges import ratios as ranges
from cvxdas.fractional.solution import Multipliers, Solution
from cvxdas.fractional.subproblem.centre import OutOfTime, find_centre
from cvxdas.fractional.subproblem.feasible_set import FeasibleSet
from cvxdas.fractional.subproblem.program import FractionalProgram
from cvxdas.loops.search import DEFAULT_TIME_LIMIT, Point, Progress, Search
from cvxdas.outcome import SolveError, Status


def solve_program(
    program: FractionalProgram,
    method: str | None = None,
    solver: Solver = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
    started: float | None = None,
) -> Solution:
    """Maximise a program that is already checked. The clock runs from `started`."""
    objective = program.objective
    chosen = objective.methods[0] if method is None else str(method).lower()
    if chosen not in objective.methods:
        kind, methods = type(objective).__name__, ", ".join(objective.methods)
        raise ValueError(f"method: a {kind} takes one of {methods}, got {method!r}")
    solver = choose_solver(solver)
    search = Search(objective.gap if gap is None else gap, time_limit, progress, started)
    multipliers, best = None, None
    try:
        with BUILDING:
            program.refresh()
        verifier = find_centre(program, search, solver)
        if verifier is None:
            message = "No point meets all the constraints."
            return Solution(
                status=Status.INFEASIBLE, method=chosen, message=message, seconds=search.seconds
            )
        region = FeasibleSet(program, verifier, search, solver)
        with search.interruptible():
            multipliers = _run(region, chosen)
        _allow_zero(region)
        search.doubt_bound()
        best, multipliers = search.best, None if search.status is Status.LIMIT else multipliers
        return Solution(method=chosen, **search.report())
    except OutOfTime:
        return Solution(method=chosen, **search.report())
    finally:
        # Trial points must not stay behind to be taken for an answer.
        for variable in program.variables:
            variable.save_value(best.location[variable.id] if best else None)
        leave_duals(program, multipliers, best)


def _run(region: FeasibleSet, method: str) -> Multipliers | None:
    search, objective = region.search, region.program.objective
    with search.overtime():
        signed = ranges.denominators_are_nonneg(region)
    centre = region.point(region.verifier.centre, None)
    if not search.offer(centre):
        if centre is None:
            raise SolveError("the objective has no finite value at the centre of the feasible set")
        name = region.program.name("denominator", int(centre.denominators.argmin()))
        raise ValueError(f"{name} is 0 wherever the constraints hold. Relax them, or drop it.")
    if not signed:  # Where a denominator may be negative, nothing that follows would hold.
        return None
    if isinstance(objective, SumOfRatios):
        return maximize_sum(region, ranges.least_denominators(region), method)
    if isinstance(objective, MinOfRatios):
        return maximize_least(region)
    return maximize_ratio(region, method)


def _allow_zero(region: FeasibleSet) -> None:
    """No relative gap closes at 0: where value and bound enclose it, or its terms cancel."""
    search = region.search
    if search.best is not None and not search.closed and math.isfinite(search.bound):
        sizes = region.verifier.term_sizes(search.best.location)[0] / search.best.denominators
        search.allow_zero(float(sizes.max()))
        if search.value <= 0 <= search.bound:
            search.allow_zero(1e-4 * float((region.units[0] / region.units[1]).max()))


def leave_duals(
    program: FractionalProgram, multipliers: Multipliers | None, best: Point | None
) -> None:
    duals, slope = {}, 1.0
    if multipliers and best:
        answer, per = multipliers
        slope = 1.0 if per is None else float(per @ best.denominators)
        duals = answer.all_duals() if slope > 0 else {}
    for given, solved in zip(program.given, program.constraints, strict=True):
        for dual in given.dual_variables:
            dual.save_value(None)
        if (value := duals.get(solved.id)) is not None:
            given.save_dual_value(np.asarray(value) / slope)
