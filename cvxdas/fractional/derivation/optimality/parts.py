"""The constraints and the variables of a problem, as the KKT conditions hold them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.legend import Array
from cvxdas.fractional.derivation.indexing.notation import Folded
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Statement


class Constraint(NamedTuple):
    """A statement, and its rows in the problem's constraints if it is one of those."""

    statement: Statement
    source: Folded | None = None
    role: str = ""

    @property
    def slack(self) -> Expr:
        """What is at least 0, or is 0."""
        left, right = self.statement.sides
        return left - right if self.statement.signs == (">=",) else right - left

    @property
    def is_equality(self) -> bool:
        return self.statement.signs == ("==",)


@dataclass(eq=False)
class Unknown:
    """A variable, with the limits that hold for each entry by itself and so need no multiplier.

    Attributes:
        entries: Its entry, for all its indices.
        limits: The lower limits, and the upper ones.
        slopes: The sides (entry, derivative of the Lagrangian), for each range of entries.
    """

    array: Array
    entries: Statement
    limits: tuple[list[Expr], list[Expr]] = field(default_factory=lambda: ([], []))
    slopes: list[Statement] = field(default_factory=list)

    @property
    def ends(self) -> tuple[Expr, Expr]:
        lows, highs = self.limits
        low = symbolic.maximum(*lows) if lows[1:] else next(iter(lows), -sp.oo)
        return low, symbolic.minimum(*highs) if highs[1:] else next(iter(highs), sp.oo)

    def ends_at(self, entry: Expr) -> list[Expr]:
        """The limits of one of its entries."""
        at = dict(zip(self.entries.ranges, getattr(entry, "indices", ()), strict=True))
        return [symbolic.substituted(end, at) for end in self.ends]
