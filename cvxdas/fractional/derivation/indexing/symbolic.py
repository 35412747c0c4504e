"""The few kinds of SymPy expression that index notation needs beyond SymPy's own."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

Expr = Any
Ranges = dict[sp.Symbol, tuple[int, int]]
"""The first and the last value of each index."""


class Figure(sp.Symbol):
    """A number that was typed. As a symbol it stays recognisable, where SymPy would merge it."""


class Over(sp.Expr):
    """A reduction (body, index, first, last, condition). Only terms whose condition is 1 count.

    SymPy's own `Sum` takes no condition such as j ≠ k, and has no twin for a minimum.

    Attributes:
        signs: What it is called in NumPy and CVXPY, in text and in LaTeX.
        neutral: A term that changes nothing.
    """

    signs: tuple[str, str, str]
    neutral: Expr = sp.S.Zero
    is_commutative = True
    body = property(lambda self: self.args[0])
    index = property(lambda self: self.args[1])
    first = property(lambda self: self.args[2])
    last = property(lambda self: self.args[3])
    condition = property(lambda self: self.args[4])

    def __new__(cls, *args: Any) -> Over:
        return super().__new__(cls, *map(sp.sympify, args))

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return (self.body.free_symbols | self.condition.free_symbols) - {self.index}

    def of(self, body: Expr, kind: type[Over] | None = None) -> Expr:
        """Another body over the same indices."""
        kind = kind or type(self)
        return summed(body, *self.args[1:]) if kind is SumOver else kind(body, *self.args[1:])


class SumOver(Over):
    """Σ."""

    signs = "sum", "Σ", r"\sum"


class ProductOver(Over):
    """Π."""

    signs, neutral = ("prod", "Π", r"\prod"), sp.S.One


class MinOver(Over):
    """The least."""

    signs, neutral = ("min", "min", r"\min"), sp.oo


class MaxOver(Over):
    """The greatest."""

    signs, neutral = ("max", "max", r"\max"), -sp.oo


class ArrayOver(Over):
    """A vector, or a matrix if its body is one too."""


class Condition(sp.Function):
    """1 where it holds, and else 0.

    Attributes:
        signs: How it is written in Python, in text and in LaTeX.
    """

    signs: tuple[str, str, str]
    holds: Callable[[Any, Any], Any]

    @classmethod
    def eval(cls, left: Expr, right: Expr) -> Expr:
        apart = left - right  # It is NaN where an entry that is always 0 has left 0/0.
        is_decided = apart.is_Number and apart is not sp.nan
        return sp.Integer(bool(cls.holds(apart, 0))) if is_decided else None

    def _eval_power(self, exponent: Expr) -> Expr:
        return self if exponent.is_positive else None


class Same(Condition):
    signs, holds = ("==", "=", "="), staticmethod(lambda left, right: left == right)


class Differs(Condition):
    signs, holds = ("!=", "≠", r"\ne"), staticmethod(lambda left, right: left != right)


class Below(Condition):
    signs, holds = ("<", "<", "<"), staticmethod(lambda left, right: left < right)


class AtMost(Condition):
    signs, holds = ("<=", "≤", r"\le"), staticmethod(lambda left, right: left <= right)


Stack, maximum, minimum, clip = map(sp.Function, ["stack", "maximum", "minimum", "clip"])
absolute, conjugate, norm = map(sp.Function, ["abs", "conj", "norm"])


class cases(sp.Function):
    """cases(condition, value where it holds, value elsewhere)."""

    @classmethod
    def eval(cls, condition: Expr, then: Expr, otherwise: Expr) -> Expr:
        return (then if condition else otherwise) if condition.is_Number else None


class Statement(NamedTuple):
    """Sides joined by signs such as "<=", for all values of some indices that meet a condition.

    Attributes:
        rows: Each index's value in each row of what the statement was made from.
    """

    sides: tuple[Expr, ...]
    signs: tuple[str, ...] = ()
    ranges: Ranges = {}  # noqa: RUF012
    condition: Expr = sp.S.One
    rows: dict[sp.Symbol, np.ndarray] = {}  # noqa: RUF012

    def each(self, change: Callable[[Expr], Expr]) -> Statement:
        return self._replace(sides=tuple(map(change, self.sides)))


def summed(body: Expr, index: sp.Symbol, first: Any, last: Any, condition: Expr = sp.S.One) -> Expr:
    """A sum, with the factors that do not hold its index in front."""
    factors = [*sp.Mul.make_args(body), *sp.Mul.make_args(condition)]
    outside = sp.Mul(*(factor for factor in factors if index not in factor.free_symbols))
    inside = [factor for factor in factors if index in factor.free_symbols]
    if not inside:
        return outside * (last - first + 1)
    condition = sp.Mul(*dict.fromkeys(f for f in inside if isinstance(f, Condition)))
    body = sp.Mul(*(factor for factor in inside if not isinstance(factor, Condition)))
    return outside * SumOver(body, index, first, last, condition)


def summed_over(body: Expr, ranges: Ranges, condition: Expr = sp.S.One) -> Expr:
    body *= condition
    for index in reversed(ranges):
        body = summed(body, index, *ranges[index])
    return body


def nested(kind: type[Over], body: Expr, ranges: Ranges, condition: Expr) -> Expr:
    """A reduction for each index, one within the other. The innermost takes the condition."""
    for index, ends in reversed(ranges.items()):
        body, condition = kind(body, index, *ends, condition), sp.S.One
    return body


def collected(terms: Iterable[Expr], symbol: sp.Symbol) -> dict[Expr, Expr]:
    """Like terms added up: for each factor that holds the symbol, its weight."""
    weights: dict[Expr, Expr] = {}
    for term in terms:
        weight, own = term.as_independent(symbol, as_Add=False)
        weights[own] = weights.get(own, 0) + weight
    return weights


def multiplied(factors: Iterable[Expr]) -> Expr:
    """A product, in which t·(x/t + c) is x + c·t."""
    product = sp.Mul(*factors)
    parts = sp.Mul.make_args(product)
    for total in (part for part in parts if part.is_Add):
        for part in parts:
            if any(1 / part in sp.Mul.make_args(term) for term in total.args):
                rest = [other for other in parts if other not in (part, total)]
                return multiplied([*rest, sp.Add(*(part * term for term in total.args))])
    return product


def rebuilt(expression: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The expression with `change` applied to each node, from the leaves up."""
    if expression.args and not expression.is_Indexed:
        parts = tuple(rebuilt(part, change) for part in expression.args)
        if parts != expression.args:
            maker = summed if isinstance(expression, SumOver) else expression.func
            expression = maker(*parts)
    return change(expression)


