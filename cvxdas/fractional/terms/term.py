"""What the tree needs to know of a term that no substitution makes convex."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.outcome import Array
from cvxdas.tolerances import LONG_SUM

VALUE = 0
"""The row of a term's own value. Its arguments follow, in their order."""

Numbers = dict[str, Array]
Rows = list[cp.Constraint]
# A split keeps this share of the range on either side, so that both halves are really smaller.
_MARGIN = 0.2


class UnitVariable(cp.Variable):
    """A helper variable that is from −1 to 1 at the exact points, which makes proofs quicker."""


class Form(NamedTuple):
    """Convex constraints that are compiled once, and the numbers that change between solves.

    Attributes:
        numbers: Gives named arrays from (low, high, point), each with a row for each coordinate.
        rows: Gives the constraints from (c, value, *arguments), where `c` has a CVXPY parameter
            for each of those names.
    """

    numbers: Callable[[Array, Array, Array], Numbers]
    rows: Callable[..., Rows]


class SignViolation(NamedTuple):
    """Entries of one argument whose range the term cannot work with, and what that must do.

    Attributes:
        sign: The sign that they must have.
    """

    row: int
    entries: Any
    rule: str
    sign: int = 1


class Term(ABC):
    """A function, entry by entry, of some vector expressions. The problem wants it large.

    A variable stands in for it, so that the rest of the problem is convex. A term that is wanted
    small is the negative of one that is wanted large.

    Its coordinates are its value and its arguments, as the rows of one array. The tree keeps a
    range for each, from `low` to `high`. An argument is affine, or else concave where the term
    rises with it and convex where it falls.

    Every range and relaxation must keep each exact point, at which the stand-in has the term's
    value. `sign_violations` states the signs that this needs, and the root proves them.

    Attributes:
        name, why: What `explain` calls it, and how it says that the term is bounded.
        needs_low, needs_high: The rows whose range must have that end.
        splits: The rows that it may split. It is exact once any of them is a point.
        worth_tightening: The ends, as (row, ±1), that are worth a solve each in a long search.
        quotients: The rows that are one row over another, which a convex problem can bound.
    """

    name: str
    why: str
    needs_low: tuple[int, ...] = ()
    needs_high: tuple[int, ...] = ()
    quotients: tuple[tuple[int, int, int], ...] = ()
    splits: tuple[int, ...] = (1,)
    worth_tightening: tuple[tuple[int, int], ...] = ()

    def __init__(self, *arguments: cp.Expression) -> None:
        self.arguments = arguments
        self.stand_in: Any = cp.Variable(arguments[0].size, name=self.name.replace(" ", "_"))

    @property
    def height(self) -> int:
        """How many rows of coordinates it has."""
        return max([1 + len(self.arguments), *(row + 1 for row, _, _ in self.quotients)])

    @abstractmethod
    def value(self, *arguments: Array) -> Array:
        """The exact value."""

    def overstated(self, point: Array) -> Array:
        """By how much a relaxation's point claims more than its arguments give."""
        return point[VALUE] - self.value(*point[1 : 1 + len(self.arguments)])

    def width(self, low: Array, high: Array, whole: Array) -> Array:
        """The share of its `whole` range that is left of the narrowest row that it may split."""
        size = np.where(np.isfinite(whole), whole, np.maximum(high, -low))
        return np.fmin((high - low) * inverse(size), 1)[list(self.splits)].min(axis=0)

    def sign_violations(self, low: Array, high: Array) -> list[SignViolation]:
        """The signs that it needs and these ranges do not prove."""
        return []

    def adapt(self, low: Array, high: Array) -> None:  # noqa: B027
        """Take weaker forms, if it has any that need none of the signs that these ranges lack."""

    @abstractmethod
    def narrow(self, low: Array, high: Array) -> None:
        """Shrink the ranges in place to what they imply of each other. NaN says nothing."""

    @abstractmethod
    def split(self, low: Array, high: Array, point: Array) -> tuple[int, float]:
        """The row of one entry to split, and where."""

    @property
    @abstractmethod
    def relaxation(self) -> Form:
        """Holds the value below a concave function that is above the term over the ranges."""

    @property
    @abstractmethod
    def approximation(self) -> Form:
        """Holds it below a concave function that is below the term, and touches it at a point."""

    @property
    def quadratic_transform(self) -> Form:
        """The approximation by Shen and Yu's transform, where the kind has a ratio in it."""
        return self.approximation


Parameters = SimpleNamespace
NO_FORM = Form(lambda *_: {}, lambda *_: [])


def limit(low: Array, high: Array, row: int, least: Any = None, most: Any = None) -> None:
    """Narrow one row's range in place, leaving room for rounding."""
    if least is not None:
        np.fmax(low[row], least - LONG_SUM * np.abs(least), out=low[row])
    if most is not None:
        np.fmin(high[row], most + LONG_SUM * np.abs(most), out=high[row])


def inside(wanted: float, low: float, high: float, margin: float = _MARGIN) -> float:
    """Near `wanted`, but far enough from both ends that each half is really smaller."""
    reach = 2 * max(abs(end) for end in (wanted, low, high, 1e-100) if np.isfinite(end))
    low, high = max(low, -reach), min(high, reach)
    pulled = wanted + 1.5 * margin * ((low + high) / 2 - wanted)
    return min(max(pulled, low + margin * (high - low)), high - margin * (high - low))


def inside_by_ratio(wanted: float, low: float, high: float) -> float:
    """The same on a logarithmic scale."""
    return float(np.exp(inside(*np.log([wanted, low, high]))))


def inverse(size: Array) -> Array:
    """1/size, or 1 where there is no size to divide by."""
    return 1 / np.where((size > 1e-200) & np.isfinite(size), size, 1)


def nonnegative(low: Array, row: int) -> SignViolation:
    """The entries that may be negative."""
    return SignViolation(row, low[row] < 0, "must not be negative")
