"""The one driver: reduce a problem, run a method, and write the answer to the user's variables."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cvxdas.blas import one_thread
from cvxdas.fractional.errors import Unbounded, Unsupported
from cvxdas.fractional.formulation import Formulation, Route
from cvxdas.fractional.judge.unbounded import confirms
from cvxdas.fractional.methods.choice import conic_method
from cvxdas.fractional.methods.cleared_ratios import ratios_fall_short
from cvxdas.fractional.methods.method import Task
from cvxdas.fractional.methods.reduced_search import ReducedSearch
from cvxdas.fractional.objectives import Ratios
from cvxdas.fractional.options import Options
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.solution import Solution
from cvxdas.loops.clock import OutOfTime
from cvxdas.loops.search import SUM_GAP, Search
from cvxdas.outcome import SolveError, Status, Step

LOCAL_METHODS = ("jong", "sca", "quadratic-transform")


@one_thread()
def solve_formulation(formulation: Formulation, options: Options) -> Solution:
    """Solve, and leave the verified point and its shadow prices in the CVXPY objects."""
    run, solution = _Run(formulation, options), None
    try:
        with run.search.interruptible(), np.errstate(all="ignore"):
            run.solve()
        solution = run.solution()
        return solution
    finally:
        # After an error no older point may stay behind, as it would be taken for an answer.
        best = run.search.best if solution else None
        settled = best and run.search.status is not Status.LIMIT
        formulation.write(best.location if best else None, run.search.duals if settled else {})


class _Run:
    """One solve. Its search is over the typed problem, and always maximises."""

    def __init__(self, formulation: Formulation, options: Options) -> None:
        self.formulation, self.options = formulation, options
        self.method = str(options.method or "global").lower()
        self.search = Search(
            options.gap or SUM_GAP, options.time_limit, self._report, options.started
        )

    def solve(self) -> None:
        search, options = self.search, self.options
        ranges = Ranges(self.formulation.typed, search, options.solver)
        try:
            route = self.formulation.route(ranges)
            search.gap = options.gap or route.whole.problem.gap
            for _ in self._conic(route):
                pass
        except OutOfTime:
            pass
        search.doubt_bound()
        if self.method in LOCAL_METHODS and search.best:
            search.bound = math.inf

    def _conic(self, route: Route) -> Iterator[float]:
        """Run a conic method on each branch of the reduced problem."""
        formulation, search, reduced = self.formulation, self.search, route.whole
        judge = formulation.judge if formulation.is_rewritten(route) else None
        branches, searches = reduced.problem.branches, list[ReducedSearch]()
        searches += [ReducedSearch(search, reduced, judge, searches) for _ in branches]
        for branch, own in zip(branches, searches, strict=True):
            self.method, method = conic_method(branch, self.options.method, bool(reduced.notes))
            task = Task(branch, formulation.judge, own, self.options, self.method)
            try:
                yield from method(task)
                if own.best and not search.best:
                    raise SolveError(
                        "no point was found that meets the constraints as they are typed. A limit "
                        "on a ratio may be met only where that is 0/0; relax it."
                    )
            except (ValueError, SolveError) as error:
                if search.best is None and ratios_fall_short(task):
                    search.tighten(-math.inf)
                    search.remark("The limits on ratios can be met only where those are 0/0.")
                    return
                if isinstance(error, Unbounded) and not self._is_unbounded(error, route):
                    raise Unsupported(f"no bound can be proven, as {error}") from None
                raise
        search.stationary = all(own.stationary or own.closed for own in searches)
        if search.stationary and self.method not in LOCAL_METHODS:
            search.stationary = False
            if search.best and not search.closed:
                search.remark("The optimum is approached where the typed formula has no value.")

    def _is_unbounded(self, error: Unbounded, route: Route) -> bool:
        # Each term of one of our own objectives must be bounded by itself.
        if isinstance(self.formulation.goal, Ratios):
            return True
        return confirms(self.formulation.judge(), error.evidence, route.whole.back)

    def _report(self, step: Step) -> None:
        if callable(self.options.progress):
            self.options.progress(self._signed(step))

    def _signed(self, step: Step) -> Step:
        sense = self.formulation.sense
        return step._replace(value=sense * step.value, bound=sense * step.bound)

    def solution(self) -> Solution:
        found, sense = Solution(method=self.method, **self.search.report()), self.formulation.sense
        point: dict[str, Any] = {}
        location = self.search.best.location if self.search.best else {}
        for variable in self.formulation.typed.variables if location else ():
            name = variable.name() + (f"#{variable.id}" if variable.name() in point else "")
            point[name] = np.array(location[variable.id])
        return replace(
            found,
            value=sense * found.value,
            bound=sense * found.bound,
            history=tuple(map(self._signed, found.history)),
            message=self.options.solver.with_fallback_note(found.message, found.solver),
            point=point,
        )
