"""Why a feasible point is not optimal, from the optimality conditions there.

The gradient and the multipliers only suggest moves. A move counts once it has been made, and the
problem as typed has confirmed its point and its gain.
"""

import math
from collections.abc import Iterator, Mapping
from enum import StrEnum
from itertools import chain
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.entry import solve
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.judge.moves import Ascent, Moves
from cvxdas.fractional.judge.neighbourhood import Neighbourhood, Rows
from cvxdas.fractional.reading.points import evaluate
from cvxdas.outcome import Array, SolveError, Status

Point = Mapping[cp.Variable, Any]

# An optimum from a solver is this near the limit of a constraint that binds.
_BINDS = 1e-4
# A simpler move is preferred if it gains this share of what the best one does.
_GOOD_SHARE = 0.3


class Cause(StrEnum):
    """What a suboptimal point is."""

    NOT_STATIONARY = "not stationary"
    SADDLE = "saddle point"
    LOCAL_OPTIMUM = "local optimum"


class Change(NamedTuple):
    """One entry of a variable under a move.

    Attributes:
        marginal: The gain for each unit of the entry, or of the constraint that is shared. It is
            NaN unless this entry's slope suggested the move.
        at_limit: Whether the move ends at a limit of this entry.
    """

    variable: cp.Variable
    entry: tuple[int, ...]
    before: Any
    after: Any
    marginal: float = math.nan
    at_limit: bool = False


class Slack(NamedTuple):
    """An entry of a constraint, its two sides at the point, and its price at the optimum."""

    constraint: cp.Constraint
    entry: tuple[int, ...]
    left: float
    right: float
    price: float


class Diagnosis(NamedTuple):
    """A cause and its evidence. A gain is an improvement, so a fall where the problem minimises.

    Attributes:
        changes: The move, with the entries that matter most first.
        shared: The entry of the constraint along which two entries are exchanged.
        slack: A constraint that has a price at the optimum, and that the move uses more of.
        searched: What a local search from the point gains, if one was run.
        held: The integer variables, which that search did not change.
    """

    cause: Cause
    gain: float = 0.0
    changes: tuple[Change, ...] = ()
    shared: tuple[cp.Constraint, tuple[int, ...]] | None = None
    slack: Slack | None = None
    searched: float = math.nan
    held: tuple[cp.Variable, ...] = ()


