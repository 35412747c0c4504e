"""A typed problem at a given point, or with some of its variables fixed at given values."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cvxdas.conic.internals import Equality
from cvxdas.fractional.driver import solve_formulation
from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.declared import as_declared
from cvxdas.fractional.expressions.limits import in_the_limit
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.formulation import Formulation, formulation_of
from cvxdas.fractional.judge.judge import Judge
from cvxdas.fractional.options import Options
from cvxdas.fractional.problem import Miss, Problem
from cvxdas.fractional.solution import Solution
from cvxdas.outcome import Array, Location, SolveError, Status
from cvxdas.tolerances import FEASIBILITY_TOLERANCE

Point = Mapping[cp.Variable, ArrayLike]


def evaluate(
    problem: cp.Problem, point: Point, tolerance: float = FEASIBILITY_TOLERANCE
) -> tuple[float, list[Miss]]:
    """The typed objective where every variable is given, and all that the point misses."""
    formulation, location = formulation_of(problem), _located(point)
    for variable in formulation.typed.variables:
        if variable.id not in location:
            raise ValueError(f"point: it has no value for the variable {variable.name()}")
    value, misses = formulation.judge().evaluate(location, tolerance)
    return formulation.sense * value, misses


def evaluator(
    parts: Sequence[cp.Expression], times: Sequence[cp.Expression] = ()
) -> Callable[[Location], list[Array]]:
    """What gives these parts' values at a location, with their limits where the times are 0."""
    return Tape([in_the_limit(part, times) for part in parts]).values


def settled_misses(
    formulation: Formulation, rows: list[cp.Constraint], location: Location, sizes: Location
) -> list[Miss]:
    """What a location misses of those constraints whose variables it gives all of."""
    rows = [row for row in rows if all(variable.id in location for variable in row.variables())]
    judge = Judge(Problem(cp.Constant(0), tuple(rows)), formulation.times)
    return judge.misses(location, sizes=sizes)


def solve_fixed(problem: cp.Problem, point: Point, **options: Any) -> Solution:
    """The best that the other variables can do. The given ones are not checked; see `evaluate`."""
    return solve_rest(formulation_of(problem), _located(point), Options(**options))


def solve_rest(
    formulation: Formulation,
    location: Location,
    options: Options,
    sizes: Location | None = None,
    restate: Callable[[Any], Any] = lambda part: part,
) -> Solution:
    """`solve_fixed` for a formulation. A constraint that is left open gets its tolerance as room.

    Args:
        restate: Gives an equal form of each convex part that solves better, if there is one.
    """
    typed, sense = formulation.typed, formulation.sense
    fixed = [variable for variable in typed.variables if variable.id in location]
    location = {v.id: as_declared(v, location[v.id]) for v in fixed}
    convex = None
    with suppress(Unsupported):
        convex = formulation.route(changes=False).whole.problem
    if convex is None or convex.terms:
        # A typed formula may be 0/0 at the given values, so constraints hold those instead.
        goal, rows = typed.objective, list(typed.constraints)
        pins = [variable == location[variable.id] for variable in fixed]
        known: Location = {}
    else:
        goal = convex.ratios.map(lambda part: with_values(restate(part), location))
        rows, pins, known = list(map(restate, convex.constraints)), [], location
    rows = [row for row in rows if any(v.id not in location for v in row.variables())]

    def solve(open_: list[cp.Constraint]) -> Solution:
        for variable in typed.variables:
            variable.save_value(None)
        rows = [with_values(row, known) for row in _with_room(open_, location, sizes)]
        return solve_formulation(Formulation(goal, [rows, pins], typed.names), options)

    # An equality solves best as it is, so it gets its room only if it needs it.
    halved = [half for row in rows for half in _halves(row, location)]
    try:
        solution = solve(rows)
    except SolveError:
        if len(halved) == len(rows):
            raise
        solution = Solution(status=Status.INFEASIBLE, method="")
    if solution.status is Status.INFEASIBLE and len(halved) > len(rows):
        solution = solve(halved)
    if np.isfinite(solution.value):
        found = {v.id: v.value for v in typed.variables if v.value is not None}
        point = formulation.judge().completed(found) | location
        for variable in typed.variables:
            variable.save_value(point[variable.id])
    return replace(solution, value=sense * solution.value, bound=sense * solution.bound)


def _is_mixed(row: cp.Constraint, location: Location) -> bool:
    return any(variable.id in location for variable in row.variables())


def _halves(row: cp.Constraint, location: Location) -> list[cp.Constraint]:
    if isinstance(row, Equality) and _is_mixed(row, location) and row.expr.is_real():
        return [row.args[0] <= row.args[1], row.args[1] <= row.args[0]]
    return [row]


def _with_room(
    rows: list[cp.Constraint], location: Location, sizes: Location | None
) -> list[cp.Constraint]:
    judge = Judge(Problem(cp.Constant(0), tuple(row for row in rows if _is_mixed(row, location))))
    at = {v.id: location.get(v.id, np.zeros(v.shape)) for v in judge.variables}
    verifier, at = judge.sized(at, sizes), judge.verifier.projected(at)
    return [verifier.loosened(row, at) if _is_mixed(row, location) else row for row in rows]


def _located(point: Point) -> Location:
    location = {}
    for variable, given in point.items():
        value = np.asarray(given, dtype=complex if variable.is_complex() else float)
        if value.size != variable.size:
            raise ValueError(
                f"{variable.name()}: expected shape {variable.shape}, got {value.shape}"
            )
        location[variable.id] = value.reshape(variable.shape)
    return location
