"""A problem with non-convex terms, as a convex program and one vector of coordinates."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.affine import coefficients
from cvxdas.conic.internals import BUILDING, Inequality
from cvxdas.conic.vectors import stacked
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.expressions.tape import Tape, value_of
from cvxdas.fractional.objectives import Ratio, Ratios, SumOfRatios
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.subproblem.program import FractionalProgram
from cvxdas.fractional.terms.integer import Integer
from cvxdas.fractional.terms.ratio import Quotient
from cvxdas.fractional.terms.term import Term
from cvxdas.outcome import Array, Location


class Block(NamedTuple):
    """All the terms of one kind and one depth of nesting, as one term, and its coordinates."""

    term: Term
    span: slice
    depth: int
    stand_ins: Sequence[cp.Variable]

    def of(self, coordinates: Array) -> Array:
        """Its rows of a vector of coordinates, as a view."""
        return coordinates[self.span].reshape(self.term.height, -1)

    def row(self, row: int) -> slice:
        size = self.term.stand_in.size
        return slice(self.span.start + row * size, self.span.start + (row + 1) * size)


class Lifted:
    """The convex part of a problem, with integers relaxed, and the terms that it leaves out.

    The coordinates are the rows of each term, then the objective's numerators and denominators,
    and last the entries of the variables. A sum of ratios becomes a sum of terms.

    Attributes:
        program: Its objective is one ratio, or the least of several.
        blocks: The terms, inner ones first.
        links: Which coordinates each expression is.
        own: How many coordinates come before those of the variables.
        real: The variables that have coordinates.
    """

    def __init__(self, problem: Problem) -> None:
        """The problem has been rewritten, and its integers are a term."""
        objective, terms, self.names = problem.ratios, list(problem.terms), problem.names
        self._summands: dict[int, Any] = {}
        with BUILDING:
            if isinstance(objective, SumOfRatios):
                objective, ratios = _as_terms(objective)
                self._summands = {ratio.stand_in.id: places for ratio, places in ratios}
                terms += [ratio for ratio, _ in ratios]
            self.blocks = _blocks(terms)
            arguments = [argument for block in self.blocks for argument in block.term.arguments]
            domains = [c for a in arguments if not a.is_affine() for c in a.domain]
            # A domain such as |x| >= 0 always holds, but is not convex as written.
            convex = [*map(with_values, problem.constraints)]
            convex += [c for c in domains if isinstance(c, Inequality) and c.is_dcp()]
            self.program = program = FractionalProgram(
                replace(
                    problem,
                    objective=objective.map(with_values),
                    constraints=tuple(convex),
                    terms=tuple(block.term for block in self.blocks),
                )
            )
        self.real = [variable for variable in program.variables if not variable.is_complex()]
        first = self.blocks[-1].span.stop if self.blocks else 0
        self.own = first + 2 * program.size
        self.above, self.below = (
            slice(first, first + program.size),
            slice(first + program.size, self.own),
        )
        self.size = self.own + sum(variable.size for variable in self.real)
        self.links = [
            (block.row(row), expression)
            for block in self.blocks
            for row, expression in enumerate([block.term.stand_in, *block.term.arguments])
        ]
        self.links += [(self.above, program.numerators), (self.below, program.denominators)]
        self._tapes = [Tape(b.term.arguments or [b.term.stand_in]) for b in self.blocks]
        self._objective = Tape([program.numerators, program.denominators])
        self.integers = next((b for b in self.blocks if isinstance(b.term, Integer)), None)

    @cached_property
    def is_whole(self) -> Any:
        """A mask of the integers among the entries of the variables, over all the coordinates."""
        entries = [self.integers.term.stand_in] if self.integers else []
        return np.isin(np.arange(self.size), self.own + coefficients(entries, self.real)[0].indices)

    def of_summands(self, low: Array, high: Array) -> Box:
        """The box in which a sum's ratios, numerators and denominators have these ranges."""
        box = Box(np.full(self.size, -np.inf), np.full(self.size, np.inf))
        for block in self.blocks:
            places = np.concatenate([self._summands[v.id] for v in block.stand_ins])
            block.of(box.low)[:], block.of(box.high)[:] = low[:, places], high[:, places]
        return box

    def flat(self, location: Location) -> Array:
        """The entries of the variables, in the order of their coordinates."""
        return np.concatenate([[], *(np.ravel(location[v.id], order="F") for v in self.real)])

    def location(self, flat: Array) -> Location:
        ends = itertools.accumulate(variable.size for variable in self.real)
        return {
            v.id: flat[end - v.size : end].reshape(v.shape, order="F")
            for v, end in zip(self.real, ends, strict=True)
        }

    def completed(self, location: Location) -> tuple[Location, Array]:
        """The location with each stand-in at its term's exact value, and its own coordinates."""
        location, point = dict(location), np.full(self.own, np.nan)
        for block, tape in zip(self.blocks, self._tapes, strict=True):
            arguments, rows = tape.values(location), block.of(point)
            if not block.term.arguments:
                rows[0] = arguments[0]
                continue
            rows[: len(arguments) + 1] = block.term.value(*arguments), *arguments
            ends = itertools.accumulate(stand_in.size for stand_in in block.stand_ins)
            for stand_in, end in zip(block.stand_ins, ends, strict=True):
                location[stand_in.id] = rows[0, end - stand_in.size : end]
        point[self.above], point[self.below] = self._objective.values(location)
        return location, point


