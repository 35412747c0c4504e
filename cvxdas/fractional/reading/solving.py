"""Solves a reading, and answers in the terms of the problem as it was printed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cvxdas.blas import one_thread
from cvxdas.conic.internals import BUILDING
from cvxdas.conic.solvers import Solver, choose_solver
from cvxdas.fractional.driver import solve_program
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.methods.conic_tree.solve import LOCAL_METHODS, METHODS, solve_tree
from cvxdas.fractional.reading.confirm import confirmed
from cvxdas.fractional.reading.emptiness import ratios_fall_short
from cvxdas.fractional.reading.read import Part, Reading
from cvxdas.fractional.solution import Solution
from cvxdas.fractional.subproblem.centre import OutOfTime
from cvxdas.loops.search import DEFAULT_TIME_LIMIT, Progress, Search
from cvxdas.outcome import SolveError, Status, Step, relative_gap


@one_thread()
def solve_reading(
    reading: Reading,
    method: str | None = None,
    solver: Solver = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
    started: float | None = None,
) -> Solution:
    """Prove the signs, solve, and confirm the point and its value on the user's own expressions.

    The clock runs from `started`.
    """
    clock = Search(reading.gap if gap is None else gap, time_limit, started=started)
    report = progress and (lambda step: progress(_signed(step, reading.sense)))
    options = {"method": method, "solver": solver, "gap": gap, "progress": report}
    options |= {"time_limit": time_limit, "started": clock.started}
    named = str(method or reading.objective.methods[0]).lower()
    solution = Solution(status=Status.LIMIT, method=named)
    try:
        reading.prove_signs(clock, solver)
        solution = _checked(reading, clock, lambda index: _solve_choice(reading, index, **options))
        solution = replace(solution, method=solution.method or named)
    except OutOfTime:
        solution = Solution(method=named, **clock.report())
    finally:
        # Trial points must not stay behind to be taken for an answer.
        for holder in reading.holders if math.isnan(solution.value) else ():
            holder.save_value(None)
    return replace(
        solution,
        value=reading.sense * solution.value,
        bound=reading.sense * solution.bound,
        history=tuple(_signed(step, reading.sense) for step in solution.history),
        message=choose_solver(solver).with_fallback_note(solution.message, solution.solver),
        seconds=clock.seconds,
    )


def _signed(step: Step, sense: int) -> Step:
    return step._replace(value=sense * step.value, bound=sense * step.bound)


def _solve_choice(reading: Reading, index: int, **options: Any) -> Solution:
    objective = reading.choices[index]
    # The local methods take any problem, and "global" one that only turned out to be convex.
    method = str(options.get("method")).lower()
    asked = method in (METHODS if reading.steps else LOCAL_METHODS)
    if reading.needs_tree or (asked and method not in objective.methods):
        options |= {"names": reading.names, "sizes": reading.sizes}
        return solve_tree(objective, reading.constraints, reading.terms, **options)
    with BUILDING:
        program = reading.programs[index]
    return solve_program(program, **options)


def _checked(reading: Reading, clock: Search, solve: Callable[[int], Solution]) -> Solution:
    try:
        solution = _best_choice(reading, clock, solve)
        if level := reading.level:
            height = solution.value / value_of(level.weight)
            level.variable.save_value(height.reshape(level.variable.shape))
        for part in reading.parts[1:]:
            if part.is_rewritten:
                part.given.dual_variables[0].save_value(_dual(part))
        return confirmed(reading, solution, clock) if reading.is_rewritten else solution
    except (ValueError, SolveError):
        if not ratios_fall_short(reading, clock):
            raise
        message = "The limits on ratios can be met only where those ratios are 0/0."
        return Solution(status=Status.INFEASIBLE, method="", message=message)


def _best_choice(reading: Reading, clock: Search, solve: Callable[[int], Solution]) -> Solution:
    """The maximum of a greatest term is the greatest of the terms' maxima."""
    best = solve(0)
    if len(reading.choices) == 1 or math.isnan(best.value):
        return best
    holders = reading.holders
    kept, solutions = [holder.value for holder in holders], [best]
    while len(solutions) < len(reading.choices) and not solutions[-1].interrupted:
        solutions.append(solve(len(solutions)))
        if solutions[-1].value > best.value:
            best, kept = solutions[-1], [holder.value for holder in holders]
    for holder, value in zip(holders, kept, strict=True):
        holder.save_value(value)
    bounds = [math.inf if math.isnan(one.bound) else one.bound for one in solutions]
    bound = max(bounds) if len(bounds) == len(reading.choices) else math.inf
    gap = best.gap if bound == best.bound else relative_gap(best.value, bound)
    history = tuple(step._replace(bound=max(step.bound, bound)) for step in best.history)
    best = replace(best, bound=bound, gap=gap, history=history)
    if gap <= clock.gap:
        return replace(best, status=Status.OPTIMAL, message="")
    stopped = next((one for one in solutions if one.status is not Status.OPTIMAL), best)
    status = Status.LOCAL if stopped.status is Status.LOCAL else Status.LIMIT
    return replace(best, status=status, message=stopped.message, interrupted=stopped.interrupted)


def _dual(part: Part) -> Any:
    """A printed constraint's shadow price, from those of the constraints that stand for it."""
    price = np.zeros(part.given.size)
    for piece in part.rows:
        if piece.constraint.dual_value is None:
            return None
        slope = math.prod(map(value_of, piece.slopes), start=np.ones(1))
        np.add.at(price, piece.rows, np.ravel(piece.constraint.dual_value) * slope)
    return price.reshape(part.given.shape) if part.rows else None