def substituted(expression: Expr, values: dict[sp.Symbol, Expr]) -> Expr:
    """The expression with other values for its free indices."""
    if not expression.has(Over):
        return expression.xreplace(values)
    if isinstance(expression, Over):
        inner = {index: value for index, value in values.items() if index != expression.index}
        parts = [substituted(part, inner) for part in expression.args]
        return (summed if isinstance(expression, SumOver) else expression.func)(*parts)
    return expression.func(*(substituted(part, values) for part in expression.args))


def folded(array: Expr, kind: type[Over], term: Callable[[Expr], Expr] = sp.sympify) -> Expr:
    """The sum, product, least or greatest of a function of an array's entries."""
    if isinstance(array, ArrayOver):
        return array.of(folded(array.body, kind, term), kind)
    if array.func == Stack:
        return JOINS[kind](*(folded(part, kind, term) for part in array.args))
    return term(array)


JOINS: dict[type[Over], Any] = {
    SumOver: sp.Add,
    ProductOver: sp.Mul,
    MinOver: minimum,
    MaxOver: maximum,
    ArrayOver: Stack,
}
"""What joins the unlike parts of each reduction."""


def name_of(expression: Expr) -> str:
    """The name of a function that SymPy does not know, and else nothing."""
    return expression.name if isinstance(expression, sp.core.function.AppliedUndef) else ""


def symbols_in(expression: Expr) -> set[sp.Symbol]:
    """The symbols of all scalars and arrays in it, and its free indices."""
    return {symbol for symbol in expression.free_symbols if symbol.is_Symbol and not symbol.args}


def symbol_of(entry: Expr) -> sp.Symbol:
    return entry.base.label if entry.is_Indexed else entry
