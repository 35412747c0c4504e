"""Moves that the slopes at a point suggest, each followed for as long as it gains."""

from collections.abc import Callable, Iterator
from itertools import islice, permutations
from typing import NamedTuple

import numpy as np

from cvxdas.fractional.conditions.neighbourhood import Mask, Neighbourhood, line_search
from cvxdas.outcome import Array
from cvxdas.tolerances import LONG_SUM

# A row is active within this distance of its limit.
_ACTIVE = 1e-6
# A row that is nearly active would stop the steepest move at once, so it is also tried as active.
_NEARLY_ACTIVE = 1e-3
_TRIED, _MOST_INTEGER_MOVES = 3, 2000
# How a move starts is measured over this share of its length.
_FIRST = 1e-3


class Ascent(NamedTuple):
    """A move to a feasible point that is better.

    Attributes:
        is_first_order: Whether it gains in proportion from the start, as none can from a
            stationary point.
        entries: The one or two coordinates whose slopes suggested it, if they held true.
        shared: The row along which two coordinates were exchanged.
    """

    point: Array
    gain: float
    is_first_order: bool = True
    entries: tuple[int, ...] = ()
    shared: int | None = None


class Moves:
    """The moves from one point. `accepts` holds a point to the semidefinite constraints."""

    def __init__(self, near: Neighbourhood, accepts: Callable[[Array], bool] | None) -> None:
        self.near, self._accepts = near, accepts
        self._none = np.zeros(len(near.excess), dtype=bool)

    def single(self) -> Iterator[Ascent]:
        """One coordinate alone."""
        near = self.near
        room = np.where(near.gradient > 0, near.room(1), near.room(-1))
        for k in _largest(np.abs(near.gradient) * room):
            direction = np.zeros(len(room))
            direction[k] = np.sign(near.gradient[k])
            yield self._along(direction, self._none, self._none, near.free, (k,))

    def exchanges(self) -> Iterator[Ascent]:
        """Two coordinates of an active row, of which one gets what the other gives up."""
        near = self.near
        prices = np.abs(near.multipliers(_NEARLY_ACTIVE, near.free)[0])
        for row in _largest(prices * near.couples):
            used = np.flatnonzero(near.jacobian[row])
            weights, up, down = near.jacobian[row, used], near.room(1, row), near.room(-1, row)
            takes, gives = (
                np.abs(weights) * np.where(sign * weights > 0, up[used], down[used])
                for sign in (1, -1)
            )
            worth = near.gradient[used] / weights
            promise = (worth[:, None] - worth) * np.minimum(takes[:, None], gives)
            for pair in _largest(promise.ravel()):
                taker, giver = used[list(divmod(pair, len(used)))].tolist()
                direction, held = np.zeros(len(up)), self._none.copy()
                direction[[taker, giver]] = [1, -1] / near.jacobian[row, [taker, giver]]
                held[row] = True
                move = self._along(direction, held, self._none, direction != 0, (taker, giver))
                yield move._replace(shared=row)

    def steepest(self) -> Iterator[Ascent]:
        """All coordinates, along what the multipliers leave of the gradient."""
        near = self.near
        for free in [near.free, near.free & ~near.steep][: 1 + near.steep.any()]:
            differ = ((near.distances > _ACTIVE) & (near.distances <= _NEARLY_ACTIVE)).any()
            for within in (_NEARLY_ACTIVE, _ACTIVE)[: 1 + differ]:
                multipliers, direction = near.multipliers(within, free)
                if np.abs(direction).max() > 10 * LONG_SUM * np.abs(near.gradient * free).max():
                    held = (multipliers != 0) | near.rows.equal
                    yield self._along(direction, held, near.distances <= within, free)

    def toward(self, target: Array) -> Iterator[Ascent]:
        """Straight to another point with the same integers. It needs no slope of the objective."""
        near = self.near
        direction = (target - near.point) / near.sizes
        if np.abs(direction[~near.free]).max(initial=0) < _NEARLY_ACTIVE:
            direction, longest = direction * near.free, np.abs(direction).max()
            if longest > 0:
                yield self._along(direction, near.rows.equal, ~self._none, near.free, (), longest)

    def integer(self) -> Iterator[Ascent]:
        """One integer in steps of 1, or 1 from one to another, with all else as it is."""
        near = self.near
        whole = np.flatnonzero(~near.free).tolist()
        steps = [{k: sign} for k in whole for sign in (1, -1)]
        steps += [{a: 1, b: -1} for a, b in islice(permutations(whole, 2), _MOST_INTEGER_MOVES)]
        for changes in steps:
            step = np.zeros(len(near.point))
            step[list(changes)] = list(changes.values())
            best = Ascent(near.point, 0.0)
            for count in range(1, _MOST_INTEGER_MOVES):
                reached = near.reach(count * step / near.sizes, self._none, self._none, near.free)
                if not reached[1] > best.gain:
                    break
                best = Ascent(*reached)
            yield best

    def _along(
        self,
        direction: Array,
        held: Mask,
        mended: Mask,
        free: Mask,
        entries: tuple[int, ...] = (),
        longest: float = 64,
    ) -> Ascent:
        near, direction = self.near, direction / np.abs(direction).max()

        def gain_at(length: float) -> float:
            point, gain = near.reach(length * direction, held, mended, free)
            return gain if gain == -np.inf or not self._accepts or self._accepts(point) else -np.inf

        noise = 1000 * LONG_SUM * abs(near.value)
        length, gain = line_search(gain_at, longest, noise)
        if not length:
            return Ascent(near.point, 0.0)
        # Twice the step gains twice as much along a slope, and four times from a saddle point.
        once, twice = gain_at(_FIRST * length), gain_at(2 * _FIRST * length)
        is_first_order = once > 1e-6 * _FIRST * gain and twice < 3 * once
        # At a kink the gradient is that of one side only, and must not be quoted.
        is_smooth = abs(once - _FIRST * length * near.gradient @ direction) <= 0.2 * abs(once)
        point = near.reach(length * direction, held, mended, free)[0]
        return Ascent(point, gain, is_first_order, entries if is_smooth else ())


def _largest(numbers: Array) -> list[int]:
    """The places of the few largest that are positive."""
    return [k for k in np.argsort(-numbers, kind="stable")[:_TRIED].tolist() if numbers[k] > 0]
