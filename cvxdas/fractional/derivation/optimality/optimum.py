"""The optimum and its multipliers, made precise enough to tell a right formula from a near one.

A solver that proves a value to 10⁻⁵ may leave the point 10⁻³ off. Newton's method on the KKT
conditions, in the form min(multiplier, slack) = 0, takes both to rounding error.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import nnls

from cvxdas.fractional.derivation.indexing.symbolic import (
    Condition,
    Expr,
    Ranges,
    SumOver,
    absolute,
    cases,
    symbol_of,
)
from cvxdas.fractional.derivation.optimality.conditions import Conditions, places
from cvxdas.fractional.derivation.writing.python import Numbers, evaluator
from cvxdas.fractional.problem import Duals
from cvxdas.outcome import Array

PRECISE, ROUGH = 1e-8, 5e-3
"""The largest relative residuals of a refined point, and of a solver's own."""

# Each step of Newton's method evaluates the conditions once for each unknown.
_MOST_UNKNOWNS, _MOST_STEPS, _DIFFERENCE = 400, 12, 1e-7
# An entry that is this share of its variable's largest is measured by that share.
_SMALL = 1e-3
_AT_LIMIT = 1e-5


class Optimum:
    """A KKT point near the solver's.

    Args:
        duals: The solver's multipliers, by the place of each constraint in the problem.

    Attributes:
        numbers: The value of every array there.
        residual: By how much it misses the conditions, relative to the size of their terms.
    """

    def __init__(self, conditions: Conditions, duals: Duals) -> None:
        self._conditions, self._fixed = conditions, conditions.numbers
        unknowns, priced = conditions.unknowns, conditions.priced
        self._symbols = [u.array.symbol for u in unknowns] + [symbol_of(p) for p, _ in priced]
        self._starts = np.cumsum([0, *(self._fixed[symbol].size for symbol in self._symbols)])
        self._count = int(self._starts[len(unknowns)])
        self._parameters = [
            (one, self._compiled(one.sides[1], one.ranges)) for one in conditions.parameters
        ]
        rows = [(*slope.sides, slope.ranges) for unknown in unknowns for slope in unknown.slopes]
        for price, constraint in priced:
            slack, statement = constraint.slack, constraint.statement
            slack = slack if statement.condition == 1 else cases(statement.condition, slack, 1)
            rows.append((price, slack, statement.ranges))
        self._rows = self._vector(rows, 1.0)
        self._sizes = self._vector([(e, size_of(formula), r) for e, formula, r in rows], 1.0)
        self._low, self._high = (
            self._vector(
                [(u.entries.sides[0], u.ends[side], u.entries.ranges) for u in unknowns]
                + [
                    (p, end if side or c.is_equality else sp.S.Zero, c.statement.ranges)
                    for p, c in priced
                ],
                0.0,
            )(self._fixed)
            for side, end in enumerate([-sp.oo, sp.oo])
        )
        self.numbers, self.residual, self._idle = (
            self._fixed,
            np.inf,
            np.zeros(len(self._low), bool),
        )
        with np.errstate(all="ignore"):
            for start in self._candidates(duals):
                point, residual, idle = self._refined(start)
                if residual < self.residual:
                    self.numbers, self.residual, self._idle = self._numbers(point), residual, idle
                if self.residual <= PRECISE:
                    break

    def slopes(self, symbol: sp.Symbol) -> tuple[Array, Array]:
        """The Lagrangian's derivatives by a variable or a multiplier, and the sizes of their terms.

        They are NaN for an entry at which it has none.
        """
        at = self._symbols.index(symbol)
        own, shape = slice(*self._starts[at : at + 2]), self._fixed[symbol].shape
        slopes = np.where(self._idle, np.nan, self._rows(self.numbers))
        return slopes[own].reshape(shape), self._sizes(self.numbers)[own].reshape(shape)

    def _compiled(self, formula: Expr, ranges: Ranges) -> Callable[[Numbers], Any]:
        return evaluator(formula, ranges, self._conditions.legend)

    def _vector(
        self, rows: list[tuple[Expr, Expr, Ranges]], rest: float
    ) -> Callable[[Numbers], Array]:
        """A function that puts each formula's values in the places of its entry."""
        parts = []
        for entry, formula, ranges in rows:
            symbol = symbol_of(entry)
            own = np.arange(self._fixed[symbol].size).reshape(self._fixed[symbol].shape)
            where = own[places(entry, ranges)] + self._starts[self._symbols.index(symbol)]
            parts.append((where, self._compiled(formula, ranges)))

        def evaluate(numbers: Numbers) -> Array:
            vector = np.full(self._starts[-1], rest)
            for where, part in parts:
                vector[where] = part(numbers)
            return vector

        return evaluate

    def _numbers(self, point: Array) -> dict[sp.Symbol, Any]:
        numbers = dict(self._fixed)
        for symbol, values in zip(self._symbols, np.split(point, self._starts[1:-1]), strict=True):
            numbers[symbol] = values.reshape(self._fixed[symbol].shape)
        for definition, value in self._parameters:
            symbol = symbol_of(entry := definition.sides[0])
            numbers[symbol] = numbers[symbol].copy()
            numbers[symbol][places(entry, definition.ranges)] = value(numbers)
        return numbers

    def _candidates(self, duals: Duals) -> Iterator[Array]:
        """The solver's point, with its own multipliers and then with those that fit it best."""
        conditions = self._conditions
        point = np.concatenate([self._fixed[symbol].ravel() for symbol in self._symbols])
        sources = [constraint.source for _, constraint in conditions.priced]
        if all(source and {*source.things} <= duals.keys() for source in sources):
            numbers = self._numbers(point.copy())
            # A shadow price of N/D is that of N − q·D over D.
            scale = conditions.denominator(numbers)
            for (price, _), source in zip(conditions.priced, filter(None, sources), strict=True):
                given = [np.ravel(duals[at])[e] for at, e in zip(*source[1:], strict=True)]
                rows = tuple(
                    source.statement.rows[index] for index in getattr(price, "indices", ())
                )
                numbers[symbol_of(price)][rows] = scale * np.array(given if rows else given[0])
            yield np.concatenate([numbers[symbol].ravel() for symbol in self._symbols])
        if len(point) - self._count <= _MOST_UNKNOWNS:
            yield self._fitted(point)

    def _units(self, point: Array) -> Array:
        """The size of each variable's entries, and then of each constraint's terms."""
        parts = np.split(abs(point), self._starts[1:-1])
        units = np.concatenate([np.maximum(part, _SMALL * part.max() or 1) for part in parts])
        inside = np.where(point == self._low, point + _SMALL * units, point)
        sizes = self._sizes(
            self._numbers(np.where(inside < units, np.copysign(units, inside), inside))
        )
        sizes = np.where(np.isfinite(sizes), sizes, self._sizes(self._numbers(inside)))
        units[self._count :] = np.where(sizes > 0, sizes, 1)[self._count :]
        return units

    def _fitted(self, point: Array) -> Array:
        """With the multipliers of the binding constraints that make the derivatives least."""
        count, units = self._count, self._units(point)
        point = np.where(
            point == self._low, point + 1e-12 * units * (np.arange(len(point)) < count), point
        )
        base = self._rows(self._numbers(point))
        binding = count + np.flatnonzero((base < 1e-3 * units)[count:])
        # The derivatives are linear in the multipliers, which are tried at a size that shows.
        worth = np.nanmax(self._sizes(self._numbers(point))[:count] * units[:count]) or 1
        moves = [
            (at, sign * worth / units[at])
            for at in binding
            for sign in (1, -1)[: 1 + (self._low[at] < 0)]
        ]
        columns = [
            self._rows(self._numbers(point + step * (np.arange(len(point)) == at))) - base
            for at, step in moves
        ]
        for sign, end in [(1, self._low), (-1, self._high)]:
            near = np.flatnonzero(
                (abs(point - end) <= 0.1 * units * (abs(end) < units) + 1e-4 * units)[:count]
            )
            columns += [sign * worth / units * (np.arange(len(point)) == at) for at in near]
        if not moves:
            return point
        scaled = (np.column_stack([*columns, -base]) * units[:, None] / worth)[:count]
        scaled = scaled[np.isfinite(scaled).all(axis=1)]
        weights = (
            nnls(scaled[:, :-1], scaled[:, -1], maxiter=50 * len(columns))[0] if len(scaled) else ()
        )
        for (at, step), weight in zip(moves, weights, strict=False):
            point[at] += step * weight
        return point

    def _refined(self, point: Array) -> tuple[Array, float, Any]:
        count, units = self._count, self._units(point)
        is_variable = np.arange(len(point)) < count
        # Where t·f(x/t) has vanished, it has no derivative. Those entries stay as good as 0.
        vanishing = is_variable & (abs(point - self._low) * _SMALL <= _AT_LIMIT * units)
        slopes = self._rows(self._numbers(np.where(vanishing, self._low, point)))
        idle = vanishing & ~np.isfinite(slopes)
        point = np.where(
            idle, self._low + 1e-9 * np.maximum(point - self._low, 1e-12 * units), point
        )
        sizes = self._sizes(self._numbers(point))
        sizes = np.where(is_variable, np.where((sizes > 0) & ~idle, sizes, 0), units)
        worth = np.nanmax((sizes * units)[:count]) or 1
        # A variable climbs the Lagrangian, and a multiplier descends it.
        sizes = np.where(is_variable, np.fmax(sizes, 1e-9 * worth / units), -sizes)
        units = np.where(is_variable, units, np.maximum(abs(point), _SMALL * worth / units))

        def residuals(point: Array) -> Array:
            slopes = self._rows(self._numbers(point)) / sizes
            ends = ((end - point) / units for end in (self._low, self._high))
            return np.clip(slopes, *ends)[~idle]

        now, free = residuals(point), np.flatnonzero(~idle)
        for _ in range(_MOST_STEPS * (len(free) <= _MOST_UNKNOWNS)):
            if not 1e-13 < np.abs(now).max(initial=0) < np.inf:
                break
            steps = np.eye(len(point))[free] * units
            jacobian = np.array([residuals(point + _DIFFERENCE * step) - now for step in steps])
            trials = [
                np.clip(
                    point
                    + share
                    * np.linalg.lstsq(np.nan_to_num(jacobian.T / _DIFFERENCE), -now, cut)[0]
                    @ steps,
                    self._low,
                    self._high,
                )
                for cut in (1e-11, 1e-5)
                for share in (1, 0.3)
            ]
            norms = np.nan_to_num([np.linalg.norm(residuals(t)) for t in trials], nan=np.inf)
            if not norms.min() < 0.9 * np.linalg.norm(now):
                break
            point = trials[int(norms.argmin())]
            now = residuals(point)
        return point, float(np.nan_to_num(np.abs(now).max(initial=0), nan=np.inf)), idle


def size_of(formula: Expr) -> Expr:
    """What it would be if none of its terms cancelled."""
    if isinstance(formula, SumOver):
        return formula.of(size_of(formula.body))
    if formula.is_Add or formula.is_Mul:
        return formula.func(*map(size_of, formula.args))
    return (
        formula
        if isinstance(formula, Condition)
        else abs(formula)
        if formula.is_Number
        else absolute(formula)
    )
