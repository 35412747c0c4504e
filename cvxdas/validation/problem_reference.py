"""The reference for a user's own `cp.Problem`, whose variables an answer gives by name."""

import copy
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from cvxdas import fractional
from cvxdas.fractional.fixing import evaluate, solve_fixed
from cvxdas.fractional.formulation import formulation_of
from cvxdas.fractional.problem import Miss
from cvxdas.outcome import SolveError, Status
from cvxdas.system.violations import Violation
from cvxdas.tolerances import FEASIBILITY_TOLERANCE
from cvxdas.validation.dust import Evaluate, is_dust, without_dust
from cvxdas.validation.judge import FAR
from cvxdas.validation.point_answer import as_numbers, read_point
from cvxdas.validation.reference import (
    GAP_SHARE,
    Optimum,
    Point,
    Reference,
    Score,
    entry_name,
    provable_tolerance,
)
from cvxdas.validation.statement import Statement

_COMPLETED_TOLERANCE = 10 * FEASIBILITY_TOLERANCE


class EntryViolation(Violation):
    """A missed entry of a user's constraint. `unit` holds its place, as there are no units."""

    def __str__(self) -> str:
        if math.isnan(self.value):
            return f"{self.constraint}{self.unit}: it has no value there"
        unnamed = str(Violation("", self.value, self.limit, self.relative, ""))
        return f"{self.constraint}{self.unit}{unnamed}"


