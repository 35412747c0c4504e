"""A problem as it was typed, with its reductions. `Model` and `validate` hold problems so."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING
from cvxdas.conic.nodes import flattened
from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.notation import Names, quoted
from cvxdas.fractional.expressions.parameters import require_values
from cvxdas.fractional.expressions.standard import Standardiser
from cvxdas.fractional.expressions.tape import dense
from cvxdas.fractional.judge.judge import Judge
from cvxdas.fractional.objectives import Ratios
from cvxdas.fractional.problem import Duals, Problem
from cvxdas.fractional.ranges.enclosing import enclosed
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.finite_sets import finite_sets
from cvxdas.fractional.reductions.pipeline import easier_than
from cvxdas.fractional.reductions.reduction import Reduced, composed
from cvxdas.fractional.reductions.rewrite import rewrite
from cvxdas.fractional.screening import screened
from cvxdas.outcome import Location


class Route(NamedTuple):
    """The reductions that lead to a problem for the conic methods. The last is the rewriting.

    Attributes:
        whole: All the stages as one.
    """

    stages: list[Reduced]
    whole: Reduced


class Formulation:
    """What is worked out about a problem is kept, so that new Parameter values need no compiling.

    Args:
        objective: `cp.Maximize`, `cp.Minimize`, or an expression or `Ratios` to maximise.
        names, roles, sizes: As in `Problem`.

    Attributes:
        sense: 1 if the user maximises, and −1 if they minimise.
        goal: The objective as it was given.
    """

    def __init__(
        self,
        objective: Any,
        constraints: Any = (),
        names: Names | None = None,
        roles: Names | None = None,
        sizes: Mapping[cp.Variable, Any] | None = None,
    ) -> None:
        self.sense = -1 if isinstance(objective, cp.Minimize) else 1
        is_stated = isinstance(objective, cp.Maximize | cp.Minimize)
        self.goal = objective.expr if is_stated else objective
        self._given = self.goal, self.sense, list(flattened(constraints)), names, roles, sizes
        self._screen()

    def _screen(self) -> None:
        standardiser = Standardiser()
        with BUILDING:
            self._typed, self._standardiser = screened(*self._given, standardiser), standardiser
        self._routes: dict[bool, Route | Unsupported] = {}
        self._proven: set[bool] = set()
        self._values: list[Any] = []
        vars(self).pop("_judge", None)

    @property
    def typed(self) -> Problem:
        """The problem, which maximises sense × goal. A new exponent makes it a new problem."""
        if not self._standardiser.is_current():
            self._screen()
        return self._typed

    def route(self, ranges: Ranges | None = None, changes: bool = True) -> Route:
        """The reductions at the Parameters' present values, with every sign that they need proven.

        Args:
            ranges: Those of the typed problem, with the clock to keep to.
            changes: Whether the variables may be changed, or only the formulas rewritten.

        Raises:
            Unsupported: No reductions lead to a problem that the conic methods take.
        """
        ranges = ranges or Ranges(self.typed)
        route = self.unproven_route(ranges, changes)
        if changes not in self._proven:
            before = route.stages[-2].problem if route.stages[1:] else self.typed
            ranges.over(before).prove(route.whole.problem)
            self._proven.add(changes)
        return route

    def unproven_route(self, ranges: Ranges | None = None, changes: bool = True) -> Route:
        """As `route`, for a caller that only asks what class of problem it is."""
        self._refresh()
        ranges = ranges or Ranges(self.typed)
        with BUILDING:
            if False not in self._routes:
                self._first = [sets] if (sets := finite_sets(self.typed)) else []
            ranges = ranges.over(self._first[0].problem if self._first else self.typed)
            if False not in self._routes:
                try:
                    self._routes[False] = _route([*self._first, rewrite(ranges.problem, ranges)])
                except Unsupported as refusal:
                    self._routes[False] = refusal
            if changes not in self._routes:
                plain = self._routes[False]
                known = plain.stages[-1] if isinstance(plain, Route) else None
                stages = easier_than(known, ranges.problem, ranges)
                self._routes[changes] = _route([*self._first, *stages]) if stages else plain
        if isinstance(route := self._routes[changes], Unsupported):
            raise Unsupported(str(route))
        return route

    def _refresh(self) -> None:
        """Forget what the Parameters' present values no longer support."""
        require_values(parameters := self.typed.parameters)
        values = [dense(parameter.value) for parameter in parameters]
        if len(values) == len(self._values) and all(map(np.array_equal, values, self._values)):
            return
        self._values = [value.copy() for value in values]
        self._proven.clear()
        routes = self._routes.values()
        if not all(isinstance(route, Route) and route.whole.is_current() for route in routes):
            self._routes.clear()
            vars(self).pop("_judge", None)

    @property
    def times(self) -> list[cp.Expression]:
        """The expressions t for which a perspective t·f(x/t) has its limit at t = 0."""
        try:
            needs = self.unproven_route(changes=False).whole.problem.needs
        except Unsupported:
            return []
        times = [sign.factor.base for need in needs for sign in need.signs if sign.limit]
        # A limit needs points nearby, and something that is always 0, such as x − x, has none.
        return [t for t in times if not t.args or np.any(enclosed(t, {}))]

    def judge(self) -> Judge:
        """The judge of the typed problem."""
        self._refresh()
        return self._judge

    @cached_property
    def _judge(self) -> Judge:
        return Judge(self.typed, self.times)

    def solved(self) -> Problem | None:
        """The problem that the conic methods would solve, or None if they cannot take this one."""
        try:
            return self.unproven_route().whole.problem
        except Unsupported:
            return None

    def quote(self, part: Any, names: Names | None = None) -> str:
        """An expression or a constraint on one line, for a message."""
        return quoted(part, names or self._typed.names)

    def present_values(self) -> Location:
        """The point that the variables hold, to start from."""
        for variable in self.typed.variables:
            if variable.value is None:
                raise ValueError(f"warm_start: the variable {variable.name()} has no value")
        return {variable.id: dense(variable.value) for variable in self.typed.variables}

    def write(self, location: Location | None, duals: Duals) -> None:
        """Leave a point in the variables and its multipliers in the constraints, or clear them."""
        for variable in self._typed.variables:
            variable.save_value(None if location is None else location[variable.id])
        for constraint in self._typed.constraints:
            for dual in constraint.dual_variables:
                dual.save_value(None)
            if duals.get(constraint.id) is not None:
                constraint.save_dual_value(duals[constraint.id])

    def is_rewritten(self, route: Route) -> bool:
        """Whether what is solved is anything but the very expressions that were typed."""
        typed, solved = self.typed, route.whole.problem
        goal: Any = typed.objective
        as_typed = goal is solved.objective if isinstance(goal, Ratios) else goal.is_concave()
        same_rows = [*map(id, typed.constraints)] == [*map(id, solved.constraints)]
        return len(route.stages) > 1 or not (as_typed and same_rows)


