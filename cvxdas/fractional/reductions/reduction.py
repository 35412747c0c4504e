"""What a reduction is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from cvxdas.fractional.problem import Duals, Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.outcome import Location


class Note(NamedTuple):
    """One step from the typed problem to the one that is solved, as `explain` shows it.

    Attributes:
        before, after: An expression, a constraint, or a list of them.
        role: The part of the problem in which the step is taken; empty for all of it.
    """

    name: str
    before: Any
    after: Any
    why: str
    role: str = ""


@dataclass(frozen=True, eq=False)
class Reduced:
    """The problem that a reduction gives, and the way back to the problem that it was given.

    Attributes:
        back: From a point of the new problem to points of the old one, the most promising first.
            The judge checks each. Entries of variables that a problem lacks do no harm.
        exact: False for a relaxation. Its bound holds, but its points are only candidates.
        value: From the new objective to the old one. It must be increasing.
        duals: From the new problem's multipliers and its point to the old problem's multipliers.
            A constraint that both problems share keeps its entry.
        is_current: Whether the reduction still holds at the present values of the Parameters.
        shortfall: From a relaxation's best point to a sentence on why it is not tight, or "".
    """

    problem: Problem
    notes: tuple[Note, ...] = ()
    back: Callable[[Location], Iterable[Location]] = lambda location: [location]
    exact: bool = True
    value: Callable[[float], float] = float
    duals: Callable[[Duals, Location], Duals] = lambda duals, _: duals
    is_current: Callable[[], bool] = lambda: True
    shortfall: Callable[[Location], str] = lambda _: ""


Reduction = Callable[[Problem, Ranges], Reduced | None]
"""A pass over a problem. It gives None where it does not apply, and changes nothing in place."""


def composed(stages: list[Reduced]) -> Reduced:
    """Reductions that follow each other, as one."""
    first, *later = stages
    if not later:
        return first
    rest = composed(later)

    def back(location: Location) -> Iterable[Location]:
        return (old for middle in rest.back(location) for old in first.back(location | middle))

    def duals(duals: Duals, location: Location) -> Duals:
        location = next(iter(rest.back(location)), {}) | location
        return first.duals(rest.duals(duals, location), location)

    def shortfall(location: Location) -> str:
        middle = location | next(iter(rest.back(location)), {})
        return rest.shortfall(location) or first.shortfall(middle)

    unchanged = first.value is float and rest.value is float
    return Reduced(
        rest.problem,
        (*first.notes, *rest.notes),
        back,
        first.exact and rest.exact,
        float if unchanged else lambda value: first.value(rest.value(value)),
        duals,
        lambda: first.is_current() and rest.is_current(),
        shortfall,
    )
