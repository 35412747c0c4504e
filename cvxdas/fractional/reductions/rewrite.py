"""The reduction that leaves ratios, convex constraints and non-convex terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.convexity import require_convex
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.objectives import Greatest, Ratios
from cvxdas.fractional.problem import Duals, Need, Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.reduction import Reduced
from cvxdas.fractional.reductions.rewriting.candidate import Notes, Unreadable
from cvxdas.fractional.reductions.rewriting.constraints import Rows, read_constraint
from cvxdas.fractional.reductions.rewriting.objective import read_objective, read_ratios
from cvxdas.fractional.reductions.rewriting.reader import Reader
from cvxdas.fractional.reductions.rewriting.recognisers import LAST_RESORTS, RECOGNISERS
from cvxdas.loops.clock import Clock
from cvxdas.outcome import Location

T = TypeVar("T")


class _Part(NamedTuple):
    """The objective or one constraint, with the convex rows that stand for it."""

    role: str
    given: Any
    rows: list[Rows]
    notes: Notes

    @property
    def constraints(self) -> tuple[cp.Constraint, ...]:
        return (*(row.constraint for row in self.rows), *self.notes.constraints)


def rewrite(problem: Problem, ranges: Ranges) -> Reduced:
    """Rewrite each part by itself. The signs that this relies on are left in `needs`.

    Raises:
        Unsupported: No rule and no kind of term takes some product.
    """
    objective, head = _objective(problem, ranges.clock)
    rest = [_constraint(problem, given, ranges.clock) for given in problem.constraints]
    parts = [head, *rest]
    needs = [Need(p.role, tuple(p.notes.signs), p.constraints) for p in parts if p.notes.signs]
    rewritten = replace(
        problem,
        objective=objective,
        constraints=tuple(c for part in (*rest, head) for c in part.constraints),
        terms=(*problem.terms, *(term for part in parts for term in part.notes.terms)),
        needs=(*problem.needs, *needs),
        divisors={
            r.constraint.id: r.divisor for p in rest for r in p.rows if r.divisor is not None
        },
    )
    changed = [part for part in rest if part.rows[0].constraint is not part.given]
    weights = Notes(weights=[weight for part in parts for weight in part.notes.weights])
    return Reduced(
        rewritten,
        tuple(step._replace(role=part.role) for part in parts for step in part.notes.steps),
        duals=partial(_duals, changed),
        is_current=weights.keep_their_signs,
    )


def _objective(problem: Problem, clock: Clock) -> tuple[Ratios | Greatest, _Part]:
    goal: Any = problem.objective
    if isinstance(goal, Greatest):
        return goal, _Part("objective", goal, [], Notes())
    if isinstance(goal, Ratios):
        choices, notes = _read(
            lambda reader: [read_ratios(goal, reader)], "objective", problem, clock
        )
    else:
        choices, notes = _read(partial(read_objective, goal), "objective", problem, clock)
    if len(choices) > 1:
        # The greatest of several terms has a value only where each of them has one.
        notes.constraints += [c for c in goal.domain if isinstance(c, Inequality) and c.is_dcp()]
    objective = choices[0] if len(choices) == 1 else Greatest(tuple(choices))
    return objective, _Part("objective", goal, [], notes)


def _constraint(problem: Problem, given: cp.Constraint, clock: Clock) -> _Part:
    clock.check()
    role = problem.roles.get(id(given), "a constraint")
    is_real = not any(side.is_complex() for side in given.args)
    if isinstance(given, Equality | Inequality) and not given.is_dcp() and is_real:
        return _Part(role, given, *_read(partial(read_constraint, given), role, problem, clock))
    require_convex(given, role, problem.names)
    return _Part(role, given, [Rows(given, np.arange(given.size))], Notes())


def _read(job: Callable[[Reader], T], role: str, problem: Problem, clock: Clock) -> tuple[T, Notes]:
    reader = Reader(RECOGNISERS, LAST_RESORTS, clock)
    try:
        return job(reader), reader.notes
    except Unreadable as failure:
        term = f"the term {quoted(failure.product, problem.names)}"
        # Only a term that has no value is the user's mistake. Other methods take any other.
        if not failure.is_finite:
            reason = "holds a number that is not finite, or divides by 0"
            raise ValueError(f"{role}: {term} {reason}") from None
        raise Unsupported(f"{role}: no rewriting makes {term} {failure.want.value}.") from None
    except RecursionError:
        raise Unsupported(f"{role}: its non-convex terms are nested too deeply to read") from None


def _duals(changed: list[_Part], duals: Duals, location: Location) -> Duals:
    """Each rewritten constraint's shadow price, from those of the rows that stand for it."""
    duals = dict(duals)
    for part in changed:
        if any(piece.constraint.id not in duals for piece in part.rows):
            continue
        price = np.zeros(part.given.size)
        for piece in part.rows:
            slope = math.prod(Tape(piece.slopes).values(location), start=np.ones(1))
            np.add.at(price, piece.rows, np.ravel(duals[piece.constraint.id]) * slope)
        duals[part.given.id] = price.reshape(part.given.shape)
    return duals