def _route(stages: list[Reduced]) -> Route:
    return Route(stages, composed(stages))


# A problem never changes but for its Parameters, so its formulation lasts as long as it does.
_OF_PROBLEMS: WeakKeyDictionary[cp.Problem, Formulation] = WeakKeyDictionary()
_LAST: list[Any] = []


def formulation_of(problem: cp.Problem) -> Formulation:
    """The one formulation of a CVXPY problem."""
    if not isinstance(problem, cp.Problem):
        raise ValueError(
            f"problem: expected a cp.Problem, got {type(problem).__name__}; "
            "write cp.Problem(cp.Maximize(objective), constraints)"
        )
    with BUILDING:
        if problem not in _OF_PROBLEMS:
            _OF_PROBLEMS[problem] = Formulation(problem.objective, problem.constraints)
        return _OF_PROBLEMS[problem]


def last_formulation(objective: Any, constraints: Any) -> Formulation:
    """The formulation of the last call, if that had the very same objects; else a new one."""
    constraints = list(flattened(constraints))
    sides = [getattr(objective, side, []) for side in ("numerators", "denominators")]
    key = [[id(part) for part in parts] for parts in (constraints, *sides)]
    key.append(list(getattr(objective, "weights", [])))
    with BUILDING:
        if not (_LAST and _LAST[0] is objective and _LAST[1] == key):
            _LAST[:] = objective, key, Formulation(objective, constraints)
        return _LAST[2]
