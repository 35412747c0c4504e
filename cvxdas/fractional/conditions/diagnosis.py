"""A move that gains, in terms of the problem's own variables and constraints."""

import math
from enum import StrEnum
from itertools import chain
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Inequality
from cvxdas.fractional.conditions.moves import Ascent
from cvxdas.fractional.conditions.neighbourhood import BINDS, Neighbourhood
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.outcome import Array


class Cause(StrEnum):
    """What a suboptimal point is."""

    NOT_STATIONARY = "not stationary"
    SADDLE = "saddle point"
    LOCAL_OPTIMUM = "local optimum"


class Change(NamedTuple):
    """One entry of a variable under a move.

    Attributes:
        marginal: The gain for each unit of the entry, or of the constraint that is shared. It is
            NaN unless this entry's slope suggested the move.
        at_limit: Whether the move ends at a limit of this entry.
    """

    variable: cp.Variable
    entry: tuple[int, ...]
    before: Any
    after: Any
    marginal: float = math.nan
    at_limit: bool = False


class Slack(NamedTuple):
    """An entry of a constraint, its two sides at the point, and its price at the optimum."""

    constraint: cp.Constraint
    entry: tuple[int, ...]
    left: float
    right: float
    price: float


class Diagnosis(NamedTuple):
    """A cause and its evidence. A gain is an improvement, so a fall where the problem minimises.

    Attributes:
        changes: The move, with the entries that matter most first.
        faulty: One entry whose marginal gain is not 0, or two whose marginal gains differ.
        shared: The entry of the constraint that those two share.
        slack: A constraint that has a price at the optimum, and that the move uses more of.
        searched: What a local search from the point gains, if one ran to a stationary point.
        held: The integer variables, which that search did not change.
    """

    cause: Cause
    gain: float = 0.0
    changes: tuple[Change, ...] = ()
    faulty: tuple[Change, ...] = ()
    shared: tuple[cp.Constraint, tuple[int, ...]] | None = None
    slack: Slack | None = None
    searched: float = math.nan
    held: tuple[cp.Variable, ...] = ()


def describe(near: Neighbourhood, move: Ascent, simple: Ascent | None, best: Array) -> Diagnosis:
    """What a confirmed move shows.

    Args:
        simple: A confirmed move of one or two entries, whose marginal gains can be quoted.
        best: The optimum.
    """
    changes = _changes(near, move)
    if not move.is_first_order:
        return Diagnosis(Cause.SADDLE, move.gain, changes)
    found = Diagnosis(
        Cause.NOT_STATIONARY, move.gain, changes, slack=_priced_slack(near, move, best)
    )
    if simple is None:
        return found
    faulty = tuple(c for c in _changes(near, simple) if not math.isnan(c.marginal))
    if simple.shared is None:
        return found._replace(faulty=faulty)
    constraint, entry = near.rows.rows[simple.shared]
    if constraint is None or len(faulty) < 2:
        return found
    return found._replace(faulty=faulty, shared=(constraint, entry))


def _changes(near: Neighbourhood, move: Ascent) -> tuple[Change, ...]:
    step = (move.point - near.point) / near.sizes
    moved = [k for k in np.argsort(-np.abs(step), kind="stable") if abs(step[k]) > 1e-9]
    after = Neighbourhood(near.rows, move.point, near.sizes)
    stops = (after.distances <= BINDS) & (near.distances > 10 * after.distances) & ~near.couples
    # A line search only comes near a limit, and 10⁻⁹ there would read as a result.
    end = np.where(np.abs(move.point) < 1e-6 * np.abs(near.point), 0, move.point)
    shown = (np.where(np.abs(at) < 1e-30 * near.sizes, 0, at) for at in (near.point, end))
    ends = [near.rows.coordinates.location(at) for at in shown]
    changes: dict[Any, Change] = {}
    for k in chain(move.entries, moved):
        variable = near.rows.coordinates.owner(k)
        real, imaginary, _ = near.rows.coordinates.layouts[variable.id]
        own = k - near.rows.coordinates.slices[variable.id].start
        entry = tuple(np.argwhere((real == own) | (imaginary == own))[0].tolist())
        marginal = math.nan
        if k in move.entries and not variable.is_complex():
            row = move.shared
            per = near.sizes[k] if row is None else near.jacobian[row, k] * near.scales[row]
            marginal = near.gradient[k] / per
        values = (location[variable.id][entry].item() for location in ends)
        at_limit = bool(near.jacobian[stops, k].any())
        change = Change(variable, entry, next(values), next(values), marginal, at_limit)
        changes.setdefault((variable.id, entry), change)
    return tuple(changes.values())


def _priced_slack(near: Neighbourhood, move: Ascent, best: Array) -> Slack | None:
    there = Neighbourhood(near.rows, best, near.point)
    multipliers, unexplained = there.multipliers(BINDS, there.free & ~there.steep)
    if np.abs(unexplained).max() > 0.05 * np.abs(there.gradient * ~there.steep).max():
        return None
    used = near.jacobian @ ((move.point - near.point) / near.sizes) > 0
    worth = multipliers * near.distances * (near.couples & used & (near.distances > BINDS))
    if not worth.max(initial=0) > 0.01 * move.gain:
        return None
    constraint, entry = near.rows.rows[row := int(worth.argmax())]
    if not isinstance(constraint, Inequality):
        return None
    sides = Tape(constraint.args).values(near.rows.coordinates.location(near.point))
    left, right = (float(np.broadcast_to(side, constraint.shape)[entry]) for side in sides)
    return Slack(constraint, entry, left, right, multipliers[row] / there.scales[row])
