"""The search: take the best boxes, bound them, try their points, and split what is left."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cvxdas.fractional.errors import Empty
from cvxdas.fractional.methods.interval_tree.bounding import Bounding
from cvxdas.fractional.methods.interval_tree.boxes import Boxes, by_ranges
from cvxdas.fractional.methods.interval_tree.branching import Branching
from cvxdas.fractional.methods.interval_tree.points import Points
from cvxdas.fractional.methods.interval_tree.pool import Pool
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.fractional.methods.method import Task
from cvxdas.loops.search import Point
from cvxdas.outcome import Array
from cvxdas.tolerances import FAR_OUT, FEASIBILITY_TOLERANCE, ZERO

# The nodes of a batch stay within the processor's cache, and no array has more than the most.
_LARGEST_BATCH, _CACHED_NUMBERS, _MOST_NUMBERS = 4096, 120_000, 1_500_000
# Fewer boxes than this take as long to bound, as NumPy's overhead counts most.
_SMALLEST_BATCH = 512
# So many batches may try to tell a tiny optimum from 0, before it counts as 0.
_PATIENCE = 30
_LONG_SEARCH, _LARGE_BLOCK = 0.01, 30_000_000


def run(task: Task, tree: Callable[[Program, Task], Any] | None = None) -> Iterator[float]:
    """Interval branch and bound, or another tree over the same program.

    It ends early if some box can get no finite bound.
    """
    # Before a problem is called infeasible, its constraints get the room that a point's check has.
    for tolerance in 0.0, FEASIBILITY_TOLERANCE:
        with suppress(Empty):
            yield from (tree or Tree)(Program(task.local.residuals, tolerance), task).search()
            return
    task.search.tighten(task.search.cutoff)


def _keep_freed_memory() -> None:
    """The GNU allocator returns memory to the system until it has seen one large block freed.

    Fetching it again for each batch would take a third of the time. The block is never touched.
    """
    np.empty(_LARGE_BLOCK, dtype=np.uint8)


class Tree:
    """One search of a program's root box."""

    def __init__(self, program: Program, task: Task) -> None:
        self._program, self._search = program, task.search
        size = program.circuit.size
        numbers = size * (program.rows + program.pieces + 2)
        self._batch = min(_MOST_NUMBERS // numbers, _CACHED_NUMBERS // size + 64, _LARGEST_BATCH)
        self._bounding, self._pool = Bounding(program), Pool(self._batch)
        self._points, self._near_zero = Points(program, task), 0
        self._sizes = lru_cache(1)(self._sizes_at)

    def search(self) -> Iterator[float]:
        """Yields the effort of each batch.

        Raises:
            Empty: No point is feasible.
        """
        program, search, pool = self._program, self._search, self._pool
        root = Boxes(program.low[:, None], program.high[:, None], np.array([program.bound]))
        if self._batch < 2 or not len(program.low):  # There is too much to split, or nothing.
            search.tighten(by_ranges(program, root, -math.inf)[0].bound[0])
            return
        pool.add(root)
        set_aside, spent = search.cutoff, 0.0  # The bound on all that is no longer in the pool.
        while True:
            if pool.bound > set_aside:
                boxes = pool.take(set_aside)
                set_aside = max(set_aside, self._explore(boxes, set_aside))
            bound = max(pool.bound, set_aside)
            if bound == -math.inf:
                raise Empty
            search.tighten(bound)
            is_over = pool.bound <= set_aside
            self._allow_zero(is_over)
            search.count_solve()
            if is_over or search.closed or search.seconds_left <= 0:
                return
            effort = self._bounding.effort + self._points.effort
            if spent < _LONG_SEARCH <= effort:
                _keep_freed_memory()
            yield effort - spent
            set_aside, spent = max(set_aside, search.cutoff), effort

    def _explore(self, boxes: Boxes, cutoff: float) -> float:
        """Put the boxes' parts into the pool, and give the bound of those too small to split."""
        boxes = self._bounding(boxes, cutoff)
        if not len(boxes):
            return -math.inf
        self._points(boxes)
        wanted = min(_SMALLEST_BATCH, self._batch) - self._pool.count
        parts, stuck = self._branching(boxes, cutoff, wanted)
        self._pool.add(parts)
        # The last test may have shrunk a box to a point, and left it the bound of the whole.
        if len(stuck) and len(stuck := self._bounding(stuck, cutoff)):
            self._points(stuck)
        return float(stuck.bound.max(initial=-math.inf))

    @cached_property
    def _branching(self) -> Branching:
        return Branching(self._program)

    def _allow_zero(self, is_over: bool) -> None:
        """No relative gap closes at 0, so there it is measured against the objective's size."""
        search = self._search
        if search.best is None or search.closed or math.isinf(search.bound):
            return
        if search.bound - search.value < 0.5 * abs(search.value):
            return
        reach, (own, wide) = max(abs(search.value), abs(search.bound)), self._sizes(search.best)
        # The wide size depends on the units, so it serves only while the sign stays undecided.
        size = max(own, wide) if search.value <= 0 <= search.bound else own
        self._near_zero += reach <= ZERO * size
        is_rounding = reach <= (1e-20 if search.value else 1e-13) * own
        if reach <= ZERO * size and (is_over or is_rounding or self._near_zero > _PATIENCE):
            search.allow_zero(size)

    def _sizes_at(self, best: Point) -> tuple[float, float]:
        """The objective's usual size within the best point's own size of it, and within 1 of it."""
        program = self._program
        centre: Array = program.coordinates.flat(best.location)[:, None]
        steps = np.random.default_rng(0).uniform(-1, 1, (len(centre), 64))

        def usual(least_step: float) -> float:
            near = centre + steps * np.clip(np.abs(centre), least_step, FAR_OUT)
            values, _ = program.evaluate(np.clip(near, program.low[:, None], program.high[:, None]))
            sizes = np.abs(values[np.isfinite(values) & (values != 0)])
            return float(np.median(sizes)) if sizes.size else least_step

        return usual(0), usual(1)
