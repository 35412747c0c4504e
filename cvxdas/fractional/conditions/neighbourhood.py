"""A problem near one point: its slopes, its active constraints, and how far a move really gains."""

from collections.abc import Callable
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.methods.local.scaled import fitted_multipliers
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.outcome import Array

Mask = NDArray[np.bool_]

BINDS = 1e-4
"""An optimum from a solver is within this distance of the limit of a row that binds."""

# A move may add this share of a row's size to its excess, which is far inside the tolerance.
_ROOM = 1e-10
# t·f(x/t) has only a limit at t = 0, so it is evaluated this share of t's size above 0.
_INSTANT = 1e-40
_STEEPEST = 1e9
_NEWTON_STEPS, _HALVINGS = 8, 40


class Row(NamedTuple):
    """One entry of a constraint. That is None for the domain of an atom."""

    constraint: cp.Constraint | None
    entry: tuple[int, ...]


class Rows:
    """The objective to maximise, and the constraints as rows g ≤ 0 or g = 0, on coordinates.

    Attributes:
        rows: Where each row comes from. The `declared` limits, such as `nonneg`, follow them.
        declared: The coordinate, the limit and the relation of each.
    """

    def __init__(self, problem: Problem) -> None:
        residuals = Residuals(problem)
        self._graph, self.coordinates = residuals.graph, (at := residuals.coordinates)
        self.is_semidefinite = bool(residuals.semidefinite)
        self.rows = [Row(None, ())] * (len(residuals.floor) - 1)
        for constraint in problem.constraints:
            # A cone's rows are not its entries, and a complex constraint has two rows for each.
            is_plain = isinstance(constraint, Equality | Inequality)
            entries = cycle(np.ndindex(constraint.shape) if is_plain else [()])
            for row in np.r_[residuals.rows[constraint.id]]:
                self.rows[row - 1] = Row(constraint, next(entries))
        self._lows, self._highs = (np.flatnonzero(np.isfinite(end)) for end in (at.low, at.high))
        self.declared = [(k, at.low[k], ">=") for k in self._lows]
        self.declared += [(k, at.high[k], "<=") for k in self._highs]
        self.equal = np.append(residuals.ceiling[1:] == 0, np.zeros(len(self.declared), dtype=bool))

    def values(self, point: Array) -> tuple[float, Array]:
        """The objective and the rows."""
        values, at = self._graph.values(point), self.coordinates
        limits = (at.low - point)[self._lows], (point - at.high)[self._highs]
        return float(values[0]), np.concatenate([-values[1:], *limits])

    def slopes(self, point: Array) -> tuple[Array, Array]:
        """The objective's gradient, and the rows' Jacobian."""
        slopes, unit = self._graph.jacobian(point, dense=True)[1], np.eye(len(point))
        return slopes[0], np.vstack([-slopes[1:], -unit[self._lows], unit[self._highs]])


