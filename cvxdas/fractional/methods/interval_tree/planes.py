"""Planes above and below each atom over a box, and from them a plane above any sum of values.

A concave atom lies below its tangent and a convex one below its chord. So these bounds are exact
where the problem is convex, and stay finite where a derivative does not, as that of √x at 0.
"""

import itertools
from collections.abc import Sequence
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from cvxdas.fractional.expressions import rows
from cvxdas.fractional.expressions.binary_rows import Extreme, LogRatio, Product, Quotient
from cvxdas.fractional.expressions.enclosure import Enclosure, Sweep, clipped
from cvxdas.fractional.expressions.intervals import Interval
from cvxdas.fractional.expressions.rows import Curve, Row
from cvxdas.fractional.methods.interval_tree.compound_rows import Share
from cvxdas.outcome import Array


class Plane(NamedTuple):
    """offset + Σ slopes·arguments."""

    slopes: Sequence[Array]
    offset: Array


def plane_above(enclosure: Enclosure, sweep: Sweep, weights: Array) -> tuple[Array, Array]:
    """Slopes and offsets of planes that lie above some weighted sums of the values in each box.

    From the last layer to the first, each atom is replaced by the plane on the side that its weight
    calls for. The weights are as for `Enclosure.slopes`. The slopes are indexed by coordinate, sum
    and box. An offset is infinite where there is no such plane.
    """
    circuit, sums, boxes = enclosure.circuit, weights.shape[1], sweep.nodes.shape[2]
    flat = weights.reshape(len(weights), -1)
    adjoint = np.empty((circuit.size, sums, boxes))
    adjoint[:] = (circuit.output.transposed @ flat).reshape(circuit.size, sums, -1)
    sizes = np.maximum(-sweep.nodes[0], sweep.nodes[1])
    # No plane has a slope along an argument without a limit, unless the plane is exact.
    sizes[np.isinf(sizes)] = 0
    room = 4 * enclosure.rounding
    offset = room * (
        np.abs(weights).reshape(len(weights), sums, -1) * (circuit.output.absolute @ sizes)[:, None]
    ).sum(axis=0)
    for layer, arguments in zip(circuit.layers[::-1], sweep.arguments[::-1], strict=True):
        chained = np.empty((arguments.shape[1], sums, boxes))
        reach = layer.absolute @ sizes
        for group in layer.groups:
            low, high = clipped(group, arguments)
            value = sweep.nodes[0, group.nodes], sweep.nodes[1, group.nodes]
            weight = adjoint[group.nodes]
            sides = [side for side in (1, -1) if (side * weight).max() > 0] or [1]
            own = chained[group.arguments].reshape(-1, *weight.shape)
            for side in sides:
                slopes, shift = plane(group.row, low, high, value, side)
                error = np.abs(shift) + sizes[group.nodes]
                for slope, size in zip(slopes, group.of(reach), strict=True):
                    error += np.abs(slope) * size
                shift = shift + side * room * error
                share = weight if len(sides) == 1 else np.where(side * weight > 0, weight, 0)
                if np.isfinite(shift.sum()):
                    offset += np.einsum("asb,ab->sb", share, shift)
                else:
                    usable = np.isfinite(shift)
                    slopes = [np.where(usable, slope, 0) for slope in slopes]
                    shift = np.where(usable, shift, value[side > 0])
                    offset += np.where(share == 0, 0, share * shift[:, None]).sum(axis=0)
                for k, slope in enumerate(slopes):
                    own[k] = share * slope[:, None] + (0 if side == sides[0] else own[k])
        adjoint += (layer.transposed @ chained.reshape(len(chained), -1)).reshape(adjoint.shape)
    return adjoint[circuit.inputs], np.fmin(offset + adjoint[0], np.inf)


@singledispatch
def plane(row: Row, low: Array, high: Array, value: Interval, side: int) -> Plane:
    """A plane above the atom for side +1, or below it for −1. It may hold NaN, if none is known.

    Without a curvature or a rule of its own, it comes from the mean-value theorem.
    """
    middle, radius = (low + high) / 2, (high - low) / 2
    if row.curvature:
        # With the slopes at the centre, the rest is extreme there or at a corner.
        corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
        x = (corners if side == row.curvature else middle[None]).swapaxes(0, 1)
        tangent = row.slopes(middle)
        rest = row.value(x) - sum(slope * part for slope, part in zip(tangent, x, strict=True))
        return Plane(tangent, side * (side * rest).max(axis=0))
    offset, slopes = row.range(middle, middle)[side > 0], []
    for k, (least, most) in enumerate(row.slope_ranges(low, high, value)):
        slopes.append((least + most) / 2)
        offset = offset + side * (most - least) / 2 * radius[k] - slopes[k] * middle[k]
    return Plane(slopes, offset)


