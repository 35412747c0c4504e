"""A problem with non-convex terms, as a convex program and one vector of coordinates."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Inequality
from cvxdas.fractional.expressions.convexity import Names, require_convex
from cvxdas.fractional.expressions.nodes import is_discrete, replaced
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.expressions.tape import Location, Tape, value_of
from cvxdas.fractional.objectives import Ratio, Ratios, SumOfRatios
from cvxdas.fractional.subproblem.program import FractionalProgram
from cvxdas.fractional.terms.integer import Integer, relaxed
from cvxdas.fractional.terms.ratio import Quotient
from cvxdas.fractional.terms.term import Term
from cvxdas.outcome import Array


class Box(NamedTuple):
    """A range for each coordinate."""

    low: Array
    high: Array

    def copy(self) -> Box:
        return Box(self.low.copy(), self.high.copy())

    def within(self, other: Box) -> Box:
        return Box(np.maximum(self.low, other.low), np.minimum(self.high, other.high))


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
        originals: The variables as the user holds them; an integer has a twin in `program`.
    """

    def __init__(
        self,
        objective: Ratios,
        constraints: Any,
        terms: Sequence[Term],
        names: Names | None = None,
        sizes: dict[cp.Variable, Any] | None = None,
    ) -> None:
        self.names = names
        given = list({id(c): c for c in require_convex(constraints)}.values())
        self._summands: dict[int, Any] = {}
        if isinstance(objective, SumOfRatios):
            objective, ratios = _as_terms(objective)
            self._summands = {ratio.stand_in.id: places for ratio, places in ratios}
            terms = [*terms, *(ratio for ratio, _ in ratios)]
        parts = [*given, *objective.numerators, *objective.denominators]
        parts += [part for term in terms for part in (*term.arguments, term.stand_in)]
        self.originals = list({v.id: v for part in parts for v in part.variables()}.values())
        discrete = {v.id: relaxed(v) for v in self.originals if is_discrete(v)}
        twins = {key: twin for key, (twin, _, _) in discrete.items()}
        self.variables = [twins.get(variable.id, variable) for variable in self.originals]
        self.real = [variable for variable in self.variables if not variable.is_complex()]
        lowered = partial(_lowered, twins)
        self.blocks = _blocks(terms, lowered, [entries for _, entries, _ in discrete.values()])

        objective = copy.copy(objective)
        objective.numerators = [lowered(part) for part in objective.numerators]
        objective.denominators = [lowered(part) for part in objective.denominators]
        convex = [lowered(constraint) for constraint in given]
        convex += [limit for _, _, limits in discrete.values() for limit in limits]
        arguments = [argument for block in self.blocks for argument in block.term.arguments]
        domains = [c for a in arguments if not a.is_affine() for c in a.domain]
        # A domain such as |x| >= 0 always holds, but is not convex as written.
        convex += [c for c in domains if isinstance(c, Inequality) and c.is_dcp()]
        self.program = program = FractionalProgram(objective, convex, names, sizes)
        program.variables, program.given[: len(given)] = self.variables, given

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

    def of_summands(self, low: Array, high: Array) -> Box:
        """The box in which a sum's ratios, numerators and denominators have these ranges."""
        box = Box(np.full(self.size, -np.inf), np.full(self.size, np.inf))
        for block in self.blocks:
            places = np.concatenate([self._summands[v.id] for v in block.stand_ins])
            block.of(box.low)[:], block.of(box.high)[:] = low[:, places], high[:, places]
        return box

    def flat(self, location: Location) -> Array:
        """The entries of the variables, in the order of their coordinates."""
        return np.concatenate([np.ravel(location[v.id], order="F") for v in self.real])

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
    return _stacked(
        [b if len(i) == b.size else b[i] for b, i in zip(blocks, chosen, strict=True) if len(i)]
    )


def _blocks(terms: Sequence[Term], lowered: Callable[[Any], Any], whole: list[Any]) -> list[Block]:
    """Like terms are merged, as a step costs the same for one entry or for many."""
    depths: dict[int, int] = {}
    alike: dict[tuple[Any, ...], list[Term]] = {}
    for term in terms:
        inner = [depths.get(v.id, 0) for argument in term.arguments for v in argument.variables()]
        depths[term.stand_in.id] = depth = 1 + max(inner, default=0)
        shapes = tuple((a.is_convex(), a.is_concave()) for a in term.arguments)
        alike.setdefault((depth, type(term), shapes), []).append(term)
    merged: list[tuple[Term, int, list[Any]]] = [(Integer(_stacked(whole)), 0, [])] if whole else []
    for (depth, kind, _), group in sorted(alike.items(), key=lambda item: item[0][0]):
        columns = zip(*(term.arguments for term in group), strict=True)
        one = kind(*(lowered(_stacked(column)) for column in columns))
        stand_ins = [term.stand_in for term in group]
        one.stand_in = _stacked(stand_ins)
        merged.append((one, depth, stand_ins))
    blocks, start = [], 0
    for term, depth, stand_ins in merged:
        end = start + term.height * term.stand_in.size
        blocks.append(Block(term, slice(start, end), depth, stand_ins))
        start = end
    return blocks


def _stacked(parts: Sequence[cp.Expression]) -> cp.Expression:
    return parts[0] if len(parts) == 1 else cp.hstack(parts)


def _lowered(twins: Mapping[int, cp.Variable], part: Any) -> Any:
    """An expression or constraint with its integers relaxed, and its Parameters as numbers."""
    return replaced(
        with_values(part),
        lambda node: twins.get(node.id) if isinstance(node, cp.Variable) else None,
    )
