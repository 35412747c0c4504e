"""The local methods. Each step solves a convex problem that lies inside the true one.

Successive convex approximation and the quadratic transform differ only in that problem. For a
ratio as the objective, each step also takes Dinkelbach's q from the point before it.
"""

import math
from functools import partial

import numpy as np

from cvxdas.conic.internals import Equality
from cvxdas.conic.solution import CertifiedSolution
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.judge.verifier import between
from cvxdas.fractional.methods.conic_tree.points import Points, Trial
from cvxdas.fractional.subproblem.box_program import BoxProgram
from cvxdas.fractional.subproblem.box_solution import is_tight
from cvxdas.fractional.subproblem.program import Multipliers

MAX_STEPS = 300
# A step may overstate a term, at this penalty relative to the term's range.
_FIRST_PENALTY = 1e3
# Under an equality every step must overstate a little, or it could not move at all.
_FIRST_PENALTY_WITH_EQUALITY = 1.0
_LAST_PENALTY = 1e8
# The cost grows by these factors for as long as the point is not feasible.
_AFTER_A_STEP, _AFTER_A_STALL = 1.5, 10
# An ascent is given up when this many steps like its last would not reach the best value.
_PATIENCE = 8
_MOST_DOUBLINGS = 10
# A miss of so many times the tolerance is still near. An extended step gets a share of it.
_NEAR_MISS, _EXTENDED = 1e4, 0.01


class Approximation:
    """Ascends from any start, feasible or not, and offers the search each feasible point."""

    def __init__(self, points: Points, program: BoxProgram) -> None:
        self._points, self._program = points, program
        lifted = points.lifted
        stand_ins = {v.id for block in lifted.blocks for v in block.stand_ins}
        equalities = (c for c in lifted.program.constraints if isinstance(c, Equality))
        self._pinned = any(v.id in stand_ins for c in equalities for v in c.variables())

    def __call__(
        self, start: Trial, box: Box, to_the_end: bool = True
    ) -> tuple[Trial, Multipliers | None]:
        """The end of an ascent within the box, and its multipliers if it is stationary.

        Unless `to_the_end`, it stops once it is unlikely to beat the best value.
        """
        points, search = self._points, self._points.search
        tolerance = max(search.gap / 1000, 1e-8)
        penalty = _FIRST_PENALTY_WITH_EQUALITY if self._pinned else _FIRST_PENALTY
        here, feasible, limits = start, points.is_feasible(start), self._limits(box)
        for _ in range(MAX_STEPS):
            if penalty > _LAST_PENALTY or self._program.solving.seconds_left() <= 0:
                break
            parametric = points.parametric(here.value if here.value > -math.inf else 0, here.point)
            tried: list[tuple[Trial, bool]] = []
            enough = partial(
                self._is_accurate, box, here.value + tolerance * abs(here.value), tried
            )
            strict = feasible and not self._pinned
            cost = math.inf if strict else penalty
            solved = self._program.step(box, parametric, here.point, limits, cost, enough)
            if not tried:
                if not strict:
                    break
                feasible = False  # It was so only within the tolerance.
                continue
            there, feasible = max(tried, key=lambda one: (one[1], one[0].value))
            if feasible:
                there = self._extrapolated(here, there, box) if strict else there
                points.offer(there, checked=True)
            search.count_solve()
            gain = abs(there.value - here.value)
            stalled = not gain > tolerance * abs(there.value) or (strict and solved.is_nil)
            if feasible and stalled:
                shares = np.maximum(solved.answer.dual(self._program.least), 0) / parametric.size
                return there, Multipliers(solved.answer, shares)
            if not to_the_end and there.value + _PATIENCE * gain < search.value:
                return there, None
            if not feasible:
                penalty *= _AFTER_A_STALL if stalled else 1 if self._pinned else _AFTER_A_STEP
            here = there
        return here, None

    def _is_accurate(
        self, box: Box, to_beat: float, tried: list[tuple[Trial, bool]], answer: CertifiedSolution
    ) -> bool:
        """Whether to accept a solve. A near miss or a lack of gain may be due to poor scaling."""
        if not answer.has_point:
            return False
        trial = self._points.trial_of(answer, box)
        tried.append((trial, feasible := self._points.is_feasible(trial)))
        if feasible:
            return trial.value > to_beat or is_tight(answer)
        return self._pinned or not self._points.is_feasible(trial, _NEAR_MISS)

    def _limits(self, box: Box) -> Box:
        """A step is held only by the integers, the floors, and the most that each term can be."""
        limits = Box(np.full(len(box.low), -np.inf), np.full(len(box.low), np.inf))
        floors = self._points.floors
        limits.low[: len(floors)] = np.where(floors > 0, floors, -np.inf)
        for block in self._points.lifted.blocks:
            values = block.row(0)
            if block.term.arguments:
                limits.high[values] = box.high[values] + np.abs(box.high[values])
            else:
                limits.low[values], limits.high[values] = box.low[values], box.high[values]
        return limits

    def _extrapolated(self, here: Trial, there: Trial, box: Box) -> Trial:
        """Extend a step for as long as the value rises, as an inner approximation steps short."""
        points, best = self._points, there
        for doubling in range(_MOST_DOUBLINGS):
            ahead = between(here.location, there.location, 2.0 ** (doubling + 1))
            trial = points.trial(ahead, box, there.solver, repair=False)
            if not (trial.value > best.value and points.is_feasible(trial, _EXTENDED)):
                break
            best = trial
        return best
