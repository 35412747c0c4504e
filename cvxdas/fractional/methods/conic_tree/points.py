"""Turns a solver's location into a point that is verified on the exact terms."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvxdas.conic.solution import CertifiedSolution
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.judge.zero_over_zero import allowed_misses, floors
from cvxdas.fractional.methods.conic_tree.switched import Switched
from cvxdas.fractional.ranges.propagation import Propagation
from cvxdas.fractional.subproblem.box_program import Parametric
from cvxdas.fractional.subproblem.lifted import Lifted
from cvxdas.fractional.terms.integer import roundings
from cvxdas.fractional.terms.ratio import BELOW, Quotient
from cvxdas.loops.search import Point, Search
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import FEASIBILITY_TOLERANCE

# A denominator below this share of its usual size is a solver's noise.
_NOISE = 1e-7
_TOLERANCE = FEASIBILITY_TOLERANCE / 10


class Trial(NamedTuple):
    """A location with exact stand-ins, its coordinates and its value. It may be infeasible."""

    location: Location
    point: Array
    value: float
    solver: str | None


class Owner(NamedTuple):
    """A method that runs the tree, but verifies points by itself and has its own `floors`."""

    offer: Callable[[Trial], bool]
    floors: Array


class Points:
    """Judges locations, and offers the search those that pass.

    Attributes:
        root: The box of all feasible points.
        centre: A trial from the middle of the relaxation.
        floors: What keeps each denominator off 0/0, by less than the gap would notice; else 0.
        sizes: The usual size of each numerator (row 0) and denominator (row 1).
    """

    def __init__(
        self,
        lifted: Lifted,
        narrow: Propagation,
        root: Box,
        centre: Location,
        search: Search,
        owner: Owner | None,
        switched: Switched,
    ) -> None:
        self._switched = switched
        self.lifted, self.narrow, self.root, self.search = lifted, narrow, root, search
        self._owner, self._verifier = owner, lifted.program.verifier.with_centre(centre)
        if lifted.integers:
            masks = lifted.location(lifted.is_whole[lifted.own :])
            self._verifier = self._verifier.with_fixed(masks)
        location, middle = lifted.completed(self._clipped(self._verifier.centre, root))
        sizes = self._verifier.term_sizes(location)
        # A centre at which the objective happens to be 0 says nothing of its size.
        ends = np.abs(np.array(root)[:, lifted.above])
        sizes[0] = np.maximum(sizes[0], 1e-3 * np.where(np.isfinite(ends), ends, 0).max(axis=0))
        self.sizes = np.where(sizes > 0, sizes, 1)
        self.typical_value = float((self.sizes[0] / self.sizes[1]).min())
        usual = np.zeros(lifted.own)
        usual[lifted.below] = self.sizes[1]
        for block in lifted.blocks:
            if isinstance(block.term, Quotient):
                usual[block.row(BELOW)] = middle[block.row(BELOW)]
        self._usual = usual * (root.low[: lifted.own] <= 1e-14 * usual)
        self.floors = owner.floors if owner else floors(self._usual, search.gap)
        self.centre = self.trial(centre, root, None)

    def trial(self, location: Location, box: Box, solver: str | None, repair: bool = True) -> Trial:
        """The location within the box, where whatever a switch turns off is exactly 0."""
        lifted = self.lifted
        repaired = self._verifier.repaired(location) if repair else None
        location = repaired[0] if repaired else self._verifier.projected(location)
        location, point = lifted.completed(self._switched.zeroed(self._clipped(location, box), box))
        defined = not (point < _NOISE * self._usual)[self._usual > 0].any()
        value = float((point[lifted.above] / point[lifted.below]).min()) if defined else math.nan
        return Trial(location, point, value if math.isfinite(value) else -math.inf, solver)

    def trial_of(self, answer: CertifiedSolution, box: Box, repair: bool = True) -> Trial:
        return self.trial(answer.all_values(), box, answer.solver, repair)

    def is_feasible(self, trial: Trial, room: float = 1) -> bool:
        """Whether it meets the constraints, to `room` times the tolerance; integers aside."""
        if trial.value == -math.inf:
            return False
        allowed = allowed_misses(trial.point, self._usual).min(initial=_TOLERANCE)
        return not any(self._verifier.misses(trial.location, allowed * room))

    def is_whole(self, trial: Trial) -> bool:
        integers = self.lifted.integers
        return integers is None or not (trial.point[integers.span] % 1).any()

    def coordinates(self, location: Location) -> Array:
        """The coordinates of a location, which need not have values for the stand-ins."""
        return self.lifted.completed(self.centre.location | location)[1]

    def offer(self, trial: Trial, checked: bool = False) -> bool:
        """Give it to the search if it is better, whole and feasible; say whether it was."""
        lifted = self.lifted
        if self._owner is not None:
            return self._owner.offer(trial)
        if not (trial.value > self.search.value and self.is_whole(trial)):
            return False
        if not (checked or self.is_feasible(trial)):
            return False
        above, below = trial.point[lifted.above], trial.point[lifted.below]
        return self.search.offer(Point(trial.value, above, below, trial.location, trial.solver))

    def choices(self, point: Array, count: int) -> list[Box]:
        """The root with the integers fixed near a point's, in at most `count` ways."""
        if (integers := self.lifted.integers) is None:
            return [self.root]
        boxes = []
        for whole in itertools.islice(roundings(point[integers.span]), count):
            box = self.root.copy()
            whole = np.clip(whole, box.low[integers.span], box.high[integers.span])
            box.low[integers.span] = box.high[integers.span] = whole
            boxes.append(self.narrow(box))
        return [self._snapped(box) for box in boxes if box]

    def parametric(self, q: float, near: Array | None = None) -> Parametric:
        """N − qD, scaled to be near 1 at a given point, or else at the incumbent."""
        lifted, best = self.lifted, self.search.best
        below, typical = self.sizes[1], self.typical_value
        if near is not None:
            below = np.where(near[lifted.below] > 0, near[lifted.below], below)
        elif best is not None and self._owner is None:
            below = best.denominators
        below = np.maximum(below, 1e-3 * self._usual[lifted.below])
        # N − qD is concave only for q ≥ 0, unless D is affine.
        each = np.where(lifted.program.affine, q, max(q, 0))
        return Parametric(each, below * (abs(q) if abs(q) > 1e-6 * typical else typical))

    def _clipped(self, location: Location, box: Box) -> Location:
        own = self.lifted.own
        return location | self.lifted.location(
            np.clip(self.lifted.flat(location), box.low[own:], box.high[own:])
        )

    def _snapped(self, box: Box) -> Box:
        """The box, with each range that holds a single whole number set to exactly that."""
        whole = np.round(box.low) + 0
        fixed = (
            (box.low <= whole) & (whole <= box.high) & (box.high - box.low <= 1e-9 * np.abs(whole))
        )
        fixed &= np.isfinite(whole)
        return Box(np.where(fixed, whole, box.low), np.where(fixed, whole, box.high))
