"""The multipliers of many small linear programs at once, by the dual simplex method.

Any multipliers that are not negative give a valid bound, so nothing here needs to be exact.
"""

import numpy as np

from cvxdas.fractional.expressions.intervals import Selection
from cvxdas.outcome import Array

_FEASIBLE = 1e-9
# The step along a ray that proves a program empty. It outweighs any objective.
_ENDLESS = 1e9


def solve_programs(costs: Array, matrix: Array, offsets: Array) -> tuple[Array, Array]:
    """Maximise costs·u over −1 ≤ u ≤ 1 with matrix·u + offsets ≥ 0, for each program.

    The first axis runs over the programs. Gives the multipliers and the points.
    """
    count, height, width = matrix.shape
    # Each slack is scaled to run from −1 to 1 as well, so that every basis is dual feasible.
    half = np.maximum(np.abs(matrix).sum(axis=2) + np.abs(offsets), 1e-300)
    unit = np.maximum(np.abs(costs).max(axis=1, keepdims=True), 1e-300)
    table, rest = matrix / half[:, :, None], offsets / half - 1
    reduced = costs / unit + 1e-10 * np.cos(np.arange(width))
    free = np.tile(np.arange(width), (count, 1))
    basic = np.tile(np.arange(width, width + height), (count, 1))
    prices, points = np.zeros((2, count, width + height))
    alive = np.arange(count)
    for pivots_left in range(2 * min(height, width) + 2, -1, -1):
        ends = np.copysign(1, reduced)
        values = np.einsum("bij,bj->bi", table, ends) + rest
        row = np.abs(values).argmax(axis=1)
        each = np.arange(len(alive))
        worst = values[each, row]
        going = (np.abs(worst) > 1 + _FEASIBLE) & (pivots_left > 0)
        line = table[each, row] * np.sign(worst)[:, None]
        column, step = _ratio_test(reduced, line, ends, np.abs(worst) - 1)
        reduced = reduced - (step * going)[:, None] * line
        empty = going & (step == _ENDLESS)
        prices[alive[empty], basic[each, row][empty]] = _ENDLESS * np.sign(worst[empty])
        going &= ~empty
        done = alive[~going, None]
        prices[done, free[~going]] = reduced[~going]
        points[done, free[~going]], points[done, basic[~going]] = ends[~going], values[~going]
        if not going.any():
            break
        state = alive, table, rest, reduced, free, basic, row, column, step * np.sign(worst)
        alive, table, rest, reduced, free, basic, row, column, price = (a[going] for a in state)
        each = np.arange(len(alive))
        _pivot(table, rest, each, row, column)
        reduced[each, column] = price + np.copysign(1e-300, worst[going])
        free[each, column], basic[each, row] = basic[each, row], free[each, column]
    multipliers = np.fmax(-prices[:, width:], 0) * unit / half
    return multipliers, np.fmin(np.fmax(points[:, :width], -1), 1)


def _ratio_test(reduced: Array, line: Array, ends: Array, excess: Array) -> tuple[Selection, Array]:
    """The variable that enters, after all that are cheaper have gone to their other end."""
    gains = np.maximum(line * ends, 0)
    ratios = np.where(gains > 1e-13, np.abs(reduced) / gains, _ENDLESS)
    order, each = ratios.argsort(axis=1), np.arange(len(line))
    short = 2 * gains[each[:, None], order].cumsum(axis=1) < excess[:, None]
    column = order[each, short.argmin(axis=1)]
    return column, np.where(short[:, -1], _ENDLESS, np.minimum(ratios[each, column], _ENDLESS))


def _pivot(table: Array, rest: Array, each: Selection, row: Selection, column: Selection) -> None:
    """Exchange a basic and a free variable in `basic = table·free + rest`, in place."""
    pivot = table[each, row, column]
    line, shift = -table[each, row] / pivot[:, None], -rest[each, row] / pivot
    line[each, column] = 1 / pivot
    through = table[each, :, column]
    table[each, :, column] = 0
    table += through[:, :, None] * line[:, None, :]
    rest += through * shift[:, None]
    table[each, row], rest[each, row] = line, shift
