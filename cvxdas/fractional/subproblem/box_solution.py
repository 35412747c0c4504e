"""The tree's one call to the solvers, and what it reads of their answers."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.cone import Values
from cvxdas.conic.program import Program
from cvxdas.conic.solution import CertifiedSolution
from cvxdas.conic.solvers import Solver
from cvxdas.loops import clock
from cvxdas.loops.search import Search
from cvxdas.outcome import Array

Enough = Callable[[CertifiedSolution], bool]

# A bound this far above the solver's own value is worth another attempt.
_LOOSE = 1e-2
# A parametric objective below this may be a solver's noise.
_NIL = 1e-7
# A node that three attempts cannot bound is split instead. A root solve cannot be split, so it
# gets 14.
NODE_ATTEMPTS, ALL_ATTEMPTS = 3, 14
_FRESH_ATTEMPTS = 2


class NodeSolver:
    """The solver and the clock that all the convex problems of one search share."""

    def __init__(self, search: Search, solver: Solver) -> None:
        self.search, self._solver, self._deadline = search, solver, math.inf

    def seconds_left(self) -> float:
        """Until there is a point to report, the solves may run into overtime, once."""
        search = self.search
        if search.best is not None or search.seconds_left > 0:
            return search.seconds_left
        self._deadline = min(self._deadline, search.seconds + 2 * clock.OVERTIME)
        return self._deadline - search.seconds

    def answer(
        self, program: Program, values: Values, enough: Enough, attempts: int, **aim: Any
    ) -> CertifiedSolution | None:
        """The first answer that is enough or proves the box empty; failing that, the best."""
        if not all(np.isfinite(value).all() for value in values.values()):
            return None
        tolerance = min(max(self.search.gap / 1e5, 1e-11), 1e-8)
        tried = []
        for count in (attempts, _FRESH_ATTEMPTS):
            answers = program.attempts(values, self._solver, tolerance, self.seconds_left, **aim)
            for answer in itertools.islice(answers, count):
                if enough(answer) or answer.proves_empty:
                    return answer
                tried.append(answer)
            # The scaling of an earlier box can make every later solve fail, so start afresh.
            program.forget_units()
        return min(tried, key=lambda answer: (answer.bound, not answer.has_point), default=None)


def has_point(answer: CertifiedSolution) -> bool:
    return answer.has_point


def is_tight(answer: CertifiedSolution) -> bool:
    """Whether the proven bound is as good as the solver claims, or low enough to prune."""
    if answer.bound == math.inf:
        return False
    return answer.bound <= max(answer.value + _LOOSE * max(abs(answer.value), 1e-2), 0)


@dataclass
class NodeSolution:
    """One solve over a box.

    Attributes:
        answer: None if no solver gave one.
        scaled, units: The coordinates are this variable times these units.
        ends: The constraints that hold `scaled` above the box's low and below its high end.
        held: Which coordinates each of those two does hold.
    """

    answer: Any
    scaled: cp.Variable
    units: Array
    ends: Iterable[cp.Constraint]
    held: Any

    @property
    def has_point(self) -> bool:
        return self.answer is not None and self.answer.has_point

    @cached_property
    def bound(self) -> float:
        """+∞ if nothing is proven, and −∞ if the box is proven empty."""
        if self.answer is None:
            return math.inf
        is_empty = self.answer.bound == math.inf and self.answer.proves_empty
        return -math.inf if is_empty else self.answer.bound

    @property
    def is_nil(self) -> bool:
        """Whether the solver cannot tell its maximum of a parametric objective from 0."""
        value = self.answer.value
        return value < _NIL and self.bound < _NIL and value < 10 * (self.bound - value)

    @cached_property
    def point(self) -> Array:
        """The coordinates of the terms and of the objective."""
        return self.answer.primal(self.scaled) * self.units

    @property
    def end_prices(self) -> Array:
        """What the objective loses for each unit that a coordinate leaves its low or high end."""
        prices = np.maximum([self.answer.dual(row) for row in self.ends], 0)
        return prices * self.held / self.units
