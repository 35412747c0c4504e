"""Finds the powers that occur only with a time, and the time of each of their entries."""

from collections import Counter, defaultdict
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse.csgraph import connected_components

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.conic.nodes import parents_first
from cvxdas.conic.vectors import picked
from cvxdas.fractional.expressions.algebra import Factor, Index
from cvxdas.fractional.expressions.expansion import expand, spread
from cvxdas.fractional.expressions.nodes import is_discrete, variable_ids
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.changes.linear import (
    Entries,
    Matrix,
    affine_factors,
    is_affine,
    is_product,
)

NONE, MIXED = -1, -2
"""The slot of an entry that holds no power, and of one that holds powers with different times."""


class Times:
    """Gives a number, its slot, to each distinct affine scalar that may be a time.

    Two are the same if they agree at a random point, so 1 − τ[k] is entry k of 1 − τ. They must
    also hold the same Parameters, or else a new value could part them unnoticed.

    Attributes:
        point: That random point.
        sources: For each slot, an expression and the entry of it that is the time.
    """

    def __init__(self, problem: Problem) -> None:
        generator = np.random.default_rng(0)
        self.point = {v.id: generator.uniform(0.5, 1.5, v.shape) for v in problem.variables}
        self._slots: dict[tuple[str, frozenset[int]], int] = {}
        self.sources: list[tuple[cp.Expression, int]] = []

    def slots(self, factor: Factor) -> Index:
        values, slots = Tape([factor.base]).values(self.point)[0].ravel(), {}
        parameters = frozenset(parameter.id for parameter in factor.base.parameters())
        for index in np.unique(factor.index):
            key = f"{values[index]:.11e}", parameters
            slots[index] = self._slots.setdefault(key, len(self.sources))
            if slots[index] == len(self.sources):
                self.sources.append((factor.base, index))
        return np.array([slots[index] for index in factor.index])

    def at(self, slots: Index) -> cp.Expression:
        """The vector of these slots' times."""
        distinct, places = np.unique(slots, return_inverse=True)
        bases, indices = zip(*(self.sources[slot] for slot in distinct), strict=True)
        if all(base is bases[0] for base in bases):
            return picked(bases[0], np.array(indices)[places])
        each = [picked(base, [index]) for base, index in zip(bases, indices, strict=True)]
        return picked(cp.hstack(each), places)

    def variables(self, slots: Index) -> set[int]:
        return {v.id for slot in np.unique(slots) for v in self.sources[slot][0].variables()}


class Pairing:
    """Proposes powers and their times. `Energies` finds out whether a proposal holds.

    Attributes:
        plain: The constraints with no product in which a time could stand.
    """

    def __init__(self, problem: Problem) -> None:
        self.entries, self.times = Entries(problem.variables), Times(problem)
        self._votes: dict[int, Counter[int]] = defaultdict(Counter)
        self._curved: set[int] = set()
        for part in problem.parts[: -len(problem.constraints) or None]:
            self._count(part)
        self.plain = [c for c in problem.constraints if not self._count(c)]

    def _count(self, part: Any) -> bool:
        """Each product votes for its affine factors as the times of all else in it."""
        found = False
        for node in filter(is_product, parents_first([part])):
            for product in expand(node).products:
                for time in affine_factors(product):
                    own = variable_ids(time.base)
                    for factor in product.above:
                        if own.isdisjoint(variable_ids(factor.base)):
                            self._vote(time, factor, product.scale != 0)
                            found = True
        return found

    def _vote(self, time: Factor, factor: Factor, counted: Any) -> None:
        slots = self.times.slots(time)[counted]
        rows, columns = self.entries.read_by(factor.base)[factor.index[counted]].nonzero()
        for column, slot in set(zip(columns.tolist(), slots[rows].tolist(), strict=True)):
            self._votes[column][slot] += 1
        if not is_affine(factor.base):
            self._curved |= variable_ids(factor.base)

    def proposal(self, refused: set[int]) -> tuple[list[cp.Variable], Index]:
        """Powers of which none is refused or part of a time, and the slot of every entry."""
        slots = np.full(self.entries.size, NONE)
        powers: list[cp.Variable] = []
        barred = set(refused)
        for group in self._groups() if self._votes else ():
            ids = {variable.id for variable in group}
            if ids & barred or any(map(is_discrete, group)):
                continue
            own = self._slots_of(group)
            if own is None:
                continue
            in_times = self.times.variables(own[own != NONE])
            if in_times.isdisjoint(ids | {power.id for power in powers}):
                powers += group
                barred |= in_times
                slots = np.maximum(slots, own)
        return powers, slots

    def _groups(self) -> list[list[cp.Variable]]:
        """Variables that plain constraints tie together. Those inside a function come first."""
        variables = self.entries.variables
        place = {variable.id: k for k, variable in enumerate(variables)}
        tied = np.eye(len(variables))
        for constraint in self.plain:
            held = [place[variable.id] for variable in constraint.variables()]
            tied[np.ix_(held, held)] = 1
        count, labels = connected_components(tied)
        groups = [[variables[k] for k in np.flatnonzero(labels == g)] for g in range(count)]
        return sorted(groups, key=lambda group: self._curved.isdisjoint(v.id for v in group))

    def _slots_of(self, group: list[cp.Variable]) -> Index | None:
        slots = np.full(self.entries.size, NONE)
        for column in np.concatenate([self.entries.of(variable) for variable in group]):
            if votes := self._votes.get(column):
                slots[column] = votes.most_common(1)[0][0]
        if (slots == NONE).all():
            return None
        ids = {variable.id for variable in group}
        own = [self.rows_of(c) for c in self.plain if ids & variable_ids(c)]
        # An entry that only its own constraints hold takes the time of its neighbours there.
        known = -1
        while known < (known := int((slots != NONE).sum())):
            for reads in own:
                rows, columns = reads.nonzero()
                new = slots[columns] == NONE
                np.maximum.at(slots, columns[new], slots_by_row(reads, slots)[rows[new]])
        for columns in map(self.entries.of, group):
            spare = slots[columns].max() if slots[columns].max() != NONE else slots.max()
            slots[columns] = np.where(slots[columns] == NONE, spare, slots[columns])
        return slots

    def rows_of(self, constraint: cp.Constraint) -> Matrix:
        """Which entries each row of a constraint holds. A cone is one row."""
        if isinstance(constraint, Equality | Inequality):
            left, right = (
                self.entries.read_by(side)[spread(side, constraint.shape)]
                for side in constraint.args
            )
            return left + right
        return Matrix([sum(self.entries.read_by(side).sum(axis=0) for side in constraint.args)])


def slots_by_row(reads: Matrix, slots: Index) -> Index:
    """The one slot of the entries that each row holds, or NONE, or MIXED."""
    rows, columns = reads.nonzero()
    rows, held = rows[slots[columns] != NONE], slots[columns][slots[columns] != NONE]
    most = np.full(reads.shape[0], NONE)
    np.maximum.at(most, rows, held)
    most[rows[held != most[rows]]] = MIXED
    return most
