"""From a tree to SymPy: chooses the indices of its rows and of each sum, and their ranges."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.columns import follows, new_indices, row_keys
from cvxdas.fractional.derivation.indexing.data import Data
from cvxdas.fractional.derivation.indexing.legend import Legend
from cvxdas.fractional.derivation.indexing.symbolic import AtMost, Below, Differs, Expr, Same
from cvxdas.fractional.derivation.indexing.trees import Tree
from cvxdas.fractional.expressions.algebra import Index

_REDUCTIONS = {
    "sum": symbolic.SumOver,
    "prod": symbolic.ProductOver,
    "min": symbolic.MinOver,
    "max": symbolic.MaxOver,
    "array": symbolic.ArrayOver,
}
_FUNCTIONS: dict[str, Any] = {
    "multiply": lambda *factors: symbolic.multiplied(factors),
    "divide": lambda above, below: symbolic.multiplied([above, 1 / below]),
    "negative": lambda term: -term,
    "add": sp.Add,
    "log": sp.log,
    "exp": sp.exp,
}


class Running(NamedTuple):
    """An index's value in each row, and the range over which it is said to run."""

    column: Index
    first: int
    last: int


Scope = dict[sp.Symbol, Running]
"""Indices that together tell the rows apart."""


class Indexer:
    """Writes trees with the symbols of one legend."""

    def __init__(self, legend: Legend) -> None:
        self._legend, self._data = legend, Data(legend)

    def statement(self, tree: Tree, signs: tuple[str, ...]) -> symbolic.Statement:
        """The children of a tree as the sides of a statement "for all" its rows."""
        scope, condition = self._opened(tree, np.zeros(tree.size, int), {}, 1)
        sides = tuple(self._formula(side, scope) for side in tree.children)
        ranges = {index: (own.first, own.last) for index, own in scope.items()}
        rows = {index: own.column for index, own in scope.items()}
        return symbolic.Statement(sides, signs, ranges, condition, rows)

    def _formula(self, tree: Tree, scope: Scope) -> Expr:
        if tree.kind == "number":
            return self._numbers(tree.column, scope)
        if tree.kind == "entry":
            places = np.unravel_index(tree.column, tree.label.shape) if tree.label.shape else ()
            pairs = zip(places, tree.label.shape, strict=True)
            return tree.label[[self._subscript(column, n, scope) for column, n in pairs]]
        if tree.kind == "at":
            return self._formula(tree.children[1], scope)
        if kind := _REDUCTIONS.get(tree.kind):
            parts = [self._reduced(kind, *term, scope, tree.size) for term in tree.terms]
            return parts[0] if len(parts) == 1 else symbolic.JOINS[kind](*parts)
        if tree.kind == "power" and not any(tree.children[1].leaves()):
            return self._formula(tree.children[0], scope) ** self._exponent(tree.label)
        parts = [self._formula(child, scope) for child in tree.children]
        if tree.kind == "power":
            return sp.Pow(*parts)
        if tree.label is not None:
            parts += map(self._exponent, np.atleast_1d(tree.label))
        return (_FUNCTIONS.get(tree.kind) or sp.Function(tree.kind))(*parts)

    def _exponent(self, power: float) -> Expr:
        if np.isinf(power):
            return sp.oo
        near = Fraction(float(power)).limit_denominator(20)
        return sp.Rational(near) if abs(near - power) < 1e-14 else self._data.number(power)

    def _reduced(self, kind: Any, tree: Tree, owner: Index, outer: Scope, size: int) -> Expr:
        scope, condition = self._opened(tree, owner, outer, size)
        body, new = self._formula(tree, scope), [index for index in scope if index not in outer]
        ranges = {index: scope[index][1:] for index in new}
        if kind is symbolic.SumOver:
            return symbolic.summed_over(body, ranges, condition)
        if not new and condition != 1:
            return symbolic.cases(condition, body, kind.neutral)
        return symbolic.nested(kind, body, ranges, condition)

    def _opened(self, tree: Tree, owner: Index, outer: Scope, size: int) -> tuple[Scope, Expr]:
        """The outer indices and as many new ones as the rows need, and which values they take."""
        scope = {i: own._replace(column=own.column[owner]) for i, own in outer.items()}
        if tree.size == size and len(np.unique(owner)) == size:
            return scope, sp.S.One
        named: list[tuple[sp.Symbol, Index]] = []
        for column, length, axes in reversed(new_indices(tree, owner)):
            taken = [*scope, *(index for index, _ in named)]
            named.insert(0, (self._legend.index(axes, length, taken), column))
        whole = {i: Running(column, 0, self._legend.lengths[i] - 1) for i, column in named}
        tight = {i: Running(column, int(column.min()), int(column.max())) for i, column in named}
        for new in (whole, tight):
            grid, held = _grid(outer, size, new, owner)
            if (condition := _simple_condition(grid, held, list(new))) is not None:
                for compared in condition.atoms(symbolic.Condition):
                    self._legend.link(compared.free_symbols)
                return scope | new, condition
        return scope | tight, Same(self._table(held.astype(float), grid, "set"), 1)

    def _subscript(self, column: Index, length: int, scope: Scope) -> Expr:
        """A whole-number formula in the indices, or else a table of them."""
        if (column == column[0]).all():
            return sp.Integer(int(column[0]))
        for index, own in scope.items():
            if np.array_equal(own.column, column) and own.last < length:
                return index
        needed = _needed(column, scope)
        matrix = np.column_stack([np.ones(len(column)), *(scope[i].column for i in needed)])
        start, *steps = weights = np.rint(np.linalg.lstsq(matrix, column)[0]).astype(int).tolist()
        pairs = list(zip(steps, needed, strict=True))
        reach = start + sum(max(step * scope[i].first, step * scope[i].last) for step, i in pairs)
        if np.array_equal(matrix @ weights, column) and reach < length:
            return start + sum(step * index for step, index in pairs)
        return self._table(column.astype(float), scope, "set")

    def _numbers(self, column: Any, scope: Scope) -> Expr:
        if np.allclose(column, column[0], rtol=1e-14, atol=0):
            return self._data.number(column[0])
        needed = _needed(column, scope)
        if len(needed) == 2:
            diagonal, top = np.equal(*(scope[i].column for i in needed)), max(column, key=abs)
            for kind, pattern in [(Same, diagonal), (Differs, ~diagonal)]:
                if np.array_equal(column, top * pattern):
                    return self._data.number(top) * kind(*needed)
        return self._table(column, scope)

    def _table(self, column: Any, scope: Scope, role: str = "data") -> Expr:
        indices = sorted(_needed(column, scope), key=self._legend.rank)
        shape = [self._legend.lengths[index] for index in indices]
        table = np.full(shape, np.nan, np.result_type(column, float))
        table[tuple(scope[index].column for index in indices)] = column
        return self._data.table(table, indices, role)


