"""A problem as frozen data. Each reduction takes one and gives another."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar, cast

import cvxpy as cp

from cvxdas.conic.nodes import arguments_first, parameters_in
from cvxdas.fractional.expressions.algebra import Factor
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.expressions.notation import Names
from cvxdas.fractional.objectives import Greatest, Ratios
from cvxdas.tolerances import SUM_GAP

T = TypeVar("T")
Duals = dict[int, Any]
"""The multiplier of each constraint, by the constraint's id."""


class Miss(NamedTuple):
    """One entry of a constraint that does not hold. `relative` is NaN if it has no value."""

    constraint: cp.Constraint
    entry: tuple[int, ...]
    left: float
    right: float
    relative: float


class Sign(NamedTuple):
    """Entries that a rewriting needs to be at least 0 wherever the constraints hold.

    Attributes:
        limit: Whether the typed formula has only a limit where they are 0.
    """

    factor: Factor
    why: str
    limit: bool


class Need(NamedTuple):
    """The signs that one rewritten part of a problem relies on.

    Attributes:
        role: What a message calls the part, such as "constraints[2]".
        constraints: What the part became. These imply the signs, so they cannot help to prove them.
    """

    role: str
    signs: tuple[Sign, ...]
    constraints: tuple[cp.Constraint, ...] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise `objective` subject to `constraints`. A minimum is held as that of the negative.

    Attributes:
        terms: The non-convex terms whose stand-in variables occur in it.
        needs: The signs that must be proven before it may stand for the problem that it came from.
        divisors: What a constraint was multiplied by, by its id. Where that is 0 it was 0/0.
        in_energies: Whether it has energies s = τp for powers. Then 0/0 may stand for an empty
            slot, at which the typed problem has a value.
        names: What a message calls a subexpression, by its `id()`.
        roles: What a message calls a constraint, by its `id()`.
        sizes: The typical size of those variables for which it is known.
    """

    objective: cp.Expression | Ratios | Greatest
    constraints: tuple[cp.Constraint, ...]
    terms: tuple[Any, ...] = ()
    needs: tuple[Need, ...] = ()
    divisors: Mapping[int, cp.Expression] = field(default_factory=dict)
    in_energies: bool = False
    names: Names = field(default_factory=dict)
    roles: Names = field(default_factory=dict)
    sizes: Mapping[cp.Variable, Any] = field(default_factory=dict)

    @cached_property
    def parts(self) -> list[Any]:
        """Every expression and constraint in it, the objective's first."""
        goal = self.objective
        own = [goal] if isinstance(goal, cp.Expression) else goal.parts
        in_terms = [part for term in self.terms for part in (*term.arguments, term.stand_in)]
        return [*own, *self.constraints, *in_terms]

    @cached_property
    def nodes(self) -> list[Any]:
        """Every node of those parts, after its arguments."""
        return arguments_first(self.parts)

    @cached_property
    def variables(self) -> list[cp.Variable]:
        return list({v.id: v for part in self.parts for v in part.variables()}.values())

    @cached_property
    def parameters(self) -> list[cp.Parameter]:
        return parameters_in(self.nodes)

    @cached_property
    def integers(self) -> list[cp.Variable]:
        return list(filter(is_discrete, self.variables))

    @property
    def needs_tree(self) -> bool:
        """Whether anything but the ratios of its objective keeps it from being convex."""
        return bool(self.terms or self.integers)

    @cached_property
    def branches(self) -> list[Problem]:
        """Problems of which the best reaches its optimum. Mostly that is the problem itself."""
        goal = self.objective
        if not isinstance(goal, Greatest):
            return [self]
        return [replace(self, objective=choice) for choice in goal.choices]

    @property
    def expression(self) -> cp.Expression:
        """What is maximised, as one expression."""
        goal: Any = self.objective
        return goal.expression if isinstance(goal, Ratios) else goal

    @property
    def ratios(self) -> Ratios:
        """The objective of a branch of a rewritten problem."""
        return cast(Ratios, self.objective)

    @property
    def gap(self) -> float:
        """The relative gap that a solve of a rewritten problem proves by default."""
        return SUM_GAP if self.needs_tree else max(one.ratios.gap for one in self.branches)


def per_problem(build: Callable[[Problem], T]) -> Callable[[Problem], T]:
    """A decorator that builds something once for each problem, as `cached_property` would."""

    @wraps(build)
    def cached(problem: Problem) -> T:
        if (key := f"{build.__module__}.{build.__name__}") not in vars(problem):
            vars(problem)[key] = build(problem)
        return vars(problem)[key]

    return cached
