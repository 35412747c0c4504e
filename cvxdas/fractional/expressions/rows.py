"""The table of atoms of one argument: the value, domain, derivative and range of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from cvxdas.conic.exactness import is_even
from cvxdas.fractional.expressions.intervals import Interval, magnitude, unknown_where
from cvxdas.outcome import Array

Function = Callable[[Array], Array]


class Row:
    """A real function of some real numbers. Each method works on arrays, entry by entry.

    The first axis of `x`, `low` and `high` runs over the arguments.

    Attributes:
        nonneg_arguments: The domain: these arguments must be at least 0. Before a range is taken
            they are clipped there, which continues the function outside as a constant.
        nonneg: Whether the value is never below 0.
        curvature: 1 if it is convex, −1 if it is concave, and otherwise 0.
    """

    nonneg_arguments: tuple[int, ...] = ()
    nonneg: bool = False
    curvature: int = 0

    def value(self, x: Array) -> Array:
        raise NotImplementedError

    def slopes(self, x: Array) -> Sequence[Array]:
        """The derivative by each argument; at a kink, one of the generalised gradients."""
        raise NotImplementedError

    def range(self, low: Array, high: Array) -> Interval:
        raise NotImplementedError

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        """All generalised derivatives on the closed box. Across a pole that is the whole line."""
        raise NotImplementedError

    def inverse(self, low: Array, high: Array, value: Interval) -> Sequence[Interval] | None:
        """A range for each argument that holds all points whose value is in that range."""
        return None


@dataclass(frozen=True, eq=False)
class Curve(Row):
    """A function of one argument that is monotone between a few points, as its derivative is.

    Attributes:
        turns, bends: Where the function, and where its derivative, may change direction.
        undo: The inverse of a monotone function; of an even one, its inverse for x ≥ 0.
    """

    name: str
    function: Function
    derivative: Function
    undo: Function | None = None
    turns: tuple[float, ...] = ()
    bends: tuple[float, ...] = ()
    even: bool = False
    falls: bool = False
    curvature: int = 0
    nonneg: bool = False
    nonneg_arguments: tuple[int, ...] = ()
    exponent: float | None = None

    def value(self, x: Array) -> Array:
        return self.function(x[0])

    def slopes(self, x: Array) -> Sequence[Array]:
        return [self.derivative(x[0])]

    def range(self, low: Array, high: Array) -> Interval:
        if self.turns:
            return _between(self.function, low[0], high[0], self.turns)
        least, most = magnitude((low[0], high[0])) if self.even else (low[0], high[0])
        ends = self.function(least), self.function(most)
        return ends[::-1] if self.falls else ends

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        if self is ABS:
            return [(np.where(low[0] > 0, 1.0, -1.0), np.where(high[0] < 0, -1.0, 1.0))]
        return [_between(self.derivative, low[0], high[0], self.bends)]

    def inverse(self, low: Array, high: Array, value: Interval) -> Sequence[Interval] | None:
        if self.undo is None:
            return None
        ends = [self.undo(np.maximum(end, 0) + 0.0 if self.nonneg else end) for end in value]
        least, most = ends[::-1] if self.falls else ends
        if not self.even:
            return [(least, most)]
        inner = least * (1 - 1e-12)
        return [(np.where(low[0] > -inner, least, -most), np.where(high[0] < inner, -least, most))]


@dataclass(frozen=True, eq=False)
class Staircase(Row):
    """A rising function that is constant between its jumps."""

    function: Function

    def value(self, x: Array) -> Array:
        return self.function(x[0])

    def slopes(self, x: Array) -> Sequence[Array]:
        return [np.zeros_like(x[0])]

    def range(self, low: Array, high: Array) -> Interval:
        return self.function(low[0]), self.function(high[0])

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        # A jump on the edge of the box counts too.
        ends = (
            self.function(np.nextafter(low[0], -np.inf)),
            self.function(np.nextafter(high[0], np.inf)),
        )
        return [unknown_where(ends[0] != ends[1], (np.zeros_like(low[0]),) * 2)]


@dataclass(frozen=True, eq=False)
class Wave(Row):
    """sin(x + quarters·π/2)."""

    quarters: int

    def value(self, x: Array) -> Array:
        return (-1) ** (self.quarters // 2) * (np.cos if self.quarters % 2 else np.sin)(x[0])

    def slopes(self, x: Array) -> Sequence[Array]:
        return [Wave(self.quarters + 1).value(x)]

    def range(self, low: Array, high: Array) -> Interval:
        first, last = (end[0] / (2 * np.pi) + self.quarters / 4 for end in (low, high))
        room = 1e-15 * (1 + np.maximum(abs(first), abs(last)))
        trough, crest = (np.floor(last + room - at) >= first - room - at for at in (0.75, 0.25))
        ends = self.value(low), self.value(high)
        return np.where(trough, -1, np.minimum(*ends)), np.where(crest, 1, np.maximum(*ends))

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        return [Wave(self.quarters + 1).range(low, high)]


@cache
def power(p: float, odd: bool) -> Curve:
    """x to the p. An odd power has a base of any sign, as the product x·x·x has."""
    even = is_even(p)
    return Curve(
        f"power {p:g}",
        (lambda x: np.copysign(abs(x) ** p, x)) if odd else lambda x: x**p,
        (lambda x: p * abs(x) ** (p - 1)) if odd else lambda x: p * x ** (p - 1),
        lambda y: np.copysign(abs(y) ** (1 / p), y),
        bends=(0.0,) if odd else (),
        even=even,
        falls=p < 0,
        curvature=0 if odd else -1 if 0 < p < 1 else 1,
        nonneg=not odd,
        nonneg_arguments=() if even or odd else (0,),
        exponent=p,
    )


@cache
def huber(limit: float) -> Curve:
    return Curve(
        "huber",
        lambda x: 2 * special.huber(limit, x),
        lambda x: 2 * np.clip(x, -limit, limit),
        lambda y: np.where(y <= limit**2, np.sqrt(y), (y + limit**2) / (2 * limit)),
        even=True,
        curvature=1,
        nonneg=True,
    )


def _between(function: Function, low: Array, high: Array, turns: Sequence[float]) -> Interval:
    ends = function(low), function(high)
    least, most = np.minimum(*ends), np.maximum(*ends)
    for turn in turns:
        there = function(np.clip(turn, low, high))
        least, most = np.minimum(least, there), np.maximum(most, there)
    return least, most


IDENTITY = Curve("identity", np.positive, np.ones_like, np.positive, curvature=1)
ABS = Curve("abs", np.abs, np.sign, np.positive, even=True, curvature=1, nonneg=True)
EXP = Curve("exp", np.exp, np.exp, np.log, curvature=1, nonneg=True)
LOG = Curve("log", np.log, np.reciprocal, np.exp, curvature=-1, nonneg_arguments=(0,))
LOG1P = Curve(
    "log1p",
    lambda x: np.log1p(np.maximum(x, -1)),
    lambda x: 1 / np.maximum(1 + x, 0),
    np.expm1,
    curvature=-1,
)
ENTROPY = Curve(
    "entr",
    special.entr,
    lambda x: -1 - np.log(x),
    turns=(1 / np.e,),
    curvature=-1,
    nonneg_arguments=(0,),
)
SOFTPLUS = Curve(
    "logistic",
    lambda x: np.logaddexp(0, x),
    special.expit,
    lambda y: y + np.log(-np.expm1(-y)),
    curvature=1,
    nonneg=True,
)
SINH = Curve("sinh", np.sinh, np.cosh, np.arcsinh, bends=(0.0,))
ASINH = Curve("asinh", np.arcsinh, lambda x: 1 / np.hypot(1, x), np.sinh, bends=(0.0,))
TANH = Curve("tanh", np.tanh, lambda x: np.cosh(x) ** -2.0, np.arctanh, bends=(0.0,))
NORMAL_CDF = Curve(
    "normcdf",
    special.ndtr,
    lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi),
    special.ndtri,
    bends=(0.0,),
    nonneg=True,
)
SIN, COS = Wave(0), Wave(1)
