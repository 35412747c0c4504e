"""Two things that the tree does for ratios alone, with solves that a term cannot ask for."""

import math
from collections.abc import Iterator

import numpy as np

from cvxdas.conic.solution import CertifiedSolution
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.methods.conic_tree.points import Points
from cvxdas.fractional.subproblem.box_program import BoxProgram
from cvxdas.fractional.subproblem.box_solution import has_point
from cvxdas.fractional.subproblem.lifted import Block, Lifted
from cvxdas.fractional.terms.ratio import ABOVE, BELOW, Quotient
from cvxdas.outcome import Array

# A line is drawn this share of D's range inside its ends, where its slope would be arbitrary.
_INSIDE = 1e-4
# A denominator that falls below this share of its greatest value counts as vanishing.
_APART = 1e-5


def choose_lines(lifted: Lifted, root: Box) -> None:
    """Lines are of use to the ratios whose denominators stay well away from 0."""
    for block, term in _quotients(lifted):
        low, high = (block.of(end)[BELOW] for end in root)
        term.takes_lines = (low < high) & (low > _APART * np.where(np.isfinite(high), high, 1e-3))


def trace(points: Points, relaxation: BoxProgram, near: Array) -> None:
    """Give each ratio the line N ≤ bD + h that touches the feasible set at the D of a point.

    If the ratios share no variable, and each is concave about the optimum, then the lines at the
    optimum prove it with no split at all.
    """
    root, search = points.root, points.search
    for block, term in _quotients(points.lifted):
        for entry in np.flatnonzero(term.takes_lines).tolist():
            above, below = (block.row(row).start + entry for row in (ABOVE, BELOW))
            if search.seconds_left <= 0:
                return
            pinned, margin = (
                root.copy(),
                _INSIDE * min(root.high[below] - root.low[below], near[below]),
            )
            pinned.low[below] = pinned.high[below] = np.clip(
                near[below], root.low[below] + margin, root.high[below] - margin
            )
            touching = relaxation.most(root, {above: 1}, limits=pinned, enough=has_point)
            if touching.has_point:
                slope = float(np.diff(touching.end_prices[:, below])[0])
                offset = relaxation.most(root, {above: 1, below: -slope}).bound
                if math.isfinite(offset):
                    term.add_line(entry, slope, offset)


def move_off_zero_over_zero(points: Points, relaxation: BoxProgram, box: Box, point: Array) -> None:
    """A relaxation gives 0/0 its best ratio. A real point needs a little of that denominator."""
    search, lifted, moved, any_vanishes = points.search, points.lifted, box.copy(), False
    for block, _ in _quotients(lifted):
        floors, (ratio, _, below) = points.floors[block.row(BELOW)], block.of(point)
        (least, _, low), (most, _, high) = block.of(moved.low), block.of(moved.high)
        vanishing = (below < floors) & (floors > 0)
        any_vanishes |= bool(vanishing.any())
        least[vanishing] = most[vanishing] = (ratio - np.abs(ratio) * search.gap / 10)[vanishing]
        low[:] = np.maximum(low, floors)
        high[:] = np.where(vanishing, 2 * low, np.maximum(high, 2 * floors))
    choices = points.choices(point, 1) if any_vanishes else []
    if not choices:
        return
    if integers := lifted.integers:
        moved.low[integers.span] = moved.high[integers.span] = choices[0].low[integers.span]

    def enough(answer: CertifiedSolution) -> bool:
        """Such small denominators may need a second attempt, in units that suit them."""
        if not answer.has_point:
            return False
        trial = points.trial_of(answer, choices[0])
        return points.offer(trial) or answer.value <= to_beat

    q = search.value if search.best else 0.0
    weights, to_beat = {lifted.above.start: 1, lifted.below.start: -q}, 0.1 * search.gap * abs(q)
    relaxation.most(moved, weights, enough=enough)


def _quotients(lifted: Lifted) -> Iterator[tuple[Block, Quotient]]:
    return ((block, block.term) for block in lifted.blocks if isinstance(block.term, Quotient))
