"""How the tree looks for points at a node."""

import math
from collections.abc import Callable

from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.methods.conic_tree import ratios
from cvxdas.fractional.methods.conic_tree.diving import dive
from cvxdas.fractional.methods.conic_tree.linear import Highs
from cvxdas.fractional.methods.conic_tree.points import Points, Trial
from cvxdas.fractional.subproblem.box_program import BoxProgram
from cvxdas.fractional.subproblem.box_solution import NodeSolution, has_point

# Searches for a point may take this share of all solves, and dives this share once more.
_SEARCHING_SHARE, _DIVING_SHARE = 0.2, 0.3
# A tree that closes within so many nodes needs no dive. With a point in hand, it may wait longer.
_FIRST_DIVE, _FIRST_DIVE_WITH_A_POINT = 4, 16


class Heuristics:
    """Tries the relaxation's own point; and, as often as it is worth, a search from there."""

    def __init__(
        self, points: Points, relaxation: BoxProgram, ascend: Callable[[Trial, Box], object] | None
    ) -> None:
        self._points, self._relaxation, self._ascend = points, relaxation, ascend
        self._highs, self._tried = Highs(points), set[bytes]()
        self._searched = self._dived = self._failed_dives = 0

    def __call__(
        self, solved: NodeSolution, box: Box, explored: int, open_: bool, promising: bool
    ) -> None:
        """`open_` says that the node stays, and `promising` that its terms are nearly exact."""
        points, search, began = self._points, self._points.search, self._points.search.iterations
        affordable = open_ and self._searched <= _SEARCHING_SHARE * explored
        for rank, choice in enumerate(points.choices(solved.point, 3 if affordable else 1)):
            trial = points.trial_of(solved.answer, choice)
            better = points.offer(trial)
            if rank == 0 and promising and not better:
                ratios.move_off_zero_over_zero(points, self._relaxation, box, solved.point)
            if affordable:
                self._improve(trial, choice, better)
        self._searched += search.iterations - began
        if open_ and points.lifted.integers:
            self._ask_highs(explored)
            # Dives that find nothing become rarer.
            share = _DIVING_SHARE / (1 + self._failed_dives * (search.best is not None))
            first = _FIRST_DIVE_WITH_A_POINT if search.best else _FIRST_DIVE
            if explored >= first + self._dived / share and not self._highs.is_final:
                self._dive(solved, box)

    def _improve(self, trial: Trial, choice: Box, better: bool) -> None:
        lifted = self._points.lifted
        if self._ascend is None:
            return
        if len(lifted.blocks) == 1 and lifted.integers:
            # The rest is convex, so one ascent settles a choice of the integers for good.
            if (key := choice.low[lifted.integers.span].tobytes()) in self._tried:
                return
            self._tried.add(key)
        elif not better and self._points.is_feasible(trial):
            return
        self._ascend(trial, choice)

    def _ask_highs(self, explored: int) -> None:
        points = self._points
        if location := self._highs.suggestion(explored, self._level):
            self._take(points.trial(location, points.root, "HiGHS", repair=False))

    def _dive(self, solved: NodeSolution, box: Box) -> None:
        points, before = self._points, self._points.search.value
        if end := dive(points, self._tightened, box, solved):
            self._take(points.trial_of(end.answer, points.root, repair=False))
        self._failed_dives = 0 if points.search.value > before else self._failed_dives + 1

    def _tightened(self, box: Box) -> NodeSolution | None:
        search = self._points.search
        # A dive proves nothing, so the solver's word is enough.
        solved = self._relaxation.best(box, self._points.parametric(self._level), 1, has_point)
        self._dived += 1
        search.count_solve()
        is_hopeful = solved.has_point and (search.best is None or solved.answer.value > 0)
        return solved if is_hopeful else None

    def _take(self, near: Trial) -> None:
        """Round the integers of a trial, and settle the other variables."""
        for choice in self._points.choices(near.point, 1):
            trial = self._points.trial(near.location, choice, near.solver)
            self._improve(trial, choice, self._points.offer(trial))

    @property
    def _level(self) -> float:
        """The value to beat; without a point, that of the centre."""
        values = self._points.search.cutoff, self._points.centre.value, 0.0
        return next(filter(math.isfinite, values))
