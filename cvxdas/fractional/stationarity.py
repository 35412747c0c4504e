"""Why a feasible point is not optimal, from the optimality conditions there.

The gradient and the multipliers only suggest moves. A move counts once it has been made, and the
problem as typed has confirmed its point and its gain.
"""

import math
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Inequality
from cvxdas.fractional.conditions.diagnosis import Cause, Change, Diagnosis, describe
from cvxdas.fractional.conditions.moves import Ascent, Moves
from cvxdas.fractional.conditions.neighbourhood import BINDS, Neighbourhood, Rows
from cvxdas.fractional.entry import solve
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.fixing import Point, evaluate
from cvxdas.fractional.formulation import formulation_of
from cvxdas.outcome import Array, SolveError, Status

__all__ = ["Cause", "Change", "Conditions", "Diagnosis"]

# A simpler move is preferred if it gains this share of what the best one does.
_GOOD_SHARE = 0.3


class Conditions:
    """The optimality conditions of a problem. Using them changes the values of its variables."""

    def __init__(self, problem: cp.Problem) -> None:
        formulation = formulation_of(problem)
        self.problem, self.rows, self._sense = problem, Rows(formulation.typed), formulation.sense
        self._at = self.rows.coordinates
        self._integers = tuple(filter(is_discrete, problem.variables()))

    def diagnose(
        self, point: Point, optimum: Point, behind: float, negligible: float, time_limit: float
    ) -> Diagnosis | None:
        """What keeps a point from a better one, or None if that cannot be established.

        Args:
            behind: By how much the point is worse than the optimum.
            negligible: A gain that leaves a point as good as stationary.
        """
        if any(isinstance(row, cp.FiniteSet) for row in self.problem.constraints):
            return None  # Among the values of a set there is no small move.
        start, best = self._flat(point), self._flat(optimum)
        value = self._value(start)
        if not abs(self._value(best) - value - behind) <= behind / 2:
            return None  # These are not the two points that were judged.
        moves, tried = self._tried(start, best)
        move, searched = self._chosen(tried, value, negligible), math.nan
        move = move or self._chosen(list(moves.toward(best)), value, negligible)
        if move is None or move.gain < _GOOD_SHARE * behind:
            end = self._local_search(start, time_limit)
            searched = math.nan if end is None else self._value(end) - value
            if end is not None and searched > negligible and move is None:
                # In a narrow valley no straight move gains much, though many in a row do.
                move = self._chosen([*tried, *moves.toward(end)], value, 1e-3 * negligible)
                move = move or Ascent(end, searched, is_first_order=False)
            if end is not None and move and not self._is_stationary(end, best, negligible):
                searched = math.nan
        if move is not None:
            quotable = [each for each in tried if each.entries and each.is_first_order]
            simple = move if move.entries else self._chosen(quotable, value, 1e-3 * move.gain)
            found = describe(moves.near, move, simple, best)
            return found._replace(searched=searched, held=self._integers)
        if math.isnan(searched):
            return None
        return Diagnosis(Cause.LOCAL_OPTIMUM, searched=searched, held=self._integers)

    def binding(self, optimum: Point) -> Iterator[tuple[cp.Constraint, bool]]:
        """Each inequality and declared limit, and whether some entry of it binds."""
        point = self._without_dust(self._flat(optimum))
        binds = Neighbourhood(self.rows, point, point).distances <= BINDS
        found: dict[Any, tuple[cp.Constraint, bool]] = {}
        for (constraint, _), row_binds in zip(self.rows.rows, binds, strict=False):
            if isinstance(constraint, Inequality) and (row_binds or id(constraint) not in found):
                found[id(constraint)] = constraint, bool(row_binds)
        declared = zip(self.rows.declared, binds[len(self.rows.rows) :], strict=True)
        for (k, limit, side), row_binds in declared:
            variable = self._at.owner(int(k))
            if not self._at.integer[k] and (row_binds or (variable.id, side) not in found):
                constraint = variable >= limit if side == ">=" else variable <= limit
                found[variable.id, side] = constraint, bool(row_binds)
        return iter(found.values())

    def _tried(self, start: Array, best: Array) -> tuple[Moves, list[Ascent]]:
        """The moves that the slopes suggest, the simplest first."""
        accepts = (
            (lambda at: not math.isnan(self._value(at))) if self.rows.is_semidefinite else None
        )
        moves = Moves(Neighbourhood(self.rows, start, best), accepts)
        if not math.isfinite(moves.near.value):
            raise ValueError("point: the objective has no slope there")
        return moves, [*moves.single(), *moves.exchanges(), *moves.steepest(), *moves.integer()]

    def _is_stationary(self, point: Array, best: Array, negligible: float) -> bool:
        moves, tried = self._tried(point, best)
        return all(move.gain <= negligible for move in (*tried, *moves.toward(best)))

    def _chosen(self, tried: list[Ascent], value: float, negligible: float) -> Ascent | None:
        """The first move that is about as good as the best, with its gain as typed."""
        while tried := [move for move in tried if move.gain > negligible]:
            most = max(move.gain for move in tried)
            move = next(move for move in tried if move.gain >= _GOOD_SHARE * most)
            if (gain := self._value(move.point) - value) > max(negligible, move.gain / 2):
                return move._replace(gain=gain)
            tried = [other for other in tried if other is not move]
        return None

    def _local_search(self, start: Array, time_limit: float) -> Array | None:
        """Where it ends, with the integers held. None if it did not run to its end."""
        location, problem = self._at.location(start), self.problem
        if held := {variable.id: location[variable.id].round() for variable in self._integers}:
            if len(held) == len(location):
                return start
            goal = type(problem.objective)(with_values(problem.objective.expr, held))
            open_ = [c for c in problem.constraints if any(v.id not in held for v in c.variables())]
            problem = cp.Problem(goal, [with_values(constraint, held) for constraint in open_])
        for variable in problem.variables():
            variable.save_value(location[variable.id])
        try:
            found = solve(problem, method="local", warm_start=True, starts=1, time_limit=time_limit)
        except (ValueError, SolveError):
            return None
        if found.interrupted:
            raise KeyboardInterrupt
        if found.status in (Status.LIMIT, Status.INFEASIBLE):
            return None
        return self._at.flat(location | {v.id: v.value for v in problem.variables()})

    def _without_dust(self, point: Array) -> Array:
        """With 0 for a variable that is as good as 0, as it has no size to measure a slack by."""
        value = self._value(point)
        for own in self._at.slices.values():
            swept = point.copy()
            swept[own] = 0
            if abs(self._value(swept) - value) <= 1e-6 * abs(value):
                point = swept
        return point

    def _value(self, point: Array) -> float:
        """The objective to maximise, on the problem as typed; NaN if the point is not feasible."""
        location = self._at.location(point)
        value, misses = evaluate(self.problem, {v: location[v.id] for v in self._at.variables})
        return math.nan if misses else self._sense * value

    def _flat(self, point: Point) -> Array:
        flat = self._at.flat({variable.id: np.asarray(value) for variable, value in point.items()})
        return np.clip(flat, self._at.low, self._at.high)