class Conditions:
    """The optimality conditions of a problem. Using them changes the values of its variables."""

    def __init__(self, problem: cp.Problem) -> None:
        self.problem, self.rows = problem, Rows(problem)
        self._at = self.rows.coordinates
        self._integers = tuple(filter(is_discrete, problem.variables()))

    def diagnose(
        self, point: Point, optimum: Point, negligible: float, time_limit: float
    ) -> Diagnosis | None:
        """What keeps a point from a better one, or None if that cannot be established.

        Args:
            negligible: A gain that leaves a point as good as stationary.
        """
        start, best = self._flat(point), self._flat(optimum)
        near, value = Neighbourhood(self.rows, start, best), self._value(start)
        if not (math.isfinite(value) and math.isfinite(near.value)):
            return None
        accepts = (lambda at: not math.isnan(self._value(at))) if self._has_cones else None
        moves = Moves(near, accepts)
        tried = [*moves.single(), *moves.exchanges(), *moves.steepest(), *moves.integer()]
        move = self._chosen(tried, value, negligible) or self._chosen(
            list(moves.toward(best)), value, negligible
        )
        searched = math.nan
        if move is None or move.gain < _GOOD_SHARE * (self._value(best) - value):
            if (end := self._local_search(start, time_limit)) is not None:
                searched = self._value(end) - value
            if move is None and end is not None and searched > negligible:
                # In a narrow valley no straight move gains much, though many in a row do.
                move = self._chosen([*tried, *moves.toward(end)], value, 1e-3 * negligible)
                move = move or Ascent(end, searched, is_first_order=False)
        if move is not None:
            return self._described(near, move, best)._replace(searched=searched, held=self._integers)
        if math.isnan(searched):
            return None
        return Diagnosis(Cause.LOCAL_OPTIMUM, searched=searched, held=self._integers)

    def binding(self, optimum: Point) -> Iterator[tuple[cp.Constraint, bool]]:
        """Each inequality and declared limit, and whether some entry of it binds."""
        point = self._without_dust(self._flat(optimum))
        binds = Neighbourhood(self.rows, point, point).distances <= _BINDS
        found: dict[Any, tuple[cp.Constraint, bool]] = {}
        for (constraint, _), row_binds in zip(self.rows.rows, binds, strict=False):
            if isinstance(constraint, Inequality) and (row_binds or id(constraint) not in found):
                found[id(constraint)] = constraint, bool(row_binds)
        declared = zip(self.rows.declared, binds[self.rows.first_declared :], strict=True)
        for (k, limit, side), row_binds in declared:
            variable = self._at.owner(k)
            if not self._at.integer[k] and (row_binds or (variable.id, side) not in found):
                constraint = variable >= limit if side == ">=" else variable <= limit
                found[variable.id, side] = constraint, bool(row_binds)
        return iter(found.values())

    def _chosen(self, tried: list[Ascent], value: float, negligible: float) -> Ascent | None:
        """The first move that is about as good as the best, with its gain as typed."""
        while tried := [move for move in tried if move.gain > negligible]:
            most = max(move.gain for move in tried)
            move = next(move for move in tried if move.gain >= _GOOD_SHARE * most)
            if (gain := self._value(move.point) - value) > max(negligible, move.gain / 2):
                return move._replace(gain=gain)
            tried = [other for other in tried if other is not move]
        return None

    def _described(self, near: Neighbourhood, move: Ascent, best: Array) -> Diagnosis:
        if not move.is_first_order:
            return Diagnosis(
                Cause.SADDLE, move.gain, self._changes(near, move._replace(entries=()))
            )
        row = self.rows.rows[move.shared] if move.shared is not None and move.entries else None
        shared = (row.constraint, row.entry) if row and row.constraint is not None else None
        if move.shared is not None and not shared:
            move = move._replace(entries=())
        slack = self._priced_slack(near, move, best)
        return Diagnosis(Cause.NOT_STATIONARY, move.gain, self._changes(near, move), shared, slack)

    def _changes(self, near: Neighbourhood, move: Ascent) -> tuple[Change, ...]:
        step = (move.point - near.point) / near.sizes
        moved = [k for k in np.argsort(-np.abs(step), kind="stable") if abs(step[k]) > 1e-9]
        after = Neighbourhood(self.rows, move.point, near.sizes)
        stops = (
            (after.distances <= _BINDS) & (near.distances > 10 * after.distances) & ~near.couples
        )
        # A line search only comes near a limit, and 10⁻⁹ there would read as a result.
        end = np.where(np.abs(move.point) < 1e-6 * np.abs(near.point), 0, move.point)
        ends, changes = [self._at.location(at) for at in (near.point, end)], {}
        for k in chain(move.entries, moved):
            variable = self._at.owner(k)
            real, imaginary, _ = self._at.layouts[variable.id]
            own = k - self._at.slices[variable.id].start
            entry = tuple(np.argwhere((real == own) | (imaginary == own))[0].tolist())
            marginal = math.nan
            if k in move.entries and not variable.is_complex():
                row = move.shared
                per = near.sizes[k] if row is None else near.jacobian[row, k] * near.scales[row]
                marginal = near.gradient[k] / per
            values = (location[variable.id][entry].item() for location in ends)
            at_limit = bool(near.jacobian[stops, k].any())
            change = Change(variable, entry, next(values), next(values), marginal, at_limit)
            changes.setdefault((variable.id, entry), change)
        return tuple(changes.values())

    def _priced_slack(self, near: Neighbourhood, move: Ascent, best: Array) -> Slack | None:
        there = Neighbourhood(self.rows, best, near.point)
        multipliers, unexplained = there.multipliers(_BINDS, there.free & ~there.steep)
        if np.abs(unexplained).max() > 0.05 * np.abs(there.gradient * ~there.steep).max():
            return None
        used = near.jacobian @ ((move.point - near.point) / near.sizes) > 0
        worth = multipliers * near.distances * (near.couples & used & (near.distances > _BINDS))
        if not worth.max(initial=0) > 0.01 * move.gain:
            return None
        constraint, entry = self.rows.rows[row := int(worth.argmax())]
        if constraint is None:
            return None
        sides = Tape(constraint.args).values(self._at.location(near.point))
        left, right = (float(np.broadcast_to(side, constraint.shape)[entry]) for side in sides)
        return Slack(constraint, entry, left, right, multipliers[row] / there.scales[row])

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
        return math.nan if misses else self.rows.sense * value

    def _flat(self, point: Point) -> Array:
        flat = self._at.flat({variable.id: np.asarray(value) for variable, value in point.items()})
        return np.clip(flat, self._at.low, self._at.high)

    @property
    def _has_cones(self) -> bool:
        is_matrix = any(v.attributes["PSD"] or v.attributes["NSD"] for v in self._at.variables)
        rest = (c for c in self.problem.constraints if not isinstance(c, Equality | Inequality))
        return is_matrix or any(True for _ in rest)
