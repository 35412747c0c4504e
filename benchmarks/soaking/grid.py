"""The best point of a small problem, by grids that zoom in. It uses nothing of cvxdas."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

FINITE, FAR, NO_LIMIT, NO_POINT = "finite optimum", "best at infinity", "no limit", "no point"
# The points along each axis of the first grid and of a zoom, by the number of continuous axes.
_COARSE, _FINE = (1, 801, 49, 17, 9), (1, 33, 13, 7, 5)
_ZOOMS, _PEAKS = (3, 9, 12, 15, 18), 3
# An open end is searched this far out, and then further while the value still rises.
_REACHES = 1e2, 1e5, 1e8

Score = Callable[[np.ndarray], np.ndarray]
"""From points, with a row for each coordinate, to their values; −∞ where they are infeasible."""


class Box(NamedTuple):
    """The range of each coordinate, and whether it is a whole number."""

    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray

    def at(self, shares: np.ndarray, reach: float) -> np.ndarray:
        """The points at these shares of each range. Toward an open end they spread out."""
        rows = []
        for share, low, high, whole in zip(shares, *self, strict=True):
            if np.isfinite(high - low):
                row = np.minimum(low + share * (high - low), high)
            elif np.isfinite(low) or np.isfinite(high):
                away = np.sinh(share * np.arcsinh(reach))
                row = low + away if np.isfinite(low) else high - away
            else:
                row = np.sinh((2 * share - 1) * np.arcsinh(reach))
            rows.append(np.round(row) if whole else row)
        return np.array(rows)


def best(score: Score, box: Box, thorough: bool = False) -> tuple[float, str]:
    """The value of a feasible point, and what the search suggests about the maximum."""
    values: list[float] = []
    for reach in _REACHES if np.isinf(box.high - box.low).any() else _REACHES[:1]:
        levels = _zoomed(score, box, reach, thorough)
        values.append(max([levels[-1], *values]))
        if _diverges(*levels[:: (len(levels) - 1) // 3][1:]):
            return values[-1], NO_LIMIT
        if len(values) == 2 and not _rises(*values):
            break
    if values[-1] == -np.inf:
        return values[-1], NO_POINT
    if len(values) < 3:
        return values[-1], FINITE
    return values[-1], NO_LIMIT if _diverges(*values) else FAR if _rises(*values[1:]) else FINITE


def runs_off(score: Score, box: Box) -> bool:
    """Whether the score diverges as some coordinates go to 0 or to their ends, open ones included.

    A zoom can stall on the ridge that leads there.
    """
    random = np.random.default_rng(0)
    starts = box.at(random.uniform(size=(len(box.low), 20_000)), _REACHES[0])
    ends = [np.clip(0, box.low, box.high), box.low, box.high]
    goals = np.choose(random.integers(4, size=starts.shape), [starts, *(e[:, None] for e in ends)])
    outward = np.where(np.isinf(goals), np.sign(goals), 0)
    goals = np.where(np.isfinite(goals) & ~box.whole[:, None], goals, starts)
    paths = [goals + (starts - goals) / reach + outward * reach for reach in (1e3, 1e6, 1e9)]
    plain = np.array([score(points) for points in paths])
    precise = np.array([score(points.astype(np.longdouble)) for points in paths], dtype=float)
    confirmed = (np.isfinite(plain) & np.isclose(plain, precise, rtol=1e-3)).all(axis=0)
    first, second = np.diff(plain[:, confirmed], axis=0)
    return bool(((first > 1e-2) & (second >= 0.99 * first)).any())


def _rises(before: float, after: float) -> bool:
    return after > -np.inf and after - before > 1e-7 * max(1, abs(after))


def _diverges(first: float, second: float, third: float) -> bool:
    """Whether the gains fail to die away, or the value is so large that it must be at a pole."""
    steady = third > -np.inf and third - second > max(1e-2, 0.2 * (second - first))
    return steady or third > 1e7


def _zoomed(score: Score, box: Box, reach: float, thorough: bool) -> list[float]:
    """The best value on the first grid, and after each zoom around its highest peaks."""
    free = int((~box.whole).sum())
    # An even count also avoids the round numbers, where a lucky hit near a pole hides its growth.
    coarse = _COARSE[free] * (2 if thorough else 1)
    counts = np.where(box.whole, box.high - box.low + 1, coarse).astype(int)
    shares = _mesh([np.linspace(0, 1, count) for count in counts])
    values = score(box.at(shares, reach))
    highest = maximum_filter(values.reshape(counts), np.where(box.whole, 1, 3)).ravel()
    peaks = np.flatnonzero((values == highest) & (values > -np.inf))
    if not len(peaks):
        return [-np.inf] * 4
    centres = shares[:, peaks[np.argsort(-values[peaks])[: 60 if thorough else _PEAKS]]]
    steps = _mesh([np.zeros(1) if w else np.linspace(-1, 1, _FINE[free]) for w in box.whole])
    radius, bests = 1 / max(coarse - 1, 1), [centres[:, 0]]
    for _ in range(_ZOOMS[free]):
        near = np.clip(centres[:, :, None] + radius * steps[:, None], 0, 1)
        values = score(box.at(near.reshape(len(near), -1), reach)).reshape(near.shape[1:])
        centres = near[:, np.arange(len(values)), values.argmax(1)]
        bests.append(centres[:, values.max(1).argmax()])
        radius *= (2.3 / max(_FINE[free] - 1, 3)) ** (0.8 if thorough else 1)
    # A zoom would also climb on rounding errors, so a value counts only if more digits confirm it.
    points = box.at(np.transpose(bests), reach)
    plain, precise = score(points), score(points.astype(np.longdouble)).astype(float)
    confirmed = np.isclose(plain, precise, rtol=1e-3, atol=1e-9)
    return list(np.maximum.accumulate(np.where(confirmed, np.minimum(plain, precise), -np.inf)))


def _mesh(axes: list[np.ndarray]) -> np.ndarray:
    return np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])


def around(point: np.ndarray, box: Box) -> np.ndarray:
    """A point and its near neighbours, which have the limit of a formula that is 0/0 there."""
    steps = np.transpose(list(itertools.product((0, -1, 1), repeat=len(point))))
    sizes = (np.maximum(abs(point), 1) * ~box.whole)[:, None]
    moves = [1e-50 * steps, *(share * sizes * steps for share in (1e-14, 1e-10, 1e-7))]
    return point[:, None] + np.hstack(moves)
