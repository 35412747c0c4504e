"""A printed problem at a given point, or with some of its variables at given values."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cvxdas.conic.internals import Equality
from cvxdas.fractional.expressions.nodes import value_or_any
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.expressions.tape import Location
from cvxdas.fractional.judge.attributes import off_attributes
from cvxdas.fractional.judge.printed import Printed
from cvxdas.fractional.judge.verifier import Miss
from cvxdas.fractional.reading.problem import reading_of
from cvxdas.fractional.reading.read import Part, Reading, read, read_constraints
from cvxdas.fractional.reading.solving import solve_reading
from cvxdas.fractional.reductions.rewriting.candidate import Notes
from cvxdas.fractional.solution import Solution
from cvxdas.outcome import FEASIBILITY_TOLERANCE, SolveError, Status

Point = Mapping[cp.Variable, ArrayLike]


def evaluate(
    problem: cp.Problem, point: Point, tolerance: float = FEASIBILITY_TOLERANCE
) -> tuple[float, list[Miss]]:
    """The printed objective where every variable is given, and all that the point misses."""
    printed, location = reading_of(problem).printed, _located(point)
    for variable in printed.variables:
        if variable.id not in location:
            raise ValueError(f"point: it has no value for the variable {variable.name()}")
    misses = [m for v in printed.variables for m in off_attributes(v, location[v.id], tolerance)]
    verifier = printed.verifier(location)
    # What is within the tolerance of a variable's own limits counts as on them.
    misses += printed.misses(
        verifier, location if misses else verifier.projected(location), tolerance
    )
    return printed.value, misses


def solve_fixed(problem: cp.Problem, point: Point, **options: Any) -> Solution:
    """The best that the other variables can do. The given ones are not checked; see `evaluate`."""
    return solve_rest(reading_of(problem), _located(point), **options)


def solve_rest(
    reading: Reading,
    location: Location,
    sizes: Location | None = None,
    restate: Callable[[Any], Any] = lambda part: part,
    **options: Any,
) -> Solution:
    """`solve_fixed` for a reading. A constraint that is left open gets its tolerance as room.

    Args:
        restate: Gives an equal form of each convex part that solves better, if there is one.
    """
    reading.prove_signs()
    fixed = [variable for variable in reading.variables if variable.id in location]
    location = {v.id: np.asarray(v.project(location[v.id])) for v in fixed}
    rows = (
        reading.given if reading.terms or reading.level else list(map(restate, reading.constraints))
    )
    rows = [row for row in rows if any(v.id not in location for v in row.variables())]

    def solve(open_: list[cp.Constraint]) -> Solution:
        for variable in reading.variables:
            variable.save_value(None)
        return solve_reading(
            _rest(reading, _with_room(open_, location, sizes), location, restate), **options
        )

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
    for variable in reading.variables if np.isfinite(solution.value) else ():
        variable.save_value(location.get(variable.id, value_or_any(variable)))
    return solution


def _rest(
    reading: Reading, rows: list[cp.Constraint], location: Location, restate: Callable[[Any], Any]
) -> Reading:
    """The problem in the variables that are not given."""
    if reading.terms or reading.level:
        # A term keeps the variables that it was read with, so they are held by constraints.
        pins = [v == location[v.id] for v in reading.variables if v.id in location]
        goal = reading.parts[0].given
        return read(goal if reading.sense > 0 else cp.Minimize(goal), [rows, pins], reading.names)
    choices = list(map(copy.copy, reading.choices))
    for choice in choices:
        choice.numerators = [with_values(restate(top), location) for top in choice.numerators]
        choice.denominators = [with_values(restate(low), location) for low in choice.denominators]
    parts = read_constraints([with_values(row, location) for row in rows], reading.names)
    parts.insert(0, Part("objective", choices[0], [], Notes()))
    return Reading(reading.sense, choices, parts, reading.names)


def _is_mixed(row: cp.Constraint, location: Location) -> bool:
    return any(variable.id in location for variable in row.variables())


def _halves(row: cp.Constraint, location: Location) -> list[cp.Constraint]:
    if isinstance(row, Equality) and _is_mixed(row, location) and row.expr.is_real():
        return [row.args[0] <= row.args[1], row.args[1] <= row.args[0]]
    return [row]


def _with_room(
    rows: list[cp.Constraint], location: Location, sizes: Location | None
) -> list[cp.Constraint]:
    printed = Printed(cp.Constant(0), [row for row in rows if _is_mixed(row, location)], [])
    at = {v.id: location.get(v.id, np.zeros(v.shape)) for v in printed.variables}
    verifier = printed.verifier(at, sizes)
    return [verifier.loosened(row) if _is_mixed(row, location) else row for row in rows]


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