@plane.register
def _of_curve(row: Curve, low: Array, high: Array, value: Interval, side: int) -> Plane:
    a, b = low[0], high[0]
    if row is rows.LOG1P:
        a, b = np.maximum(a, -1), np.maximum(b, -1)
    middle = (a + b) / 2
    if row.curvature and side * row.curvature < 0:
        return _tangent(row, middle)
    if row.curvature:
        return _chord(row, a, b, side)
    # The derivative is monotone unless the box holds a bend.
    bent = np.any([(a < bend) & (bend < b) for bend in row.bends], axis=0)
    outside = side * (row.derivative(b) - row.derivative(a)) > 0
    planes = (
        plane.dispatch(Row)(row, low, high, value, side),
        _chord(row, a, b, side),
        _tangent(row, middle),
    )
    choice = np.where(bent, 0, np.where(outside, 1, 2))
    return Plane(
        [np.choose(choice, [p.slopes[0] for p in planes])],
        np.choose(choice, [p.offset for p in planes]),
    )


@plane.register
def _of_product(row: Product, low: Array, high: Array, value: Interval, side: int) -> Plane:
    (a, b), (first, second) = (low + high) / 2, (high - low) / 2
    return Plane([b, a], side * first * second - a * b)


@plane.register
def _of_quotient(row: Quotient, low: Array, high: Array, value: Interval, side: int) -> Plane:
    """The slopes are those of the chords. The rest is linear in a, and has one turn in b."""
    b0, b1 = low[1], high[1]
    # For a constant dividend on the side where a/b is concave, this is the tangent at √(b0·b1).
    by_a, by_b = (1 / b0 + 1 / b1) / 2, -(low[0] + high[0]) / (2 * b0 * b1)
    best = np.full_like(b0, -np.inf)
    for a in low[0], high[0]:
        turn = np.fmin(np.fmax(np.copysign(np.sqrt(np.abs(a / by_b)), b0), b0), b1)
        for b in b0, turn, b1:
            best = np.maximum(best, side * (a / b - by_a * a - by_b * b))
    return Plane([by_a, by_b], np.where(b0 * b1 > 0, side * best, np.nan))


@plane.register
def _of_share(row: Share, low: Array, high: Array, value: Interval, side: int) -> Plane:
    """With the slopes at the centre, the rest is extreme on an edge of the box."""
    by_a, by_b = row.slopes((low + high) / 2)
    places = [(a, b) for a in (low[0], high[0]) for b in (low[1], high[1])]
    places += [(np.sqrt(b / by_a) - b, b) for b in (low[1], high[1])]
    places += [(a, np.sqrt(-a / by_b) - a) for a in (low[0], high[0])]
    x = np.fmin(np.fmax(np.array(places), low), high).swapaxes(0, 1)
    return Plane(
        [by_a, by_b], side * (side * (row.value(x) - by_a * x[0] - by_b * x[1])).max(axis=0)
    )


@plane.register
def _of_log_ratio(row: LogRatio, low: Array, high: Array, value: Interval, side: int) -> Plane:
    """It is ln(a + b) − ln(b)."""
    total, divisor = (low.sum(axis=0), high.sum(axis=0)), (low[1], high[1])
    touched, crossed = (total, divisor) if side > 0 else (divisor, total)
    tangent = _tangent(rows.LOG, (touched[0] + touched[1]) / 2)
    chord = _chord(rows.LOG, *crossed, -1)
    first, second = (tangent, chord) if side > 0 else (chord, tangent)
    # The two logarithms may be far larger than their difference.
    offset = first.offset - second.offset + side * 1e-15 * (abs(first.offset) + abs(second.offset))
    return Plane(
        [first.slopes[0], first.slopes[0] - second.slopes[0]], np.where(low[1] >= 0, offset, np.nan)
    )


@plane.register
def _of_extreme(row: Extreme, low: Array, high: Array, value: Interval, side: int) -> Plane:
    """max(a, b) is b + max(a − b, 0), and min likewise."""
    ahead, behind = np.maximum(high[0] - low[1], 0), np.maximum(high[1] - low[0], 0)
    if row.side < 0:
        ahead, behind = behind, ahead
    if side != row.side:
        share = 1.0 * (ahead > behind)
        return Plane([share, 1 - share], np.zeros_like(share))
    # Where a − b has no limit on one side, the chord is level at its other end.
    share = np.where(behind == 0, 1, ahead / (ahead + behind))
    return Plane([share, 1 - share], side * np.where(share == 0, ahead, share * behind))


def _tangent(row: Curve, at: Array) -> Plane:
    slope = row.derivative(at)
    return Plane([slope], row.function(at) - slope * at)


def _chord(row: Curve, a: Array, b: Array, side: int) -> Plane:
    """Its offset is right for any slope, so the rounding of a short chord's slope does no harm."""
    first, last = row.function(a), row.function(b)
    slope = (last - first) / (b - a + 1e-300)
    return Plane(
        [slope], (np.maximum if side > 0 else np.minimum)(first - slope * a, last - slope * b)
    )
