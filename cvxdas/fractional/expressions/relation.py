"""A constraint in the terms of the algebra, and what a rewriting makes of one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cvxpy as cp

from cvxdas.conic.internals import Equality
from cvxdas.fractional.expressions.algebra import Factor, Index, Product, Sum
from cvxdas.fractional.expressions.expansion import expand, spread


class Relation(NamedTuple):
    """small ≤ large, or small = large, row by row."""

    small: Sum
    large: Sum
    equal: bool

    @classmethod
    def of(cls, constraint: cp.Constraint) -> Relation:
        """A real equality or inequality."""
        small, large = (expand(side).at(spread(side, constraint.shape)) for side in constraint.args)
        return cls(small, large, isinstance(constraint, Equality))

    @property
    def size(self) -> int:
        return self.small.size

    @property
    def slack(self) -> Sum:
        return self.large + -self.small

    def at(self, rows: Sequence[int]) -> Relation:
        return Relation(self.small.at(rows), self.large.at(rows), self.equal)

    def each(self, change: Callable[[Product], Product]) -> Relation:
        small, large = (Sum(tuple(map(change, side.products)), self.size) for side in self[:2])
        return Relation(small, large, self.equal)


class Restated(NamedTuple):
    """A relation with the same solutions as an earlier one, and the way back for its duals.

    Attributes:
        slope: How much the new slack moves for each unit of the old.
        rows: The old row that each new row comes from, if they differ.
        divisor: What both sides were multiplied by. Where it is 0 the old relation is 0/0.
        nonneg: What must be at least 0 for the step to be exact.
    """

    relation: Relation
    name: str
    why: str
    slope: cp.Expression | None = None
    rows: Index | None = None
    divisor: cp.Expression | None = None
    nonneg: Sequence[Factor] = ()
