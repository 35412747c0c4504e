"""A problem's expressions and constraints as statements in index notation."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import sympy as sp

from cvxdas.atoms.exp_perspective import ExpPerspective
from cvxdas.atoms.monomial import Monomial
from cvxdas.conic.internals import Equality, Inequality
from cvxdas.conic.vectors import flat, picked
from cvxdas.fractional.derivation.indexing.atoms import written_out
from cvxdas.fractional.derivation.indexing.cvxpy_atoms import atom_name, broadcast
from cvxdas.fractional.derivation.indexing.entries import Entries
from cvxdas.fractional.derivation.indexing.indices import Indexer
from cvxdas.fractional.derivation.indexing.legend import Array, Legend
from cvxdas.fractional.derivation.indexing.symbolic import (
    Expr,
    Over,
    Statement,
    name_of,
    symbol_of,
    symbols_in,
)
from cvxdas.fractional.derivation.indexing.trees import Tree, alike, joined, pieces
from cvxdas.fractional.expressions.algebra import Index, Product, Sum
from cvxdas.fractional.expressions.relation import Relation
from cvxdas.fractional.problem import Problem

_ZERO = cp.Constant(0.0)


class Equation(NamedTuple):
    """Expressions of one size, to be written side by side with these signs between them."""

    sides: Sequence[Any]
    signs: tuple[str, ...]


class Folded(NamedTuple):
    """A statement, and for each of its rows the thing that it is from and the flat index there."""

    statement: Statement
    things: Index
    entries: Index


class Notation:
    """Writes a problem, and all that is made from it, with one set of symbols."""

    def __init__(self, typed: Problem) -> None:
        self.legend = Legend([*typed.variables, *typed.parameters])
        self._entries, self._indexer = Entries(self.legend.place), Indexer(self.legend)
        # A first reading finds which axes run over the same things, so that they share a letter.
        parts = [typed.objective, *typed.constraints]
        self.fold(parts)
        self.legend.forget_letters()
        self._indexer = Indexer(self.legend)
        self.fold(parts)
        self.legend.is_typed = False

    def scalar(self, expression: cp.Expression) -> Expr:
        return self.fold([expression])[0].statement.sides[0]

    def fold(self, things: Sequence[Any]) -> list[Folded]:
        """Expressions, constraints or `Equation`s. Those of one loop become one statement."""
        found = [(at, *piece) for at, thing in enumerate(things) for piece in self._trees(thing)]
        result = []
        for group in alike([tree for _, tree, _ in found]):
            places, trees, rows = zip(*(found[at] for at in group), strict=True)
            statement = self._indexer.statement(joined(trees), trees[0].label)
            owners = np.repeat(places, [tree.size for tree in trees])
            result.append(Folded(self.oriented(statement), owners, np.concatenate(rows)))
        return result

    def families(self, things: Sequence[Any]) -> list[list[int]]:
        """The places of some things, grouped as `fold` would join them."""
        return alike([self._tree(thing) for thing in things])

    def plain(self, expression: Expr, fully: bool = False) -> Expr:
        """An expression with its atoms written out."""
        return written_out(expression, self.is_complex, fully)

    def is_complex(self, expression: Expr) -> bool:
        """Whether it may have an imaginary part."""
        if expression.is_Symbol or expression.is_Indexed:
            if (array := self.legend.arrays.get(symbol_of(expression))) is None:
                return False
            return np.iscomplexobj(array.values) or any(leaf.is_complex() for leaf in array.leaves)
        if expression == sp.I:
            return True
        is_real = name_of(expression) in ("abs", "real", "imag", "norm", "log_det")
        return not is_real and any(map(self.is_complex, expression.args))

    def variables_in(self, expression: Expr) -> list[Array]:
        held = symbols_in(expression)
        arrays = (array for symbol, array in self.legend.arrays.items() if symbol in held)
        return [array for array in arrays if array.role in ("variable", "stand-in")]

    def oriented(self, statement: Statement) -> Statement:
        """CVXPY turns x >= c round. A bare limit goes back to the right."""
        if statement.signs != ("<=",):
            return statement
        small, large = statement.sides
        if self.variables_in(small) or not self.variables_in(large):
            return statement
        return statement._replace(sides=(large, small), signs=(">=",))

    def _trees(self, thing: Any) -> list[tuple[Tree, Index]]:
        parts: list[tuple[Tree, Any]] = [(self._tree(thing), None)]
        for side in range(len(parts[0][0].children) * (parts[0][0].size > 1)):
            parts = [
                (tree.at(some) if len(some) < tree.size else tree, _within(rows, some))
                for tree, rows in parts
                for _, some in pieces(tree.children[side])
            ]
        return [(tree, _within(rows, np.arange(tree.size))) for tree, rows in parts]

    def _tree(self, thing: Any) -> Tree:
        if isinstance(thing, cp.constraints.PSD):
            return Tree(
                "statement", 1, (self._entries.matrix(thing.args[0]), self._entries(_ZERO)), (">>",)
            )
        if (equation := as_equation(thing)) is None:
            cone = Tree(type(thing).__name__, 1, tuple(map(self._entries.matrix, thing.args)))
            return Tree("statement", 1, (cone,), ())
        sides = [cp.Constant(s) if np.isscalar(s) else s for s in equation.sides]
        shapes = [side.shape for side in sides]
        whole = shapes[0] if len({s.size for s in sides}) == 1 else np.broadcast_shapes(*shapes)
        trees = tuple(self._entries(side, broadcast(side.shape, whole)) for side in sides)
        return Tree("statement", trees[0].size, trees, equation.signs)


def as_equation(thing: Any) -> Equation | None:
    """A thing that holds entry by entry; None for a cone that has no such form."""
    if isinstance(thing, Equation):
        return thing
    if isinstance(thing, Relation):
        return Equation([side.expression for side in thing[:2]], ("==" if thing.equal else "<=",))
    if isinstance(thing, Inequality | Equality):
        return Equation(thing.args, ("==" if isinstance(thing, Equality) else "<=",))
    if isinstance(thing, cp.SOC):
        limit, vectors = thing.args
        size = cp.norm(vectors, 2, thing.axis) if limit.size > 1 else cp.norm(flat(vectors))
        return Equation((size, limit), ("<=",))
    if isinstance(thing, cp.ExpCone):
        return Equation((ExpPerspective(*thing.args[:2]), thing.args[2]), ("<=",))
    if isinstance(thing, cp.PowCone3D) and len(shares := np.unique(thing.alpha.value)) == 1:
        mean = Monomial(*thing.args[:2], exponents=[float(shares[0]), float(1 - shares[0])])
        return Equation((cp.abs(thing.args[2]), mean), ("<=",))
    if isinstance(thing, cp.Constraint):
        sides = {"non_neg": (_ZERO, *thing.args), "non_pos": (*thing.args, _ZERO)}
        if isinstance(thing, cp.Zero):
            return Equation((*thing.args, _ZERO), ("==",))
        return Equation(sides[name], ("<=",)) if (name := atom_name(thing)) in sides else None
    return Equation([thing.expression if isinstance(thing, Product | Sum) else thing], ())


def declarations(variables: Sequence[cp.Variable]) -> list[cp.Constraint]:
    """What variables were declared with, such as `nonneg=True` or `bounds=`, as constraints."""
    found = []
    for variable in variables:
        held = variable.attributes
        found += [variable >= 0] if held["nonneg"] or held["pos"] else []
        found += [variable <= 0] if held["nonpos"] or held["neg"] else []
        found += [sign * variable >> 0 for sign, name in [(1, "PSD"), (-1, "NSD")] if held[name]]
        for limit, compare in zip(variable.bounds or (), (operator.ge, operator.le), strict=False):
            if isinstance(limit, cp.Expression):
                found.append(compare(variable, limit))
            elif len(
                finite := np.flatnonzero(np.isfinite(ends := limit + np.zeros(variable.shape)))
            ):
                found.append(compare(picked(variable, finite), np.ravel(ends)[finite]))
    return found


def whole(array: Array, legend: Legend) -> Statement:
    """An array's entries, for all its indices."""
    indices: list[sp.Symbol] = []
    for axis in reversed(range(len(array.shape))):
        indices.insert(0, legend.index([(array, axis)], array.shape[axis], indices))
    ranges = {index: (0, length - 1) for index, length in zip(indices, array.shape, strict=True)}
    return Statement((array[indices],), (), ranges)


def relettered(expression: Expr, values: dict[sp.Symbol, Expr], legend: Legend) -> Expr:
    """With these values for its free indices, and the first free letters for those of its sums."""
    if not expression.has(Over):
        return expression.xreplace(values)
    if isinstance(expression, Over):
        taken = set().union(*(value.free_symbols for value in values.values()))
        values = values | {expression.index: legend.sibling(expression.index, taken)}
    return expression.func(*(relettered(part, values, legend) for part in expression.args))


def _within(rows: Index | None, some: Index) -> Any:
    return some if rows is None else rows[some]
