"""The optimum and its multipliers, made precise enough to tell a right formula from a near one.

A solver that proves a value to 10⁻⁵ may leave the point 10⁻³ off. Newton's method on the KKT
conditions, in the form min(multiplier, slack) = 0, takes both to rounding error.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.optimize import nnls

from cvxdas.fractional.derivation.indexing.symbolic import symbol_of
from cvxdas.fractional.derivation.optimality.conditions import Conditions
from cvxdas.fractional.derivation.optimality.system import System
from cvxdas.fractional.derivation.writing.python import largest
from cvxdas.fractional.problem import Duals
from cvxdas.outcome import Array

PRECISE, ROUGH = 1e-8, 2e-2
"""The largest relative residuals of a refined point, and of a solver's own."""

# Each step of Newton's method evaluates the conditions once for each entry that is not at a limit.
_MOST_UNKNOWNS, _MOST_STEPS, _DIFFERENCE = 500, 12, 1e-7
# An entry below this share of its variable's largest is measured by that share.
_SMALL = 1e-3
# Below this share of the largest, an entry may be one that has vanished.
_VANISHING = 1e-5
# A derivative counts this many times, so that an entry which is only noise goes to its limit.
_PULL = 4


class Optimum(NamedTuple):
    """A KKT point near the solver's.

    Attributes:
        numbers: The value of every array there.
        residual: By how much it misses the conditions, relative to the size of their terms.
        slopes: The Lagrangian's derivatives by each variable and multiplier, flat; NaN where it
            has none.
        sizes: The sizes of their terms.
    """

    numbers: dict[sp.Symbol, Any]
    residual: float
    slopes: dict[sp.Symbol, Array]
    sizes: dict[sp.Symbol, Array]


@np.errstate(all="ignore")
def optimum_of(conditions: Conditions, duals: Duals) -> Optimum:
    """From the solver's multipliers, by the place of each constraint, or else from fitted ones."""
    system, found = System(conditions), []
    for start in _starts(conditions, system, duals):
        found.append(_refined(system, start))
        if found[-1].residual <= PRECISE:
            break
    return min(found, key=lambda optimum: optimum.residual)


def _starts(conditions: Conditions, system: System, duals: Duals) -> Iterator[Array]:
    point = system.point(conditions.numbers)
    sources = [constraint.source for _, constraint in conditions.priced]
    if all(source and {*source.things} <= duals.keys() for source in sources):
        numbers = system.numbers(point)
        # A shadow price of N/D is that of N − q·D over D.
        scale = conditions.denominator(numbers)
        for (price, _), source in zip(conditions.priced, filter(None, sources), strict=True):
            given = [np.ravel(duals[at])[entry] for at, entry in zip(*source[1:], strict=True)]
            rows = tuple(source.statement.rows[index] for index in getattr(price, "indices", ()))
            numbers[symbol_of(price)][rows] = scale * np.array(given if rows else given[0])
        yield system.point(numbers)
    yield _fitted(system, point)


def _units(system: System, point: Array) -> Array:
    """The size of each variable's entries, and then of each constraint's terms."""
    parts = system.parts(abs(point)).values()
    units = np.concatenate([np.maximum(part, _SMALL * part.max() or 1) for part in parts])
    inside = np.where(point == system.low, point + _SMALL * units, point)
    sizes = system.sizes(np.copysign(units, inside))
    sizes = np.where(np.isfinite(sizes), sizes, system.sizes(inside))
    units[system.count :] = np.where(sizes > 0, sizes, 1)[system.count :]
    return units


