"""Reads a printed constraint as convex ones."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.vectors import picked
from cvxdas.fractional.expressions.algebra import Index, Sum
from cvxdas.fractional.expressions.relation import Relation, Restated
from cvxdas.fractional.reductions.reduction import Note
from cvxdas.fractional.reductions.rewriting.candidate import Want
from cvxdas.fractional.reductions.rewriting.reader import Reader
from cvxdas.fractional.reductions.rewriting.rules.clear_denominator import clear_denominator
from cvxdas.fractional.reductions.rewriting.rules.every_entry import every_entry
from cvxdas.fractional.reductions.rewriting.rules.inverse import inverse
from cvxdas.fractional.reductions.rewriting.rules.logarithms import merge_logarithms
from cvxdas.fractional.reductions.rewriting.rules.take_roots import take_roots

_RULES = every_entry, merge_logarithms, inverse, clear_denominator, take_roots
# The longest chain that papers need is that of a rate under interference, as a second-order cone.
_MOST_STEPS = 4


class Rows(NamedTuple):
    """A convex constraint that stands for some rows of a printed one.

    Attributes:
        slopes: Their product turns a dual of `constraint` into one of those rows.
        divisor: The denominator that was cleared, if there is one.
    """

    constraint: cp.Constraint
    rows: Index
    slopes: tuple[cp.Expression, ...] = ()
    divisor: cp.Expression | None = None


def read_constraint(given: cp.Constraint, reader: Reader) -> list[Rows]:
    """Convex constraints with the same solutions, and non-convex terms only if it must be."""
    relation = Relation.of(given)
    return (
        reader.maybe(partial(_in_any_way, relation), terms=False)
        or reader.maybe(partial(_row_by_row, relation), terms=False)
        or reader.maybe(partial(_side_by_side, relation), last_resorts=False)
        or reader.maybe(partial(_restated, relation, steps=1), last_resorts=False)
        or reader.attempt(partial(_side_by_side, relation))
    )


def _in_any_way(relation: Relation, reader: Reader, steps: int = _MOST_STEPS) -> list[Rows] | None:
    return reader.maybe(partial(_side_by_side, relation)) or _restated(relation, reader, steps)


def _row_by_row(relation: Relation, reader: Reader, steps: int = _MOST_STEPS) -> list[Rows] | None:
    """For a stack of unlike constraints."""
    pieces = []
    for row in range(relation.size) if relation.size > 1 else ():
        if not (found := _in_any_way(relation.at([row]), reader, steps)):
            return None
        pieces += [piece._replace(rows=piece.rows + row) for piece in found]
    return pieces or None


def _side_by_side(relation: Relation, reader: Reader) -> list[Rows]:
    wants = (Want.BOTH,) * 2 if relation.equal else (Want.SMALL, Want.LARGE)
    sides: list[Sum] = [relation.small, relation.large]
    small, large = map(reader.read, sides, wants)
    return [Rows(small == large if relation.equal else small <= large, np.arange(relation.size))]


def _restated(relation: Relation, reader: Reader, steps: int) -> list[Rows] | None:
    for rule in _RULES if steps else ():
        for restated in rule(relation, reader):
            if found := reader.maybe(partial(_follow, relation, restated, steps - 1)):
                return found
    return None


def _follow(old: Relation, new: Restated, steps: int, reader: Reader) -> list[Rows] | None:
    reader.notes.steps.append(Note(new.name, old, new.relation, new.why))
    reader.notes.require_factors(new.nonneg, "the constraint keeps its meaning only there")
    pieces = reader.maybe(partial(_in_any_way, new.relation, steps=steps))
    if pieces is None and new.rows is not None:
        pieces = _row_by_row(new.relation, reader, steps)
    return pieces and [
        Rows(
            piece.constraint,
            piece.rows if new.rows is None else new.rows[piece.rows],
            piece.slopes if new.slope is None else (*piece.slopes, picked(new.slope, piece.rows)),
            piece.divisor
            if new.divisor is None or piece.divisor is not None
            else picked(new.divisor, piece.rows),
        )
        for piece in pieces
    ]
