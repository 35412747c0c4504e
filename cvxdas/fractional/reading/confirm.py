"""The last check: a solution's point and value, on the expressions that the user typed."""

import math
from dataclasses import replace

from cvxdas.fractional.expressions.nodes import value_or_any
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.expressions.tape import Location
from cvxdas.fractional.judge.verifier import Miss, Verifier, between
from cvxdas.fractional.reading.read import Reading
from cvxdas.fractional.solution import Solution
from cvxdas.fractional.subproblem.centre import find_centre
from cvxdas.loops.search import Search
from cvxdas.outcome import SolveError, Status, relative_gap

# Two ways to compute one value may differ by this share of it.
_ROUNDING = 1e-9
# A point may miss a constraint by the tolerance, and so pass the bound by about as much.
_PAST_THE_BOUND = 1e-5
# What is left of a perspective at t = 0, which is evaluated just above it.
_STAND_IN_FOR_ZERO = 1e-35
# The shares of the way to the centre that are tried, where a printed formula is 0/0.
_STEPS = (0, 1e-12, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1)


def confirmed(reading: Reading, solution: Solution, clock: Search) -> Solution:
    """The solution of the maximisation, with the value that the printed objective has."""
    if math.isnan(solution.value):
        return solution
    printed = reading.printed
    point = {variable.id: value_or_any(variable) for variable in printed.variables}
    misses = _misses(reading, printed.verifier(point), point)
    value = reading.sense * printed.value
    if not misses and math.isclose(value, solution.value, rel_tol=_ROUNDING):
        return _with_value(solution, value)
    centre = _centre(reading, point, clock)
    misses = _step_inside(reading, point, centre)
    if misses:
        raise SolveError(
            f"no point was found that meets {quoted(misses[0].constraint, reading.names)} as it is "
            "printed. If it holds a ratio, it may be met only where that is 0/0; relax it."
        )
    value = reading.sense * printed.value
    if not math.isfinite(value):
        raise SolveError("the objective as it is printed has no value at the best point found")
    # Near an optimum of 0 the solver's own room, from value to bound, is the only scale there is.
    room = solution.bound - solution.value if math.isfinite(solution.bound) else 0
    if abs(value - solution.value) <= max(room / 100, _STAND_IN_FOR_ZERO):
        return _with_value(solution, value)
    if value > solution.bound + _PAST_THE_BOUND * abs(value) + room:
        raise SolveError("the objective as it is printed passes the bound of its rewriting")
    reached = relative_gap(value, solution.bound)
    solution = replace(_with_value(solution, value), gap=reached)
    if solution.status is Status.OPTIMAL and reached > clock.gap:
        message = "The optimum is approached where the printed formula has no value."
        return replace(solution, status=Status.LIMIT, message=message)
    return solution


def _with_value(solution: Solution, value: float) -> Solution:
    bound = max(solution.bound, value)
    last = [step._replace(value=value, bound=bound) for step in solution.history[-1:]]
    return replace(solution, value=value, bound=bound, history=(*solution.history[:-1], *last))


def _centre(reading: Reading, point: Location, clock: Search) -> Location:
    """A point well inside the constraints, where no denominator is 0 unless it must be."""
    if reading.needs_tree:
        return point
    verifier = find_centre(reading.programs[0], clock)
    inside = verifier.centre if verifier else {}
    return {key: inside.get(key, value) for key, value in point.items()}


def _step_inside(reading: Reading, point: Location, centre: Location) -> list[Miss]:
    """Leave in the variables the nearest location that passes; else give what the point misses."""
    printed = reading.printed
    verifier = printed.verifier(centre)
    for share in _STEPS:
        if not _misses(reading, verifier, between(point, centre, share)) and math.isfinite(
            printed.value
        ):
            return []
    return _misses(reading, verifier, point)


def _misses(reading: Reading, verifier: Verifier, location: Location) -> list[Miss]:
    """A constraint that was solved as it stands is verified already."""
    solved = {id(constraint) for constraint in reading.constraints}
    return [m for m in reading.printed.misses(verifier, location) if id(m.constraint) not in solved]
