"""What an answer is held against: one case of a problem, and what is proven about its optimum."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxdas.fractional import Solution, SumOfRatios
from cvxdas.fractional.formulation import Formulation
from cvxdas.outcome import SolveError, Status
from cvxdas.system.result import Result
from cvxdas.validation.statement import Statement

Point = dict[str, NDArray[Any]]
"""The values of some variables, by their names."""

TIGHT_TOLERANCE, SEARCH_TOLERANCE = 1e-5, 1e-3
"""For a convex problem or one ratio, and for one whose proof must search continuous ranges."""

GAP_SHARE = 0.25
"""The part of the tolerance that the reference's own gap may take up."""


def read_tolerance(given: object) -> float | None:
    """The relative shortfall that still counts as optimal; None leaves it to the problem."""
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 < float(given) < 1:
        raise ValueError(f"tolerance: expected a number between 0 and 1, got {given!r}")
    return float(given)


def provable_tolerance(formulation: Formulation) -> float:
    """The tolerance that a problem's class allows. Integers alone cost no accuracy."""
    solved = formulation.solved()
    if solved is None or solved.terms:
        return SEARCH_TOLERANCE
    is_sum = isinstance(solved.objective, SumOfRatios) and solved.objective.size > 1
    return SEARCH_TOLERANCE if is_sum else TIGHT_TOLERANCE


def percent(share: float) -> str:
    return "infinite" if share == np.inf else f"{100 * share:.3g}%"


class Optimum(NamedTuple):
    """What is known of the best value. `size` is what a shortfall is measured against."""

    status: Status
    value: float
    bound: float
    size: float
    point: Point | None = None
    result: Result | None = None
    solution: Solution | None = None

    @classmethod
    def of(cls, solved: Result | Solution, point: Point | None) -> "Optimum":
        """What a solve proved, unless Ctrl-C cut it short: that stops the whole check."""
        if solved.interrupted:
            raise KeyboardInterrupt
        size = abs(solved.value)
        if solved.status is Status.OPTIMAL and solved.gap > 0:
            # A solve measures the gap of an optimum near 0 against what it can resolve.
            size = max(size, abs(solved.bound - solved.value) / solved.gap)
        found = cls(solved.status, solved.value, solved.bound, size, point)
        if isinstance(solved, Result):
            return found._replace(result=solved)
        return found._replace(solution=solved)


class Score(NamedTuple):
    """A point's objective, and the constraints that it misses.

    Attributes:
        headroom: How much better the variables that were left out might still make the value.
        whole: The point that was scored, with values for the variables that were left out.
    """

    value: float
    violations: Sequence[Any]
    minimize: bool = False
    headroom: float = 0.0
    whole: Point | None = None


@dataclass(eq=False)
class Reference(ABC):
    """One case of a problem. Its optimum is computed only if it is needed.

    Attributes:
        data: The case: a `Scenario`, or the arguments of a user's function.
        asked_tolerance: The caller's tolerance, if there is one.
        time_limit: Seconds for each solve.
    """

    data: Any
    asked_tolerance: float | None
    time_limit: float

    noun: ClassVar[str] = "allocation"
    by_users: ClassVar[bool] = False

    @property
    @abstractmethod
    def names(self) -> Collection[str]:
        """The variables that an answer may give."""

    @abstractmethod
    def read(self, given: Any, field: str) -> Point | None:
        """A copy of the point in an answer, or None if it says that no point is feasible."""

    @abstractmethod
    def score(self, point: Point) -> Score:
        """The objective and the misses of a point whose entries are finite."""

    @abstractmethod
    def solve(self) -> Optimum:
        """The optimum, to a small part of the tolerance."""

    @abstractmethod
    def default_tolerance(self) -> float:
        """The tolerance that can be proven for a problem of this class."""

    @abstractmethod
    def stated(self) -> AbstractContextManager[Statement]:
        """The case as one `cp.Problem`, for as long as the context lasts."""

    @cached_property
    def tolerance(self) -> float:
        return self.asked_tolerance or self.default_tolerance()

    @property
    def optimum(self) -> Optimum:
        if isinstance(self._solved, SolveError):
            raise self._solved
        return self._solved

    @cached_property
    def _solved(self) -> Optimum | SolveError:
        try:
            return self.solve()
        except SolveError as error:
            return error  # Kept, as a failing solve is slow and would only fail again.

    @cached_property
    def infeasible(self) -> bool:
        """Whether it is proven that no point is feasible."""
        return isinstance(self._solved, Optimum) and self._solved.status is Status.INFEASIBLE

    @property
    def barely_feasible(self) -> bool:
        """Whether a point is known to exist only within the feasibility tolerance."""
        return False

    @property
    def question(self) -> Any:
        """What a solver is asked."""
        return self.data

    def left_out(self, point: Point) -> tuple[str, ...]:
        """The variables that the point has no value for."""
        return ()

    def likely_slip(self, point: Point, score: Score) -> str:
        """A sentence, if a failed point would pass when it is read in another way."""
        return ""

    def distances(self, point: Point) -> dict[str, float]:
        """How far each variable is from the optimum's, as a share of its largest entry."""
        best = self.optimum.point or {}
        return {name: distance(point[name], best[name]) for name in point if name in best}


def entry_name(name: str, entry: tuple[int, ...], by_users: bool) -> str:
    """An entry of a variable, as a message names it. People count ports and users from 1."""
    if by_users:
        *port, user = entry
        return f"{name} (" + (f"port {port[0] + 1}, " if port else "") + f"user {user + 1})"
    return f"{name}{list(entry)}" if entry else name


def distance(here: NDArray[Any], there: NDArray[Any]) -> float:
    """The largest difference of two arrays, as a share of their largest entry."""
    largest = max(np.abs(here).max(), np.abs(there).max())
    return float(np.abs(here - there).max() / largest) if largest else 0.0
