"""The Lagrangian of a problem in index notation, and its KKT conditions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.notation import Notation, as_equation, relettered, whole
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Over, Ranges, Statement, SumOver
from cvxdas.fractional.derivation.optimality.calculus import derivatives
from cvxdas.fractional.derivation.optimality.parts import Constraint, Unknown
from cvxdas.fractional.derivation.stages import constraints_of, goal_of
from cvxdas.fractional.derivation.writing.python import evaluator, largest, places
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.problem import Problem

_EXTREMES = {symbolic.MinOver: 1, symbolic.minimum: 1, symbolic.MaxOver: -1, symbolic.maximum: -1}


class Conditions:
    """The KKT conditions of maximising sense × goal.

    Args:
        problem: It maximises, and its variables hold a point.
        by_ratio: Whether each ratio of a sum gets Jong's parameters.

    Attributes:
        numbers: The value of each array at that point.
        levels: The definitions of the variables that stand for a minimum or a maximum.
        parameters: The definitions of q, or of α and β.
        objective: The goal, with N − q·D for N/D.
        priced: Each multiplier's entry, with its constraint.

    Raises:
        NotImplementedError: The problem holds a thing, which it names, that has no derivative here.
    """

    def __init__(self, problem: Problem, sense: int, notation: Notation, by_ratio: bool) -> None:
        self.notation, self.legend, self.sense = notation, notation.legend, sense
        _require_plain(problem)
        self.goal = notation.plain(goal_of(problem, sense, notation), fully=True)
        self.constraints = [
            Constraint(found.statement.each(lambda side: notation.plain(side, True)), found, role)
            for found, role in constraints_of(problem, notation)
        ]
        arrays = self.legend.arrays_of(problem.variables)
        self.numbers: dict[sp.Symbol, Any] = {}
        for array in arrays:
            self.numbers[array.symbol] = np.array(
                array.gathered(v.value for v in array.leaves),
                complex if array.leaves[0].is_complex() else float,
            )
        self.integers = [array for array in arrays if is_discrete(array.leaves[0])]
        self.unknowns = [
            Unknown(a, whole(a, self.legend)) for a in arrays if a not in self.integers
        ]
        self._denominator = sp.S.One
        self.levels: list[Statement] = []
        self.parameters: list[Statement] = []
        self.objective = self._subtractive(self._with_levels(), by_ratio)
        self.priced = [
            (self._array("multiplier", constraint.statement.ranges), constraint)
            for constraint in self.constraints
            if self._varies(constraint.slack) and not self._taken_as_limit(constraint)
        ]
        self.lagrangian = self.objective + sum(
            symbolic.summed_over(
                price * (sense * c.slack), c.statement.ranges, c.statement.condition
            )
            for price, c in self.priced
        )
        for unknown in self.unknowns:
            unknown.slopes = derivatives(sense * self.lagrangian, unknown.entries, notation)
        self.numbers = self.legend.values() | self.numbers

    def value(self, formula: Expr, ranges: Ranges, numbers: Any = None) -> Any:
        return evaluator(formula, ranges, self.legend)(
            numbers or self.legend.values() | self.numbers
        )

    def denominator(self, numbers: Any) -> float:
        """D, if the goal is one ratio, and else 1."""
        return float(self.value(self._denominator, {}, numbers))

    def _varies(self, formula: Expr) -> bool:
        return any(formula.has(unknown.array.symbol) for unknown in self.unknowns)

    def _array(self, role: str, ranges: Ranges, name: str = "") -> Expr:
        """The entry of a new array over some indices."""
        entry = self.legend.add_entry(role, sorted(ranges, key=self.legend.rank), name)
        symbol = symbolic.symbol_of(entry)
        self.numbers[symbol] = np.zeros(self.legend.arrays[symbol].shape)
        return entry

    def _defined(self, role: str, name: str, formula: Expr, scope: Ranges) -> Statement:
        ranges = {index: ends for index, ends in scope.items() if index in formula.free_symbols}
        entry = self._array(role, ranges, name)
        self.numbers[symbolic.symbol_of(entry)][places(entry, ranges)] = self.value(formula, ranges)
        return Statement((entry, formula), ("==",), ranges)

    def _with_levels(self) -> Expr:
        """The goal. A minimum that is wanted large becomes a variable below each of its terms."""
        goal = self.goal
        while found := self._level(self.sense * goal, {}):
            goal = goal.xreplace(found)
        # The list grows on the way, and its new constraints are read in their turn.
        for at, constraint in enumerate(self.constraints):
            statement = constraint.statement
            while not constraint.is_equality and (
                found := self._level(self.constraints[at].slack, statement.ranges)
            ):
                statement = statement._replace(
                    sides=tuple(s.xreplace(found) for s in statement.sides)
                )
                self.constraints[at] = constraint._replace(statement=statement)
        return goal

    def _level(self, wanted_large: Expr, ranges: Ranges) -> dict[Expr, Expr]:
        for node, scope in _nodes(wanted_large, ranges):
            if not ((side := _EXTREMES.get(node.func)) and self._varies(node)):
                continue
            step = 1e-6 * (largest(abs(self.value(node, scope))) or 1)
            moved = wanted_large.xreplace({node: node + side * sp.Float(step)})
            if np.nansum(self.value(moved, ranges) - self.value(wanted_large, ranges)) <= 0:
                continue
            self.levels.append(level := self._defined("stand-in", "t", node, scope))
            entry = level.sides[0]
            array = self.legend.arrays[symbolic.symbol_of(entry)]
            self.unknowns.append(Unknown(array, whole(array, self.legend)))
            for term, inner, condition in _compared(node, level.ranges):
                sign = ">=" if side > 0 else "<="
                sides = term, entry
                if (ratio := self._ratio(term)) and (self.value(ratio[1], inner) > 0).all():
                    sides = ratio[0], entry * ratio[1]
                self.constraints.append(Constraint(Statement(sides, (sign,), inner, condition)))
            return {node: entry}
        return {}

    def _subtractive(self, goal: Expr, by_ratio: bool) -> Expr:
        """One ratio as N − q·D, and each ratio of a sum as α·(N − β·D)."""
        if sides := self._ratio(goal):
            self._denominator = sides[1]
            self.parameters.append(self._defined("name", "q", goal, {}))
            return sides[0] - self.parameters[0].sides[0] * sides[1]
        return self._each_ratio(goal, {}) if by_ratio else goal

    def _each_ratio(self, node: Expr, scope: Ranges) -> Expr:
        if sides := self._ratio(node):
            found = [
                self._defined("name", *pair, scope)
                for pair in [("alpha", 1 / sides[1]), ("beta", node)]
            ]
            self.parameters += found
            return found[0].sides[0] * (sides[0] - found[1].sides[0] * sides[1])
        if isinstance(node, SumOver):
            return node.of(self._each_ratio(node.body, scope | _range(node)))
        if node.is_Add or (node.is_Mul and sum(map(self._varies, node.args)) == 1):
            return node.func(*(self._each_ratio(part, scope) for part in node.args))
        return node

    def _ratio(self, node: Expr) -> tuple[Expr, Expr] | None:
        """N and D, if both hold a variable."""
        factors = sp.Mul.make_args(node)
        below = sp.Mul(*(f.base for f in factors if f.is_Pow and f.exp == -1 and self._varies(f)))
        return (node * below, below) if below != 1 and self._varies(node * below) else None

    def _taken_as_limit(self, constraint: Constraint) -> bool:
        """Add the constraint to a variable's own limits, if it is one for each of its entries."""
        statement, slack = constraint.statement, constraint.slack
        held = [unknown for unknown in self.unknowns if slack.has(unknown.array.symbol)]
        if len(held) > 1 or constraint.is_equality or statement.condition != 1:
            return False
        (unknown,), own = held, sp.Dummy()
        if self.notation.is_complex(unknown.array.symbol):
            return False
        entries = [e for e in slack.atoms(sp.Indexed) if e.base.label == unknown.array.symbol]
        entry = entries[0] if entries else unknown.array.symbol
        indices, line = getattr(entry, "indices", ()), slack.xreplace({entry: own})
        covered = [statement.ranges.get(index) for index in indices]
        if covered != [*unknown.entries.ranges.values()] or {*indices} != {*statement.ranges}:
            return False
        if self._varies(line) or any(part.has(own) for part in line.atoms(Over, sp.Function)):
            return False
        if (slope := line.diff(own)).has(own) or len({*indices}) < len(indices):
            return False
        if (signs := {*np.sign(self.value(slope, statement.ranges)).flat}) not in ({1}, {-1}):
            return False
        letters = dict(zip(indices, unknown.entries.ranges, strict=True))
        limit = relettered(-line.xreplace({own: sp.S.Zero}) / slope, letters, self.legend)
        if limit not in (known := unknown.limits[signs == {-1}]):
            known.append(limit)
        # A sign that was declared says nothing beside a tighter limit.
        others = [self.value(one, unknown.entries.ranges) for one in known if one != 0]
        if 0 in known and any((np.sign(one) == [*signs]).all() for one in others):
            known.remove(0)
        return True


