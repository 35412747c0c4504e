"""The linear relaxation of each box: a plane above each piece's excess and each constraint."""

import numpy as np

from cvxdas.fractional.expressions.intervals import Selection
from cvxdas.fractional.methods.interval_tree.boxes import Boxes, by_ranges
from cvxdas.fractional.methods.interval_tree.planes import plane_above
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.fractional.methods.interval_tree.simplex import solve_programs
from cvxdas.outcome import Array


def by_planes(program: Program, boxes: Boxes, cutoff: float) -> Boxes:
    """Bound and shrink the boxes. At a point that matters, every plane is at least 0."""
    boxes, sweep, level = by_ranges(program, boxes, cutoff)
    pieces, weights = program.pieces, level.weights(program)
    undecided = np.flatnonzero((sweep.values[0, program.constraints] < 0).any(axis=1))
    rows = np.zeros((len(weights), len(undecided), weights.shape[2]))
    rows[undecided + program.constraints.start, np.arange(len(undecided))] = 1
    weights = np.concatenate([weights, rows], axis=1)
    slopes, offsets = plane_above(program.enclosure, sweep, weights)
    offsets[:pieces] -= np.where(level.binding, 0 if program.has_ratio else level.value, -np.inf)

    # From here on each coordinate runs from −1 to 1.
    low, high, centre = boxes.low, boxes.high, boxes.middle
    radius = np.maximum(high - centre, centre - low) * (1 + 1e-15)
    offsets += np.einsum("jsb,jb->sb", slopes, centre)
    slopes = np.where(slopes == 0, 0, slopes * radius[:, None])
    reach = np.abs(slopes).sum(axis=0)
    tops = np.fmin(offsets + reach, np.inf)
    usable = np.isfinite(tops)
    if not usable.all():
        slopes, offsets, reach = (np.where(usable, part, 0) for part in (slopes, offsets, reach))

    divisors = sweep.values[0, program.denominators]
    prices, point = _multipliers(slopes, offsets, (tops[:pieces] / divisors).argmin(axis=0), pieces)
    prices *= usable
    combined = np.einsum("jsb,sb->jb", slopes, prices)
    excess = (prices * offsets).sum(axis=0) + np.abs(combined).sum(axis=0)
    excess += 1e-14 * (prices * (np.abs(offsets) + reach)).sum(axis=0)
    share = (prices[:pieces] * divisors).sum(axis=0)
    boxes.bound = np.fmin(boxes.bound, level.bound(excess, share))
    boxes.bound[(excess < 0) | (tops < 0).any(axis=0)] = -np.inf

    # No plane may lose more than its top, which keeps each coordinate near one end.
    paces = np.concatenate([slopes / np.abs(tops), (combined / np.abs(excess))[:, None]], axis=1)
    rising, falling = np.fmax.reduce(paces, 1, initial=0), np.fmin.reduce(paces, 1, initial=0)
    room = 1e-9 * radius + 1e-15 * np.abs(centre)
    boxes.low = np.fmax(low, high - radius / np.abs(rising) - room)
    boxes.high = np.fmin(high, low + radius / np.abs(falling) + room)

    if len(offsets) > 1 or boxes.spread is None:
        boxes.point = np.where(np.isinf(radius), centre, centre + radius * point)
        # A piece without a plane still needs its box split.
        prices[:pieces] += share == 0
        prices /= (prices[:pieces] * divisors).sum(axis=0)
        lagrangian = (weights * prices).sum(axis=1, keepdims=True)
        least, most = program.enclosure.slopes(sweep, lagrangian)[:, :, 0]
        boxes.spread = (most - least) * (high - low)
    return boxes


def _multipliers(
    slopes: Array, offsets: Array, first: Selection, pieces: int
) -> tuple[Array, Array]:
    """The weight of each plane, and the point, if the plane `first` is maximised in each box."""
    each, prices = np.arange(len(first)), np.zeros_like(offsets)
    costs, others = slopes[:, first, each], slice(int(pieces == 1), None)
    point = np.sign(costs)
    if len(offsets) > 1:
        found = solve_programs(costs.T, slopes[:, others].T, offsets[others].T)
        prices[others], point = found[0].T, found[1].T
    prices[first, each] += 1
    return prices, point