class Neighbourhood:
    """The first-order picture at a point, in steps that are shares of each coordinate's size.

    Attributes:
        gradient, jacobian: By such steps, and 0 for integers. Each row is divided by its `scales`.
        distances: How long a step would bring each row to its limit.
    """

    @np.errstate(all="ignore")
    def __init__(self, rows: Rows, point: Array, other: Array) -> None:
        self.rows, self.sizes = rows, np.maximum(np.abs(point), np.abs(other))
        for own in rows.coordinates.slices.values():
            self.sizes[own] = np.maximum(self.sizes[own], 1e-3 * self.sizes[own].max() or 1)
        self.point, self.free = point, ~rows.coordinates.integer
        self.value, self.excess = self._values(point)
        gradient, jacobian = self._slopes(point)
        # A root has an infinite slope at 0, and any large number gives the same direction.
        most = _STEEPEST * max(abs(self.value), np.median(np.abs(gradient))) or np.inf
        self.gradient = np.clip(gradient, -most, most)
        self.steep = np.abs(gradient) >= most
        largest = np.abs(jacobian).max(axis=1, initial=0)
        self.scales = np.where(largest > 0, largest, np.maximum(np.abs(self.excess), 1e-300))
        self.jacobian = jacobian / self.scales[:, None]
        self.distances = np.where(rows.equal, 0, np.maximum(-self.excess / self.scales, 0))
        self._allowed = self._misses(self.excess).clip(0) + _ROOM
        self._explained: dict[tuple[bytes, bytes], tuple[Array, Array]] = {}

    @cached_property
    def couples(self) -> Mask:
        """The rows that hold several coordinates, and so are no limit of one."""
        return np.asarray(np.count_nonzero(self.jacobian, axis=1) > 1)

    def multipliers(self, within: float, free: Mask) -> tuple[Array, Array]:
        """The multipliers of the rows near their limits which best explain the gradient.

        What they leave of it is the steepest direction that those rows allow.
        """
        active = np.flatnonzero(self.distances <= within)
        if (key := (active.tobytes(), free.tobytes())) in self._explained:
            return self._explained[key]
        gradient, multipliers = self.gradient * free, np.zeros(len(self.excess))
        if len(active) and (length := np.abs(gradient).max()):
            normals, equal = self.jacobian[active] * free, np.flatnonzero(self.rows.equal[active])
            multipliers[active] = length * fitted_multipliers(normals, equal, gradient / length, 30)
        self._explained[key] = multipliers, gradient - (multipliers @ self.jacobian) * free
        return self._explained[key]

    def room(self, sign: int, ignored: int | None = None) -> Array:
        """How far each coordinate may move that way by itself, up to its size, to first order."""
        pushes = np.where(self.rows.equal[:, None], np.abs(self.jacobian), sign * self.jacobian)
        with np.errstate(all="ignore"):
            room = np.where(pushes > 1e-12, self.distances[:, None] / pushes, 1)
        if ignored is not None:
            room[ignored] = 1
        return np.asarray(room.min(axis=0, initial=1) * self.free)

    @np.errstate(all="ignore")
    def reach(self, step: Array, held: Mask, mended: Mask, free: Mask) -> tuple[Array, float]:
        """The point that a step leads to, and its gain; −∞ if it is not feasible.

        Newton's method moves the `free` coordinates to bring the `held` rows back to their values,
        and those of the `mended` rows that are missed back to their limits.
        """
        point, at = self.point + step * self.sizes, self.rows.coordinates
        targets = np.where(held, self.excess, self.excess.clip(0))
        for _ in range(_NEWTON_STEPS):
            value, excess = self._values(point)
            missed = ~(self._misses(excess) <= self._allowed)
            off = (excess - targets) / self.scales
            held = held | (mended & missed)
            if not (np.isfinite(off[held]).all() and (np.abs(off[held]) > _ROOM / 2).any()):
                break
            jacobian = self._slopes(point)[1][held] / self.scales[held, None] * free
            point = point - self.sizes * np.linalg.lstsq(jacobian, off[held], rcond=1e-12)[0]
        else:
            missed[:] = True
        if missed.any() or not np.isfinite(value):
            return point, -np.inf
        return np.clip(point, at.low, at.high), value - self.value

    def _values(self, point: Array) -> tuple[float, Array]:
        return self.rows.values(self._inside(point))

    def _slopes(self, point: Array) -> tuple[Array, Array]:
        gradient, jacobian = self.rows.slopes(self._inside(point))
        with np.errstate(all="ignore"):
            scaled = (np.where(self.free, each * self.sizes, 0) for each in (gradient, jacobian))
            gradient, jacobian = (
                np.nan_to_num(each, posinf=1e150, neginf=-1e150) for each in scaled
            )
        return gradient, jacobian

    def _inside(self, point: Array) -> Array:
        # A step to a limit of 0 may round to just below it, where a root has no value.
        is_zero = (point <= 0) & (point >= -_ROOM * self.sizes) & self.free
        return np.where(is_zero, _INSTANT * self.sizes, point)

    def _misses(self, excess: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.where(self.rows.equal, np.abs(excess), excess) / self.scales)


def line_search(
    reach: Callable[[float], float], longest: float, noise: float
) -> tuple[float, float]:
    """The length of the step at which a gain that rises from the start first peaks, and that gain.

    Args:
        reach: Gives the gain of a step of some length; −∞ beyond the feasible set.
        noise: A fall that is only rounding.
    """
    low, best, gain, high = 0.0, 0.0, 0.0, longest
    for length in longest * 4.0 ** np.arange(-12, 1):
        if not (found := reach(length)) >= gain - noise:
            high = length
            break
        low, best, gain = best, length, found
    for _ in range(_HALVINGS if gain > noise else 0):
        if high - low <= 1e-7 * best:
            break
        length = (best + high) / 2 if high - best >= best - low else (low + best) / 2
        if (found := reach(length)) > gain:
            low, high = (best, high) if length > best else (low, best)
            best, gain = length, found
        else:
            low, high = (low, length) if length > best else (length, high)
    return best, gain
