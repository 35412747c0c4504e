"""What the ranges of the objective's gradient give: monotonicity, and the mean-value form."""

import numpy as np

from cvxdas.fractional.expressions.enclosure import Sweep
from cvxdas.fractional.expressions.intervals import Interval, times
from cvxdas.fractional.methods.interval_tree.boxes import Boxes, Level, by_ranges
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.outcome import Array


def by_slopes(program: Program, boxes: Boxes, cutoff: float) -> Boxes:
    """Bound and shrink the boxes, for an objective of one piece."""
    boxes, sweep, level = by_ranges(program, boxes, cutoff)
    weights = level.weights(program)
    if program.has_ratio:
        weights = np.concatenate([weights, 0 * weights], axis=1)
        weights[program.denominators, 1] = 1
    slopes = program.enclosure.slopes(sweep, weights)
    least, most = sure = slopes[0, :, 0], slopes[1, :, 0]
    if program.has_ratio:
        # The ratio is monotone where its excess is so at every level that it may reach.
        rise = np.where(level.binding, 0, -np.inf), np.fmax(boxes.bound - level.value, 0)
        change = times((slopes[0, :, 1], slopes[1, :, 1]), rise)
        sure = least - change[1], most - change[0]
    _move_to_faces(program, boxes, sweep, sure)
    keep = boxes.bound > cutoff
    if not keep.any():
        return boxes
    chosen = np.flatnonzero(keep)
    boxes, level = boxes.kept(keep), Level(level.value[chosen], level.binding[chosen])
    divisor = sweep.values[0, program.denominators][0, chosen]
    _by_mean_value(program, boxes, level, (least.take(chosen, 1), most.take(chosen, 1)), divisor)
    return boxes


def _move_to_faces(program: Program, boxes: Boxes, sweep: Sweep, slopes: Interval) -> None:
    """Move each coordinate to its better end, if no constraint that may be active opposes that."""
    (least, most), low, high = slopes, boxes.low, boxes.high
    # A face may lie outside an atom's domain, if only by rounding, and would then be discarded.
    inside = program.enclosure.is_in_domain(sweep)
    rises, falls = (least >= 0) & inside, (most <= 0) & inside
    if program.rows:
        active = 1.0 * (sweep.values[0, program.constraints] <= 0)
        rises &= program.opposing[0] @ active == 0
        falls &= program.opposing[1] @ active == 0
    if program.is_open:
        rises, falls = rises & (high < np.inf), falls & (low > -np.inf)
    # Past a face inside the root box the objective goes on rising, so this box has no maximum.
    # That needs all formulas to be continuous there, so no atom may have a pole on the face.
    smooth = np.isfinite(sweep.nodes.sum(axis=(0, 1)) + most.sum(axis=0) - least.sum(axis=0))
    smooth &= not program.may_jump
    onward = rises & (least > 0) & (high < program.high[:, None])
    onward |= falls & (most < 0) & (low > program.low[:, None])
    onward[program.integer] = False
    boxes.bound[onward.any(axis=0) & smooth] = -np.inf
    boxes.low = np.where(rises, high, low)
    boxes.high = np.where(falls, boxes.low, high)


def _by_mean_value(
    program: Program, boxes: Boxes, level: Level, slopes: Interval, divisor: Array
) -> None:
    """The excess is at most that at a centre, and the most that the slopes can add from there."""
    (least, most), low, high = slopes, boxes.low, boxes.high
    up, down, width = np.maximum(most, 0), np.maximum(-least, 0), high - low
    # At this centre both ways gain the same, which makes the bound least.
    centre = low + width * (up / (up + down + 1e-300))
    if not np.isfinite(centre.sum() + down.sum()):
        centre = np.where(down == 0, high, np.where(up == 0, low, centre))
        centre = np.where(np.isfinite(centre), centre, boxes.middle)
    np.minimum(centre, high, out=centre)
    gain = np.fmax(np.fmax(up * (high - centre), down * (centre - low)), 0)
    values = program.enclosure.sweep(centre, centre).values
    below = (program.offsets[0] - level.value) * values[:, program.denominators.start]
    excess = values[1, 0] + below.max(axis=0) + gain.sum(axis=0) * (1 + 1e-12)
    boxes.bound = np.fmin(boxes.bound, level.bound(excess, divisor))
    boxes.point, boxes.spread = centre, (most - least) * width + gain
    if not program.rows:
        boxes.value = program.objective_range(values)[1][0]
    if program.rows or program.has_ratio or program.is_open:
        # A coordinate that is monotone but was not moved can lose no more than the excess.
        spare = np.where(level.binding, excess * (1 + 1e-9), np.inf)
        boxes.low = np.where(
            least > 0, np.fmax(low, np.nextafter(centre - (spare - gain) / least, -np.inf)), low
        )
        boxes.high = np.where(
            most < 0, np.fmin(high, np.nextafter(centre - (spare - gain) / most, np.inf)), high
        )