def _fitted(system: System, point: Array) -> Array:
    """With the multipliers of the binding constraints that make the derivatives least."""
    count, units, places = system.count, _units(system, point), np.arange(len(point))
    point = point + 1e-12 * units * ((point == system.low) & (places < count))
    base = system.slopes(point)
    binding = np.flatnonzero((base < _SMALL * units) & (places >= count))
    if not 0 < len(binding) <= _MOST_UNKNOWNS or count > 5 * _MOST_UNKNOWNS:
        return point
    # The derivatives are linear in the multipliers, which are tried at a size that shows.
    worth = largest((system.sizes(point) * units)[:count]) or 1
    moves = [worth / units * (places == at) for at in binding]
    moves += [-move for move, at in zip(moves, binding, strict=True) if system.low[at] < 0]
    columns = [system.slopes(point + move) - base for move in moves]
    # At a limit, the derivative need only point outward.
    for sign, end in [(1, system.low), (-1, system.high)]:
        near = abs(point - end) <= np.where(abs(end) < units, 0.1, 1e-4) * units
        columns += [sign * worth / units * (places == at) for at in np.flatnonzero(near[:count])]
    rows = (np.column_stack([*columns, -base]) * units[:, None] / worth)[:count]
    if not len(rows := rows[np.isfinite(rows).all(axis=1)]):
        return point
    weights = nnls(rows[:, :-1], rows[:, -1], maxiter=50 * len(columns))[0]
    return point + weights[: len(moves)] @ np.array(moves)


def _refined(system: System, point: Array) -> Optimum:
    units, low, high = _units(system, point), system.low, system.high
    is_variable = np.arange(len(point)) < system.count
    # Where t·f(x/t) has vanished, it has no derivative. Those entries stay as good as 0.
    vanishing = is_variable & (abs(point - low) * _SMALL <= _VANISHING * units)
    idle = vanishing & ~np.isfinite(system.slopes(np.where(vanishing, low, point)))
    point = np.where(idle, low + 1e-9 * np.maximum(point - low, 1e-12 * units), point)
    sizes = np.where(idle, 0, np.nan_to_num(system.sizes(point)))
    worth = (sizes * units)[is_variable].max() or 1
    # A variable ascents the Lagrangian, and a multiplier descends it.
    sizes = np.where(is_variable, np.fmax(sizes, 1e-9 * worth / units), -units)
    units = np.where(is_variable, units, np.maximum(abs(point), _SMALL * worth / units))

    def pulls(point: Array) -> Array:
        return np.where(idle, 0, _PULL * system.slopes(point) / sizes)

    point, residual = _newton(pulls, point, units, ~idle, (low, high))
    slopes = system.parts(np.where(idle, np.nan, system.slopes(point)))
    return Optimum(system.numbers(point), residual, slopes, system.parts(system.sizes(point)))


def _newton(
    pulls: Callable[[Array], Array],
    point: Array,
    units: Array,
    moves: Any,
    limits: tuple[Array, Array],
) -> tuple[Array, float]:
    """A point at which each entry feels no pull or is held by a limit, and its largest residual."""

    def residuals(point: Array) -> Array:
        return np.clip(pulls(point), *((end - point) / units for end in limits))

    for _ in range(_MOST_STEPS):
        before = residuals(point)
        is_free = moves & (before == pulls(point))
        if not 1e-13 < abs(before).max() < np.inf or is_free.sum() > _MOST_UNKNOWNS:
            break
        start = np.where(is_free | ~moves, point, np.where(pulls(point) < before, *limits))
        now, free, trials = pulls(start)[is_free], np.flatnonzero(is_free), [start]
        nudges = (_DIFFERENCE * units * (np.arange(len(point)) == at) for at in free)
        changes = np.array([pulls(start + nudge)[is_free] - now for nudge in nudges])
        # Where the optimum is not unique, the least singular values are only noise.
        for cut in (1e-11, 1e-5) if len(free) and np.isfinite(now).all() else ():
            step = np.zeros(len(point))
            step[free] = np.linalg.lstsq(np.nan_to_num(changes.T / _DIFFERENCE), -now, cut)[0]
            trials += [np.clip(start + share * step * units, *limits) for share in (1, 0.3)]
        norms = np.nan_to_num([np.linalg.norm(residuals(trial)) for trial in trials], nan=np.inf)
        if not norms.min() < 0.9 * np.linalg.norm(before):
            break
        point = trials[int(norms.argmin())]
    return point, float(np.nan_to_num(abs(residuals(point)).max(), nan=np.inf))