@dataclass(eq=False)
class ProblemReference(Reference):
    """A problem that `fractional.solve` takes. Its variables keep the values that they had."""

    problem: cp.Problem

    noun: ClassVar[str] = "feasible point"

    def __post_init__(self) -> None:
        # A problem that was solved before starts from its old scaling. The last digits would then
        # depend on the earlier cases, and so on the number of workers.
        self.problem = cp.Problem(self.problem.objective, self.problem.constraints)
        self.variables = {variable.name(): variable for variable in self.problem.variables()}
        names = [variable.name() for variable in self.problem.variables()]
        if twice := [name for name in self.variables if names.count(name) > 1]:
            raise ValueError(
                f"problem: two variables are named {twice[0]!r}; name each its own way"
            )
        self.minimize = isinstance(self.problem.objective, cp.Minimize)
        # A function may return one problem for every case, with its Parameters set anew.
        self._parameters = [(each, copy.copy(each.value)) for each in self.problem.parameters()]

    @property
    def names(self) -> Collection[str]:
        return self.variables

    def default_tolerance(self) -> float:
        with self._borrowed():
            return provable_tolerance(formulation_of(self.problem))

    def read(self, given: Any, field: str) -> Point | None:
        return None if given is None else read_point(given, self.variables, field)

    def left_out(self, point: Point) -> tuple[str, ...]:
        return tuple(name for name in self.variables if name not in point)

    def solve(self) -> Optimum:
        with self._borrowed():
            solution = fractional.solve(self.problem, **self._options)
            return Optimum.of(solution, None if math.isnan(solution.value) else self._values())

    def score(self, point: Point) -> Score:
        if not (free := self.left_out(point)):
            return self._swept(point, self._evaluate)[1]
        # What the given variables settle is judged first, as the rest may then have no best values.
        stand_ins = {name: np.ones(self.variables[name].shape) for name in free}

        def settled(trial: Point, tolerance: float) -> tuple[float, list[Miss]]:
            value, misses = self._evaluate(stand_ins | trial, tolerance)
            return value, [miss for miss in misses if not _mentions(miss.constraint, free)]

        # Only the effect of a miss can show it to be rounding, and that needs realistic values.
        if settled(point, FEASIBILITY_TOLERANCE)[1]:
            stand_ins |= self.optimum.point or {}
        point, score = self._swept(point, settled)
        if score.violations:
            return score._replace(value=math.nan)
        with self._borrowed():
            best = solve_fixed(self.problem, self._by_variable(point), **self._options)
            if best.interrupted:
                raise KeyboardInterrupt
            if best.status is Status.INFEASIBLE:
                return Score(math.nan, [self._unmet(free)], self.minimize)
            if math.isnan(best.value):
                raise SolveError(f"no values were found for {', '.join(free)}")
            completed = self._values() | point
        # That solve may use up the tolerance, which it measures in its own way.
        value, misses = self._evaluate(completed, _COMPLETED_TOLERANCE)
        if without_dust(completed, misses, self._evaluate) is completed and misses:
            raise SolveError(
                f"the values found for {', '.join(free)} miss {self._named(misses[0])}"
            )
        return Score(value, [], self.minimize, abs(best.bound - best.value), completed)

    def distances(self, point: Point) -> dict[str, float]:
        # Two roundings of 0 are far apart beside each other, but not beside anything that matters.
        best, distances = self.optimum.point or {}, super().distances(point)
        far = [name for name, apart in distances.items() if apart > FAR]
        # The time and the data of an empty slot can only be changed together.
        for names in [[name] for name in far] + [far] * (len(far) > 1):
            if is_dust(names, point, best, self._evaluate, self.minimize):
                distances |= dict.fromkeys(names, 0.0)
        return distances

    @contextmanager
    def stated(self) -> Iterator[Statement]:
        with self._borrowed():
            yield Statement(
                self.problem,
                self._by_variable,
                lambda variable, at: (entry_name(variable.name(), at, by_users=False), 1.0),
                lambda constraint, at: self._name(constraint) + (f" at {list(at)}" if at else ""),
            )

    def _swept(self, point: Point, evaluated: Evaluate) -> tuple[Point, Score]:
        value, misses = evaluated(point, FEASIBILITY_TOLERANCE)
        if (swept := without_dust(point, misses, evaluated)) is not point:
            value, misses = evaluated(swept, FEASIBILITY_TOLERANCE)
        named = {str(violation): violation for violation in map(self._named, misses)}
        return swept, Score(value, list(named.values()), self.minimize, whole=swept)

    def _evaluate(self, point: Point, tolerance: float) -> tuple[float, list[Miss]]:
        with self._borrowed():
            return evaluate(self.problem, self._by_variable(point), tolerance)

    def _named(self, miss: Miss) -> Violation:
        value, limit = miss.left, miss.right
        if miss.constraint.args[0].is_constant():
            value, limit = limit, value
        place = f" at {list(miss.entry)}" if miss.entry else ""
        return EntryViolation(self._name(miss.constraint), value, limit, miss.relative, place)

    def _name(self, constraint: cp.Constraint) -> str:
        listed = (
            at for at, given in enumerate(self.problem.constraints) if given.id == constraint.id
        )
        places = "".join(f"constraints[{at}] " for at in listed)
        return places + formulation_of(self.problem).quote(constraint)

    def _unmet(self, free: tuple[str, ...]) -> str:
        holding = [self._name(c) for c in self.problem.constraints if _mentions(c, free)]
        return f"{' with '.join(holding) or 'a domain'}: no value of {', '.join(free)} meets that"

    @property
    def _options(self) -> dict[str, Any]:
        return {"gap": GAP_SHARE * self.tolerance, "time_limit": self.time_limit}

    def _by_variable(self, point: Point) -> dict[cp.Variable, NDArray[Any]]:
        return {self.variables[name]: values for name, values in point.items()}

    def _values(self) -> Point:
        held = {name: v.value for name, v in self.variables.items() if v.value is not None}
        return {name: as_numbers(values, name) for name, values in held.items()}

    @contextmanager
    def _borrowed(self) -> Iterator[None]:
        """The problem with this case's Parameters. Afterwards all values are as they were."""
        leaves = [*self.variables.values(), *(parameter for parameter, _ in self._parameters)]
        before = [(leaf, leaf.value) for leaf in leaves]
        try:
            for parameter, value in self._parameters:
                parameter.save_value(value)
            yield
        finally:
            for leaf, value in before:
                leaf.save_value(value)


def _mentions(constraint: cp.Constraint, names: tuple[str, ...]) -> bool:
    return any(variable.name() in names for variable in constraint.variables())
