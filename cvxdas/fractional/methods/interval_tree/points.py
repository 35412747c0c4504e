"""Looks for better points in the boxes that are left."""

import numpy as np

from cvxdas.fractional.methods.interval_tree.boxes import Boxes
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.fractional.methods.local.search import FEW_STEPS
from cvxdas.fractional.methods.method import Task
from cvxdas.outcome import Array

# The nominal seconds of a local search, and of judging a point.
_POLISH_EFFORT, _OFFER_EFFORT = 8e-3, 5e-4
# Where the best place has no value, as at 0/0, points at these relative distances are tried.
_DISTANCES = np.repeat([1e-12, 1e-9, 1e-6, 1e-4], 16)
# A point may beat the best one by this share of the gap before a local search starts from it.
_NOTABLE = 0.5


class Points:
    """Offers the best feasible point of each batch. Ever more rarely, it also searches locally.

    Attributes:
        effort: The nominal seconds spent so far.
    """

    def __init__(self, program: Program, task: Task) -> None:
        self._program, self._search, self._local = program, task.search, task.local
        self._random = np.random.default_rng(task.options.seed)
        self._batches = self._polishes = self._next_polish = 0
        self.effort = 0.0

    def __call__(self, boxes: Boxes) -> None:
        program, search = self._program, self._search
        self._batches += 1
        if boxes.value is not None and search.best and boxes.value.max() <= search.value:
            return
        points = np.clip(boxes.promising, boxes.low, boxes.high)
        points[program.integer] = points[program.integer].round()
        before = search.above_value(_NOTABLE)
        start, failed = self._offer_best(points)
        if failed is None and (boxes.high - boxes.low <= 1e-9 * program.size[:, None]).all():
            failed = points[:, boxes.bound.argmax()]
        if failed is not None:
            self._offer_around(failed)
        is_new = search.value > before
        # Under constraints, the tree's own points are seldom feasible and good at once.
        is_due = program.rows and self._batches >= 2 * self._next_polish + 4 * bool(search.best)
        if is_due or (is_new and self._batches >= self._next_polish):
            self._polishes += 1
            self._next_polish = self._batches + self._polishes
            self.effort += _POLISH_EFFORT
            self._local.polish(start if is_new else points[:, boxes.bound.argmax()], FEW_STEPS)

    def _offer_best(self, points: Array) -> tuple[Array, Array | None]:
        """Gives the best point, and one that looked better than the search's but is no point."""
        values, slack = self._program.evaluate(points)
        promising = ~(slack < 0).any(axis=0) & ~(values <= self._search.above_value(0.01))
        scores = np.where(promising & np.isfinite(values), values, -np.inf)
        best = points[:, scores.argmax()]
        if scores.max() > -np.inf:
            self.effort += _OFFER_EFFORT
            return best, None if self._local.offer(best) else best
        return best, points[:, promising.argmax()] if promising.any() else None

    def _offer_around(self, point: Array) -> None:
        # A limit that was rounded outward may stand for a short number, such as −1.
        before = self._search.value
        self._offer_best(np.array([[float(f"{x:.10g}")] for x in point]))
        program, centre = self._program, point[:, None]
        steps = self._random.uniform(-1, 1, (len(point), len(_DISTANCES))) * _DISTANCES
        steps *= (program.size + np.abs(point))[:, None] * ~program.integer[:, None]
        outside = (centre + steps < program.low[:, None]) | (centre + steps > program.high[:, None])
        near = np.clip(
            centre + np.where(outside, -steps, steps), program.low[:, None], program.high[:, None]
        )
        for ring in np.split(near, len(set(_DISTANCES)), axis=1):
            if self._search.value > before or self._offer_best(ring)[1] is None:
                return
