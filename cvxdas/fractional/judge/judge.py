"""The judge: a point's value and feasibility on the problem as it was typed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING
from cvxdas.conic.vectors import stacked
from cvxdas.fractional.expressions.limits import FurtherAboveZero, in_the_limit
from cvxdas.fractional.expressions.tape import Tape, value_of
from cvxdas.fractional.judge.attributes import off_attributes
from cvxdas.fractional.judge.cones import nearest
from cvxdas.fractional.judge.verifier import Verifier
from cvxdas.fractional.objectives import Ratio, Ratios, SumOfRatios
from cvxdas.fractional.problem import Miss, Problem
from cvxdas.loops.search import Point
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import FAR_OUT, FEASIBILITY_TOLERANCE


class Judge:
    """Evaluates a problem with no rewriting in between. It never touches the variables.

    Args:
        times: The expressions t for which a perspective t·f(x/t) has its limit at t = 0.
    """

    def __init__(self, problem: Problem, times: Sequence[cp.Expression] = ()) -> None:
        goal: Any = problem.objective
        self.variables, self.constraints = problem.variables, problem.constraints
        with BUILDING:
            self._objective = goal if isinstance(goal, Ratios) else Ratio(goal, 1)
            self._sides = stacked(self._objective.numerators), stacked(self._objective.denominators)
            ratio = [in_the_limit(side, times) for side in self._sides]
            rows = [in_the_limit(constraint, times) for constraint in problem.constraints]
        # A time may also be in variables of the rewriting, which the typed problem lacks.
        own = {variable.id for variable in self.variables}
        typed_times = [time for time in times if all(v.id in own for v in time.variables())]
        self._times, self._time_values = times, Tape(typed_times)
        self._typed = {id(row): given for row, given in zip(rows, problem.constraints, strict=True)}
        sets = (row.args for row in problem.constraints if isinstance(row, cp.FiniteSet))
        self._sets = [sides for sides in sets if isinstance(sides[0], cp.Variable)]
        self.verifier = Verifier(ratio, rows, self.variables)

    def __call__(self, location: Location, solver: str | None = None) -> Point | None:
        """The verified point at a location, which is first moved onto the variables' limits."""
        repaired = self.verifier.repaired(self.completed(location))
        return None if repaired is None else self._point(repaired[0], solver)

    def confirm(self, location: Location, solver: str | None = None) -> Point | None:
        """The same, at the full tolerance, for a point that a reduced problem has verified."""
        location = location | self.completed(location)
        return None if self.misses(location) else self._point(location, solver)

    def completed(self, location: Location) -> Location:
        """The nearest location with a value for each variable that keeps its declarations and set.

        A variable that has dropped out of a reduced problem, as under a weight of 0, is set to 1.
        """
        given = {v.id: location.get(v.id, np.ones(v.shape)) for v in self.variables}
        for variable, allowed in self._sets:
            given[variable.id] = nearest(given[variable.id], value_of(allowed))
        return self.verifier.projected(given)

    def value(self, location: Location) -> float:
        """The objective; NaN if it has no value."""
        return self.combine(*self.verifier.terms(location))

    def combine(self, numerators: Array, denominators: Array) -> float:
        """The objective, from its numerators and denominators."""
        with np.errstate(all="ignore"):
            return self._objective.combine(numerators / denominators)

    def size(self, location: Location, least: float = 0) -> float:
        """The size of the objective's terms, if each variable counts as at least that large."""
        verifier = self.verifier.with_sizes(dict.fromkeys(location, np.array(1e3 * least)))
        numerators, denominators = verifier.terms(location)
        sizes = verifier.term_sizes(location, FAR_OUT)[0] / np.abs(denominators)
        if isinstance(self._objective, SumOfRatios):
            return self._objective.combine(sizes)
        return float(sizes[np.argmin(numerators / denominators)])

    def misses(
        self,
        location: Location,
        tolerance: float = FEASIBILITY_TOLERANCE,
        sizes: Location | None = None,
    ) -> list[Miss]:
        """Each entry of a constraint that the location misses.

        A variable's size is that of its largest entry, unless `sizes` gives one.
        """
        return [
            miss._replace(constraint=self._typed.get(id(miss.constraint), miss.constraint))
            for miss in self.sized(location, sizes).misses(location, tolerance)
        ]

    def sized(self, location: Location, sizes: Location | None = None) -> Verifier:
        """The verifier that `misses` uses."""
        largest = {v.id: np.abs(location[v.id]).max() for v in self.variables}
        return self.verifier.with_sizes(largest | (sizes or {}))

    def evaluate(
        self, location: Location, tolerance: float = FEASIBILITY_TOLERANCE
    ) -> tuple[float, list[Miss]]:
        """The objective at a point from outside, and all that it misses, declarations included."""
        misses = [m for v in self.variables for m in off_attributes(v, location[v.id], tolerance)]
        if not misses:  # What is within the tolerance of a variable's own limits counts as on them.
            location = self.verifier.projected(location)
        return self.value(location), misses + self.misses(location, tolerance)

    def _point(self, location: Location, solver: str | None) -> Point | None:
        value = self.combine(*(terms := self.verifier.terms(location)))
        if not math.isfinite(value) or self._is_on_a_pole(location, value):
            return None
        return Point(value, *terms, location, solver)

    def _is_on_a_pole(self, location: Location, value: float) -> bool:
        """Whether the value is only that of the step above 0, as for 1/t, and is no limit."""
        if all(time.all() for time in self._time_values.values(location)):
            return False
        further = self.combine(*self._further.values(location))
        vanishes = abs(value) <= abs(further) / 2
        return not (vanishes or math.isclose(value, further, rel_tol=1e-3))

    @cached_property
    def _further(self) -> Tape:
        with BUILDING:
            return Tape([in_the_limit(s, self._times, FurtherAboveZero) for s in self._sides])