def _range(over: Over) -> Ranges:
    return {over.index: (int(over.first), int(over.last))}


def _nodes(node: Expr, scope: Ranges) -> Iterator[tuple[Expr, Ranges]]:
    """Each node, parents first, with the ranges of the indices around it."""
    yield node, scope
    for part in () if node.is_Indexed else node.args:
        yield from _nodes(part, scope | _range(node) if isinstance(node, Over) else scope)


def _compared(node: Expr, ranges: Ranges) -> Iterator[tuple[Expr, Ranges, Expr]]:
    """The terms of a minimum or a maximum, each with its ranges and its condition."""
    is_over = isinstance(node, Over)
    ranges, condition = (ranges | _range(node), node.condition) if is_over else (ranges, sp.S.One)
    for term in [node.body] if is_over else node.args:
        if _EXTREMES.get(term.func) == _EXTREMES[node.func]:
            yield from ((t, r, condition * c) for t, r, c in _compared(term, ranges))
        else:
            yield term, ranges, condition


def _require_plain(problem: Problem) -> None:
    for variable in problem.variables:
        if any(
            variable.attributes[name] for name in ("PSD", "NSD", "hermitian", "symmetric", "diag")
        ):
            raise NotImplementedError(f"the matrix variable {variable.name()}")
    for constraint in problem.constraints:
        if as_equation(constraint) is None:
            raise NotImplementedError(f"a {type(constraint).__name__} constraint")
        if any(side.is_complex() for side in constraint.args):
            raise NotImplementedError("an equality of complex numbers")
