"""A search over a reduced problem, which reports to the search over the typed one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from cvxdas.fractional.errors import Unbounded, Unsupported
from cvxdas.fractional.judge.unbounded import confirms
from cvxdas.fractional.judge.verifier import between
from cvxdas.fractional.methods.choice import LOCAL, conic_method
from cvxdas.fractional.methods.cleared_ratios import ratios_fall_short
from cvxdas.fractional.methods.method import Task
from cvxdas.fractional.reductions.reduction import Reduced
from cvxdas.loops.search import Point, Search
from cvxdas.outcome import Location, SolveError

# Where a typed formula is 0/0 at a point, these shares of the way to the centre are tried.
_STEPS_INSIDE = (1e-12, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
# A perspective at t = 0 is evaluated just above 0, which leaves about this much of it.
_LEFT_OF_ZERO = 1e-35
# A point loses a little on its way back from a relaxation, so the relaxation closes a finer gap.
_SHARE_OF_GAP = 0.9
# The points that a relaxation suggests are polished until so many in a row gain nothing.
_MOST_IN_VAIN = 4
# The size of an objective that is flat around its best point, as x − x is.
_FLAT = 1e-4


def run_reduced(task: Task, reduced: Reduced, rewritten: bool) -> Iterator[float]:
    """Run a conic method on each branch of a reduced problem, for a task on the typed one."""
    search, branches, searches = task.search, reduced.problem.branches, list[ReducedSearch]()
    searches += [ReducedSearch(task, reduced, rewritten, searches) for _ in branches]
    for branch, own in zip(branches, searches, strict=True):
        name, method = conic_method(branch, task.options.method, bool(reduced.notes))
        inner = task._replace(problem=branch, search=own, method=name)
        try:
            yield from method(inner)
            if own.best and not reduced.exact and not search.closed:
                _polish(task, reduced.back(own.best.location))
                is_short = own.closed and not search.closed
                if is_short and (why := reduced.shortfall(own.best.location)):
                    search.remark(why, if_open=True)
            if own.best and not search.best and reduced.exact:
                raise SolveError(
                    "no point was found that meets the constraints as they are typed. A limit on "
                    "a ratio may be met only where that is 0/0; relax it."
                )
        except (ValueError, SolveError) as error:
            if search.best is None and ratios_fall_short(inner):
                search.tighten(-math.inf)
                search.remark("The limits on ratios can be met only where those are 0/0.")
                return
            if isinstance(error, Unbounded):
                error.is_confirmed = confirms(
                    task.judge(), error.evidence, reduced.back, is_conic=True
                )
                # −ln(p) has no limit where 3 − p has one, and a relaxation may lose a limit too.
                carries_over = reduced.exact and reduced.value(math.inf) == math.inf
                if not (error.is_confirmed or carries_over):
                    raise Unsupported("objective: its reformulation has no optimum.") from error
            raise
    if name in LOCAL:
        search.stationary = all(own.stationary or own.closed for own in searches)


def _polish(task: Task, candidates: Iterable[Location]) -> None:
    """Ascend from the points that a relaxation suggests, for as long as that gains."""
    search, in_vain = task.search, 0
    for candidate in candidates:
        if search.closed or search.seconds_left <= 0 or in_vain >= _MOST_IN_VAIN:
            return
        to_beat = search.above_value(1)
        task.local.polish(task.judge().completed(candidate))
        in_vain = in_vain + 1 if search.best and search.value <= to_beat else 0


class ReducedSearch(Search):
    """Its points, bounds and multipliers are those of the reduced problem.

    Each is mapped back and passed on, and a point counts there only once the judge accepts it.

    Args:
        rewritten: False if the reduced problem is the typed one, whose points need no second check.
        siblings: The searches, this one among them, of which the best reaches the optimum.
    """

    def __init__(
        self, task: Task, reduced: Reduced, rewritten: bool, siblings: list[ReducedSearch]
    ) -> None:
        parent, self._judge, self._rewritten = task.search, task.judge, rewritten
        gap = parent.gap * (1 if reduced.exact else _SHARE_OF_GAP)
        super().__init__(gap, parent.time_limit, started=parent.started)
        self._parent, self._reduced, self._siblings = parent, reduced, siblings
        self._same_units = reduced.value is float
        self._passed_on: Point | None = None

    @property
    def closed(self) -> bool:
        return self._parent.closed or super().closed

    @property
    def cutoff(self) -> float:
        shared = self._parent.cutoff if self._same_units else -math.inf
        return max(super().cutoff, shared)

    def offer(self, point: Point | None) -> bool:
        if not super().offer(point):
            return False
        self._passed_on = next(self.typed_points(), None)
        self._parent.offer(self._passed_on)
        if not self._same_units:
            self.gap = self._gap_at(self.value)
        return True

    def typed_points(self) -> Iterator[Point]:
        """The verified points that the best one maps back to."""
        best: Any = self.best
        if not self._rewritten:
            yield best
            return
        judge = self._judge()
        check = judge.confirm if self._reduced.exact else judge
        for location in self._inward(best.location):
            for candidate in self._reduced.back(location):
                if point := check(candidate, best.solver):
                    alike = self._same_units and abs(point.value - best.value) <= _LEFT_OF_ZERO
                    yield replace(point, value=best.value) if alike else point
                if not self._reduced.exact:
                    return  # `run_reduced` tries the other candidates, once, at the end.

    def tighten(self, bound: float) -> None:
        super().tighten(bound)
        # A point may miss a constraint by the tolerance, and so pass an exact bound by as much.
        most = max(search.bound for search in self._siblings)
        self._parent.tighten(self._reduced.value(most) if math.isfinite(most) else most)

    def allow_zero(self, scale: float, room: float = 1) -> None:
        """The typed objective's terms at the best point count, where those cancel.

        They may also vanish there. While the optimum's sign is open, the given scale then serves.
        One far-off limit makes that huge, so it is capped by the size within 1 of the point.
        """
        best = self._parent.best
        if not self._same_units:
            super().allow_zero(scale, room)
        elif best and not self.closed and math.isfinite(self.bound):
            size = self._judge().size(best.location)
            if self.value <= 0 <= self.bound:
                size = max(size, min(scale, self._judge().size(best.location, 1) or _FLAT))
            super().allow_zero(size, room)
            self._parent.resolution = max(self._parent.resolution, self.resolution)

    def set_duals(self, duals: dict[int, Any]) -> None:
        super().set_duals(duals)
        best, mine = self.best, self._passed_on
        if best and mine and mine.value >= self._parent.above_value(-0.1):
            self._parent.set_duals(self._reduced.duals(duals, best.location | mine.location))

    def count_solve(self) -> None:
        self.iterations += 1
        self._parent.count_solve()

    def _inward(self, location: Location) -> Iterator[Location]:
        yield location
        centre = {key: self.interior.get(key, value) for key, value in location.items()}
        for share in _STEPS_INSIDE if self.interior else ():
            yield between(location, centre, share)

    def _gap_at(self, value: float) -> float:
        """The gap of the reduced objective that gives the wanted gap of the typed one."""
        wanted, typed = self._parent.gap, self._reduced.value(value)
        change = abs(self._reduced.value(value + wanted * abs(value)) - typed)
        share = _SHARE_OF_GAP * wanted * abs(typed) / change if change > 0 else 1
        return wanted * min(max(share, 1e-3), 1)