def _needed(column: Any, scope: Scope) -> list[sp.Symbol]:
    """The indices on which a column depends."""
    needed = list(scope)
    for index in scope:
        others = [other for other in needed if other != index]
        if follows(column, row_keys([scope[other].column for other in others], len(column))):
            needed = others
    return needed


def _grid(outer: Scope, size: int, new: Scope, owner: Index) -> tuple[Scope, Any]:
    """Each outer row with each value of the new indices, and which of those are rows."""
    shape = [size, *(own.last - own.first + 1 for own in new.values())]
    row, *steps = (axis.ravel() for axis in np.indices(shape))
    grid = {index: own._replace(column=own.column[row]) for index, own in outer.items()}
    for (index, own), step in zip(new.items(), steps, strict=True):
        grid[index] = own._replace(column=own.first + step)
    held = np.zeros(shape, bool)
    held[(owner, *(own.column - own.first for own in new.values()))] = True
    return grid, held.ravel()


def _simple_condition(grid: Scope, held: Any, new: list[sp.Symbol]) -> Expr:
    """Conditions such as j ≠ k and j ≤ k that pick just the held rows; None if there are none."""
    if held.all():
        return sp.S.One
    columns: dict[Expr, Any] = {sp.S.Zero: 0} | {index: own.column for index, own in grid.items()}
    pairs = [(a, b) for a in new for b in list(grid)[: list(grid).index(a)]]
    found = {}
    for one, other in pairs if new else [(index, sp.S.Zero) for index in grid]:
        apart = columns[one] - columns[other]
        least, most = int(apart[held].min()), int(apart[held].max())
        found[Below(other, one) if least == 1 else AtMost(other + least, one)] = apart >= least
        found[Below(one, other) if most == -1 else AtMost(one, other + most)] = apart <= most
        if apart[held].all():
            found[Differs(one, other)] = apart != 0

    def pick(masks: list[Any]) -> bool:
        return bool(masks) and np.array_equal(np.all(masks, axis=0), held)

    if not pick(list(found.values())):
        return None
    for condition in list(found):
        if pick([mask for other, mask in found.items() if other != condition]):
            del found[condition]
    return sp.Mul(*found)