def _as_terms(objective: SumOfRatios) -> tuple[Ratios, list[tuple[Quotient, Any]]]:
    """A sum's ratios as terms, each with its places among those that have a weight."""
    total, found = [], []
    kinds = [
        (b.is_constant(), b.is_affine()) for b in objective.denominators for _ in range(b.size)
    ]
    for kind in dict.fromkeys(kinds):
        picked = np.flatnonzero([k == kind for k in kinds] * (objective.weights > 0))
        if not picked.size:
            continue
        numerators, denominators = (
            _entries(objective.numerators, picked),
            _entries(objective.denominators, picked),
        )
        if kind[0] and (value_of(denominators) > 0).all():
            total.append(objective.weights[picked] / value_of(denominators) @ numerators)
        else:
            ratio = Quotient(numerators, denominators)
            found.append((ratio, np.cumsum(objective.weights > 0)[picked] - 1))
            total.append(objective.weights[picked] @ ratio.stand_in)
    return Ratio(sum(total[1:], total[0]), 1), found


def _entries(blocks: Sequence[cp.Expression], picked: Any) -> cp.Expression:
    """Some entries of the stacked blocks, holding no other block, whose curvature may differ."""
    starts = np.cumsum([0, *(block.size for block in blocks)])
    chosen = [
        picked[(first <= picked) & (picked < last)] - first
        for first, last in itertools.pairwise(starts)
    ]
    return stacked(
        [b if len(i) == b.size else b[i] for b, i in zip(blocks, chosen, strict=True) if len(i)]
    )


def _blocks(terms: Sequence[Term]) -> list[Block]:
    """Like terms are merged, as a step costs the same for one entry or for many."""
    depths: dict[int, int] = {}
    alike: dict[tuple[Any, ...], list[Term]] = {}
    for term in (term for term in terms if term.arguments):
        inner = [depths.get(v.id, 0) for argument in term.arguments for v in argument.variables()]
        depths[term.stand_in.id] = depth = 1 + max(inner, default=0)
        shapes = tuple((a.is_convex(), a.is_concave()) for a in term.arguments)
        alike.setdefault((depth, type(term), shapes), []).append(term)
    merged: list[tuple[Term, int, list[Any]]] = [
        (Integer(with_values(t.stand_in)), 0, []) for t in terms if not t.arguments
    ]
    for (depth, kind, _), group in sorted(alike.items(), key=lambda item: item[0][0]):
        columns = zip(*(term.arguments for term in group), strict=True)
        one = kind(*(with_values(stacked(column)) for column in columns))
        stand_ins = [term.stand_in for term in group]
        one.stand_in = stacked(stand_ins)
        merged.append((one, depth, stand_ins))
    blocks, start = [], 0
    for term, depth, stand_ins in merged:
        end = start + term.height * term.stand_in.size
        blocks.append(Block(term, slice(start, end), depth, stand_ins))
        start = end
    return blocks
