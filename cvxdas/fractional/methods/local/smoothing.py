"""Replaces kinks and matrix inequalities by new variables under smooth constraints."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING, Inequality, Power
from cvxdas.conic.nodes import with_arguments
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.residuals import semidefinite_matrices
from cvxdas.outcome import Location

# The side from which a new variable can stand for each atom: 1 is from below, and −1 from above.
_SIDES = {"min": 1, "minimum": 1, "max": -1, "maximum": -1, "abs": -1, "norm1": -1, "norm_inf": -1}
# A factor starts with no eigenvalue below this share of the largest, as one at 0 would stay there.
_LEAST_EIGENVALUE = 1e-4


class Smoothed:
    """A problem with the same optimum, which a method for smooth problems can follow.

    A minimum that is wanted large becomes t with t ≤ each entry, and likewise a maximum or a
    magnitude that is wanted small. X ⪰ 0 becomes X = LLᴴ. The constraints keep their ids.
    """

    def __init__(self, problem: Problem) -> None:
        self._added: list[cp.Constraint] = []
        self._levels: dict[tuple[int, int], tuple[cp.Variable, cp.Expression]] = {}
        self._factors: list[tuple[cp.Variable, cp.Expression]] = []
        self._done: dict[tuple[int, int], Any] = {}
        self.problem = problem
        with BUILDING:
            goal = problem.expression
            objective = self._pushed(goal, 1)
            rows = [self._constraint(constraint) for constraint in problem.constraints]
            for matrix in semidefinite_matrices(problem):
                self._factorise(matrix)
        if self._added:
            self.problem = replace(problem, objective=objective, constraints=(*rows, *self._added))
        self._new = [*self._levels.values(), *self._factors]
        self._tape = Tape([expression for _, expression in self._new])

    def extended(self, location: Location) -> Location:
        """A location of the typed problem, with values for the new variables too."""
        values = self._tape.values(location)
        count = len(self._levels)
        values = [*map(np.nan_to_num, values[:count]), *map(_root, values[count:])]
        return location | {v.id: value for (v, _), value in zip(self._new, values, strict=True)}

    def _constraint(self, constraint: cp.Constraint) -> cp.Constraint:
        if not isinstance(constraint, Inequality):
            return constraint
        small, large = constraint.args
        return with_arguments(constraint, [self._pushed(small, -1), self._pushed(large, 1)])

    def _pushed(self, node: Any, side: int) -> Any:
        """The node, which is wanted large (side 1) or small (−1), without the kinks that bind."""
        if not node.args or (key := (id(node), side)) in self._done:
            return self._done[key] if node.args else node
        name = type(node).__name__
        if isinstance(node, Power) and type(node.args[0]) is cp.abs and node.p.value >= 2:
            result = node
        elif _SIDES.get(name) == side and not (node.args[0].is_complex() or node.is_constant()):
            result = self._level(node, name, side)
        else:
            ways = [self._way(node, k) for k in range(len(node.args))]
            parts = zip(node.args, ways, strict=True)
            result = with_arguments(node, [self._pushed(a, side * w) if w else a for a, w in parts])
        self._done[key] = result
        return result

    @staticmethod
    def _way(node: Any, position: int) -> int:
        if not node.args[position].args or node.args[position].is_complex():
            return 0
        return 1 if node.is_incr(position) else -1 if node.is_decr(position) else 0

    def _level(self, node: Any, name: str, side: int) -> cp.Expression:
        if name == "norm1":
            return cp.sum(self._level(cp.abs(node.args[0]), "abs", side), node.axis, node.keepdims)
        level = cp.Variable(node.shape, nonneg=node.is_nonneg())
        self._levels[level.id, side] = level, node
        spread: Any = level
        if (axis := getattr(node, "axis", None)) is not None:
            shape = np.zeros(node.args[0].shape).sum(axis, keepdims=True).shape
            spread = cp.reshape(level, shape, order="C")
        if name in ("abs", "norm_inf"):
            entries = [node.args[0], -node.args[0]]
        else:
            entries = [self._pushed(argument, side) for argument in node.args]
        self._added += [side * (entry - spread) >= 0 for entry in entries]
        return level

    def _factorise(self, matrix: cp.Expression) -> None:
        for index in np.ndindex(matrix.shape[:-2]):
            square = matrix[index] if index else matrix
            factor = cp.Variable(square.shape, complex=square.is_complex())
            difference = (square + square.H) / 2 - factor @ factor.H
            upper, above = np.triu_indices(square.shape[0]), np.triu_indices(square.shape[0], 1)
            is_complex = square.is_complex()
            self._added.append((cp.real(difference) if is_complex else difference)[upper] == 0)
            if is_complex and len(above[0]):
                self._added.append(cp.imag(difference)[above] == 0)
            self._factors.append((factor, square))


def _root(matrix: Any) -> Any:
    matrix = np.nan_to_num(matrix)
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    return vectors * np.sqrt(np.maximum(values, _LEAST_EIGENVALUE * np.abs(values).max()))
