"""The one place to ask for a proven sign or range of an expression over a problem's points."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import cvxpy as cp

from cvxdas.conic.solvers import Solver
from cvxdas.fractional.expressions.algebra import Factor
from cvxdas.fractional.expressions.nodes import flat
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.least import Posed, least_values
from cvxdas.fractional.ranges.signs import Floors
from cvxdas.loops.search import DEFAULT_TIME_LIMIT, SUM_GAP, Search
from cvxdas.outcome import Array


class Effort(IntEnum):
    """How hard to try: by interval arithmetic alone, or also by convex solves."""

    FORM = 0
    SOLVE = 1


class Interval(NamedTuple):
    """Proven limits on each entry. An end that is not known is infinite."""

    low: Array
    high: Array


class Ranges:
    """Ranges over the feasible points of a problem, at the present values of its Parameters."""

    def __init__(self, problem: Problem, search: Search | None = None, solver: Solver = None):
        self._problem, self._solver = problem, solver
        self._search = search or Search(SUM_GAP, DEFAULT_TIME_LIMIT)
        self._posed: Posed = []

    def of(self, expression: cp.Expression, effort: Effort = Effort.FORM) -> Interval:
        """The range of a real expression, in its shape."""
        floors = self._floors([c for c in self._problem.constraints if c.is_dcp()])
        low, high = (
            floors.of(Factor.of(flat(side)), effort is Effort.SOLVE).reshape(expression.shape)
            for side in (expression, -expression)
        )
        return Interval(low, -high)

    def _floors(self, known: Sequence[cp.Constraint]) -> Floors:
        options = {"clock": self._search, "solver": self._solver, "posed": self._posed}
        return Floors(
            self._problem.constraints, partial(least_values, constraints=known, **options)
        )
