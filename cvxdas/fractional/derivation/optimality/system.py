"""The KKT conditions in numbers, as functions of one vector of variables and multipliers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Ranges, symbol_of
from cvxdas.fractional.derivation.optimality.conditions import Conditions
from cvxdas.fractional.derivation.writing.python import Numbers, evaluator, places
from cvxdas.outcome import Array

_Rows = list[tuple[Expr, Expr, Ranges]]


class System:
    """The variables come first. A complex entry takes two places, its real part and its other.

    Attributes:
        count: How many places the variables take.
        low, high: The limits of each place.
    """

    def __init__(self, conditions: Conditions) -> None:
        self._legend, self._fixed = conditions.legend, conditions.numbers
        unknowns, priced = conditions.unknowns, conditions.priced
        self._symbols = [u.array.symbol for u in unknowns] + [symbol_of(p) for p, _ in priced]
        self._starts = np.cumsum([0, *(_real(self._fixed[s]).size for s in self._symbols)])
        self.count = int(self._starts[len(unknowns)])
        self._parameters = [
            (one, evaluator(one.sides[1], one.ranges, self._legend))
            for one in conditions.parameters
        ]
        rows: _Rows = [
            (one.sides[0], one.sides[1], one.ranges)
            for unknown in unknowns
            for one in unknown.slopes
        ]
        lows = [(u.entries.sides[0], u.ends[0], u.entries.ranges) for u in unknowns]
        highs = [(u.entries.sides[0], u.ends[1], u.entries.ranges) for u in unknowns]
        for price, constraint in priced:
            slack, when, ranges = (
                constraint.slack,
                constraint.statement.condition,
                constraint.statement.ranges,
            )
            rows.append((price, slack if when == 1 else symbolic.cases(when, slack, 1), ranges))
            lows.append((price, -sp.oo if constraint.is_equality else sp.S.Zero, ranges))
            highs.append((price, sp.oo, ranges))
        self._slopes = self._vector(rows, 1.0, np.imag)
        self._sizes = self._vector([(e, size_of(slope), r) for e, slope, r in rows], 1.0, np.real)
        self.low, self.high = (
            self._vector(ends, 0.0, np.real)(self._fixed) for ends in (lows, highs)
        )

    def slopes(self, point: Array) -> Array:
        """The Lagrangian's derivatives. By a multiplier, that is its constraint's slack."""
        return self._slopes(self.numbers(point))

    def sizes(self, point: Array) -> Array:
        """What the derivatives would be if none of their terms cancelled."""
        return self._sizes(self.numbers(point))

    def point(self, numbers: Numbers) -> Array:
        return np.concatenate([_real(numbers[symbol]) for symbol in self._symbols])

    def parts(self, vector: Array) -> dict[sp.Symbol, Array]:
        """The places of each variable and multiplier, flat."""
        return dict(zip(self._symbols, np.split(vector, self._starts[1:-1]), strict=True))

    def numbers(self, point: Array) -> dict[sp.Symbol, Any]:
        """The value of every array at a point, with q, α and β worked out anew."""
        numbers = dict(self._fixed)
        for symbol, values in self.parts(point.copy()).items():
            numbers[symbol] = values.view(numbers[symbol].dtype).reshape(numbers[symbol].shape)
        for definition, value in self._parameters:
            symbol = symbol_of(entry := definition.sides[0])
            numbers[symbol] = numbers[symbol].copy()
            numbers[symbol][places(entry, definition.ranges)] = value(numbers).real
        return numbers

    def _vector(self, rows: _Rows, rest: float, second: Any) -> Callable[[Numbers], Array]:
        """A function that puts each formula's values in the places of its entry."""
        parts = []
        for entry, formula, ranges in rows:
            array = self._fixed[symbol_of(entry)]
            own, width = np.arange(array.size).reshape(array.shape), 1 + np.iscomplexobj(array)
            start = self._starts[self._symbols.index(symbol_of(entry))]
            where = start + width * own[places(entry, ranges)]
            parts.append((where, width, evaluator(formula, ranges, self._legend)))

        def evaluate(numbers: Numbers) -> Array:
            vector = np.full(self._starts[-1], rest)
            for where, width, part in parts:
                values = part(numbers)
                vector[where + width - 1] = second(values)
                vector[where] = values.real
            return vector

        return evaluate


def size_of(formula: Expr) -> Expr:
    """What it would be if none of its terms cancelled."""
    if isinstance(formula, symbolic.SumOver):
        return formula.of(size_of(formula.body))
    if formula.is_Add or formula.is_Mul:
        return formula.func(*map(size_of, formula.args))
    if formula.is_Number:
        return abs(formula)
    return formula if isinstance(formula, symbolic.Condition) else symbolic.absolute(formula)


def _real(values: Any) -> Array:
    return np.ravel(values).view(float)
