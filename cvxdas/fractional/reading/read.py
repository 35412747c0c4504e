"""`read`: a printed problem as ratios under convex constraints, with the way back."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import cvxpy as cp
import numpy as np

from cvxdas.conic.exactness import require_exact
from cvxdas.conic.internals import Equality, Inequality
from cvxdas.conic.solvers import Solver
from cvxdas.fractional.expressions.convexity import Names, flattened, require_convex
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.expressions.parameters import parameters_of
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.judge.printed import Printed
from cvxdas.fractional.objectives import Ratios
from cvxdas.fractional.problem import Sign
from cvxdas.fractional.ranges.least import Posed, least_values
from cvxdas.fractional.ranges.signs import Floors
from cvxdas.fractional.reductions.epigraph import Level, epigraph
from cvxdas.fractional.reductions.reduction import Note
from cvxdas.fractional.reductions.rewriting.candidate import Notes, Unreadable
from cvxdas.fractional.reductions.rewriting.constraints import Rows, read_constraint
from cvxdas.fractional.reductions.rewriting.objective import read_objective, read_ratios
from cvxdas.fractional.reductions.rewriting.reader import Reader
from cvxdas.fractional.reductions.rewriting.recognisers import LAST_RESORTS, RECOGNISERS
from cvxdas.fractional.reductions.rewriting.refusal import unproven, unreadable
from cvxdas.fractional.subproblem.program import FractionalProgram
from cvxdas.loops.search import DEFAULT_TIME_LIMIT, SUM_GAP, Search

T = TypeVar("T")


class Part(NamedTuple):
    """The objective, or one given constraint, and what reading it brought.

    Attributes:
        rows: The convex constraints that stand for a constraint.
    """

    role: str
    given: Any
    rows: list[Rows]
    notes: Notes

    @property
    def constraints(self) -> list[cp.Constraint]:
        return [*(row.constraint for row in self.rows), *self.notes.constraints]

    @property
    def is_rewritten(self) -> bool:
        return not self.rows or self.rows[0].constraint is not self.given


class Reading:
    """A problem in the form that is solved. It holds while its Parameters keep their signs.

    Attributes:
        sense: 1 if the user maximises, and −1 if they minimise.
        choices: Objectives to maximise, of which the best reaches sense × the user's optimum.
            There are several only if the greatest of several terms is maximised.
        parts: The objective, and then each given constraint.
        level: The variable that is maximised, if it was taken out with its limits.
    """

    def __init__(
        self,
        sense: int,
        choices: list[Ratios],
        parts: list[Part],
        names: Names | None = None,
        sizes: dict[cp.Variable, Any] | None = None,
        level: Level | None = None,
    ) -> None:
        self.level = level
        self.sense, self.choices, self.parts = sense, choices, parts
        self.objective, self.names, self.sizes = choices[0], names, sizes
        self.given = [part.given for part in parts[1:]]
        self.constraints = [c for part in (*parts[1:], parts[0]) for c in part.constraints]
        self.steps: list[Note] = [step for part in parts for step in part.notes.steps]
        self.signs: list[Sign] = [sign for part in parts for sign in part.notes.signs]
        self.terms = [term for part in parts for term in part.notes.terms]
        self.times = [sign.factor.base for sign in self.signs if sign.limit]
        self._typed = [*_blocks(parts[0].given), *self.given]
        self.variables = list({v.id: v for part in self._typed for v in part.variables()}.values())
        self.integers = list(filter(is_discrete, self.variables))
        self._proven_at: list[Any] | None = None
        self._posed: Posed = []

    @cached_property
    def printed(self) -> Printed:
        """The problem as it was typed, to evaluate."""
        return Printed(self.parts[0].given, self.given, self.times)

    @cached_property
    def _parameters(self) -> list[cp.Parameter]:
        return list({p.id: p for part in self._typed for p in parameters_of(part)}.values())

    @property
    def is_rewritten(self) -> bool:
        """Whether what is solved is anything but the very objects that were given."""
        goal = self.parts[0].given
        if isinstance(goal, Ratios):
            as_given = goal is self.objective
        else:
            as_given = goal.is_concave() if self.sense > 0 else goal.is_convex()
        return not as_given or any(part.is_rewritten for part in self.parts[1:])

    @property
    def needs_tree(self) -> bool:
        """Whether anything but the ratios of the objective keeps the problem from being convex."""
        return bool(self.terms or self.integers)

    @property
    def gap(self) -> float:
        """The relative gap that a solve proves by default."""
        return SUM_GAP if self.needs_tree else max(choice.gap for choice in self.choices)

    @property
    def holders(self) -> list[cp.Variable]:
        """All that a solve leaves a value in: variables, and the duals of constraints."""
        parts = [*self.given, *self.constraints]
        helpers = [variable for part in self.constraints for variable in part.variables()]
        return [*self.variables, *helpers, *(dual for c in parts for dual in c.dual_variables)]

    @cached_property
    def programs(self) -> list[FractionalProgram]:
        """One for each choice. Each keeps its compiled form from one solve to the next."""
        return [
            FractionalProgram(one, self.constraints, self.names, self.sizes) for one in self.choices
        ]

    @property
    def is_current(self) -> bool:
        """Whether the Parameters still have the signs with which the problem was read."""
        _require_values(self._parameters)
        weights = (weight for part in self.parts for weight in part.notes.weights)
        return all(np.array_equal(np.sign(value_of(weight)), signs) for weight, signs in weights)

    def prove_signs(self, clock: Search | None = None, solver: Solver = None) -> None:
        """Prove all that the rewritings need, or raise a ValueError that names what is missing.

        A rewritten constraint implies its own signs, so it helps only once they are proven.
        """
        if not self.signs:
            return
        clock = clock or Search(self.gap, DEFAULT_TIME_LIMIT)
        values = [value_of(parameter).copy() for parameter in self._parameters]
        if self._proven_at is not None and all(map(np.array_equal, values, self._proven_at)):
            return
        waiting = [part for part in self.parts if part.notes.signs]
        while waiting:
            trusted = [part for part in self.parts[1:] if not any(part is w for w in waiting)]
            known = [constraint for part in trusted for constraint in part.constraints]
            least = partial(
                least_values, constraints=known, clock=clock, solver=solver, posed=self._posed
            )
            floors = Floors(self.given, least)
            missing = [
                (part, sign)
                for part in waiting
                if (
                    sign := next((s for s in part.notes.signs if not floors.proves(s.factor)), None)
                )
            ]
            if len(missing) == len(waiting):
                raise unproven(missing[-1][1], missing[-1][0].role, self.names)
            waiting = [part for part, _ in missing]
        self._proven_at = values


def read(
    objective: Any,
    constraints: Any = (),
    names: Names | None = None,
    sizes: dict[cp.Variable, Any] | None = None,
    roles: Names | None = None,
) -> Reading:
    """Rewrite a problem, or raise a ValueError that names a term which cannot be read.

    Args:
        objective: `cp.Maximize`, `cp.Minimize`, or an expression or `Ratios` to maximise.
        sizes: The typical size of those variables for which it is known.
        roles: What an error calls a constraint, by its `id()`, if not by its place.
    """
    sense = -1 if isinstance(objective, cp.Minimize) else 1
    goal = objective.expr if isinstance(objective, cp.Maximize | cp.Minimize) else objective
    for block in _blocks(goal):
        require_exact(block)
    if isinstance(goal, Ratios):
        choices, notes = _noted(lambda r: [read_ratios(goal, r)], _blocks(goal), "objective", names)
    else:
        _require_scalar(goal)
        job = partial(read_objective, goal if sense > 0 else -goal)
        choices, notes = _noted(job, [goal], "objective", names)
    parts = [Part("objective", goal, [], notes), *read_constraints(constraints, names, roles)]
    reading = Reading(sense, choices, parts, names, sizes)
    return _without_level(reading) if reading.terms and not isinstance(goal, Ratios) else reading


def _without_level(reading: Reading) -> Reading:
    """The reading with no variable for its objective, if that spares it branch and bound."""
    (objective, *parts), reader = reading.parts, Reader()
    goal = objective.given if reading.sense > 0 else -objective.given
    level = reader.maybe(partial(epigraph, goal, reading.given))
    if level is None:
        return reading
    taken = {id(limit) for limit in level.limits}
    parts = [p._replace(rows=[], notes=Notes()) if id(p.given) in taken else p for p in parts]
    parts.insert(0, objective._replace(notes=reader.notes))
    plainer = Reading(reading.sense, level.choices, parts, reading.names, reading.sizes, level)
    return reading if plainer.terms else plainer


def read_constraints(
    constraints: Any, names: Names | None = None, roles: Names | None = None
) -> list[Part]:
    """Each distinct constraint, with the convex ones that stand for it."""
    parts: dict[int, Part] = {}
    for index, given in enumerate(flattened(constraints)):
        role = (roles or {}).get(id(given), f"constraints[{index}]")
        if id(given) in parts:
            continue
        require_exact(given)
        if isinstance(given, Equality | Inequality) and not given.is_dcp() and _is_real(given):
            rows, notes = _noted(partial(read_constraint, given), [given], role, names)
        else:
            require_convex([given], names, first=index)
            rows, notes = [Rows(given, np.arange(given.size))], Notes()
        parts[id(given)] = Part(role, given, rows, notes)
    return list(parts.values())


def _noted(
    job: Callable[[Reader], T], holders: list[Any], role: str, names: Names | None
) -> tuple[T, Notes]:
    _require_values([parameter for holder in holders for parameter in holder.parameters()])
    reader = Reader(RECOGNISERS, LAST_RESORTS)
    try:
        return job(reader), reader.notes
    except Unreadable as failure:
        raise unreadable(failure, role, names) from None


def _blocks(goal: Any) -> list[cp.Expression]:
    return [*goal.numerators, *goal.denominators] if isinstance(goal, Ratios) else [goal]


def _is_real(constraint: cp.Constraint) -> bool:
    return not any(side.is_complex() for side in constraint.args)


def _require_values(parameters: list[cp.Parameter]) -> None:
    for parameter in parameters:
        if parameter.value is None:
            raise ValueError(f"the parameter {parameter.name()} has no value")


def _require_scalar(goal: Any) -> None:
    if not isinstance(goal, cp.Expression):
        raise ValueError(
            "objective: expected a Ratio, SumOfRatios, MinOfRatios, cp.Maximize, cp.Minimize or "
            f"CVXPY expression, got {type(goal).__name__}"
        )
    if goal.size != 1:
        raise ValueError(f"objective: expected a scalar, got shape {goal.shape}; sum it")
    if goal.is_complex():
        raise ValueError("objective: must be real; use cp.real or cp.abs")
