"""The one driver: reduce a problem, run the methods, and write the answer to the variables."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cvxdas.blas import one_thread
from cvxdas.fractional.errors import InvalidDenominator, Unbounded, Unsupported
from cvxdas.fractional.expressions.declared import has_crossed_bounds
from cvxdas.fractional.formulation import Formulation, Route
from cvxdas.fractional.methods import choice, no_bound
from cvxdas.fractional.methods.local.search import FEW_STEPS, LocalSearch
from cvxdas.fractional.methods.method import Task
from cvxdas.fractional.methods.reduced_search import run_reduced
from cvxdas.fractional.methods.sharing import Runner, share
from cvxdas.fractional.objectives import Ratios
from cvxdas.fractional.options import Options
from cvxdas.fractional.ranges.domains import remark_on_divisors, remark_on_domains
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.solution import Solution
from cvxdas.loops.clock import OutOfTime
from cvxdas.loops.search import Progress, Search
from cvxdas.outcome import SolveError, Status, Step
from cvxdas.progress import gap_display
from cvxdas.tolerances import SUM_GAP

# How many starts the local search takes: by itself, before a tree, and to refute a verdict.
_STARTS, _SEEDS, _DOUBTS = 16, 1, 4
# With more variables than this a start takes seconds, so the default takes only `_DOUBTS` of them.
_MANY_VARIABLES = 100
# Beside trees that have run for so many nominal seconds, more starts get this share of the effort.
_LOCAL_DELAY, _LOCAL_WEIGHT = 0.5, 0.1


@one_thread()
def solve_formulation(formulation: Formulation, options: Options) -> Solution:
    """Solve, and leave the verified point and its shadow prices in the CVXPY objects."""
    with gap_display(options.progress) as progress:
        run, solution = _Run(formulation, options, progress), None
        try:
            with suppress(OutOfTime), run.search.interruptible(), np.errstate(all="ignore"):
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

    def __init__(self, formulation: Formulation, options: Options, progress: Progress | None):
        self.formulation, self.options, typed = formulation, options, formulation.typed
        self.method = choice.checked(options.method) or "global"
        report = progress and (lambda step: progress(self._signed(step)))
        self.search = Search(options.gap or SUM_GAP, options.time_limit, report, options.started)
        self.local = LocalSearch(typed, formulation.judge, self.search, options.seed)
        start = formulation.present_values() if options.warm_start else None
        self.task = Task(typed, formulation.judge, self.search, self.local, options, "", start)
        self.ranges = Ranges(typed, self.search, options.solver)
        self.failure: Exception | None = None
        self._starts_taken = 0

    def solve(self) -> None:
        try:
            self._solve()
        except Unsupported as refusal:
            if isinstance(refusal, Unbounded) and self.local.residuals.has_no_value:
                raise ValueError(
                    "the problem has no value at any point: a divisor, or the argument of a "
                    "logarithm, is always 0."
                ) from None
            if isinstance(refusal, Unbounded | InvalidDenominator):
                raise
            advice = f'The method "{self.method}" cannot take this; the default and "local" can.'
            raise ValueError(f"{refusal} {advice}") from None

    def _solve(self) -> None:
        if crossed := next(filter(has_crossed_bounds, self.task.problem.variables), None):
            self.search.tighten(-math.inf)
            self.search.remark(f"A lower bound of {crossed.name()} is above its upper bound.")
        elif self.method == "local":
            self._search_locally(self.options.starts or (1 if self.task.start else _STARTS))
            no_bound.raise_if_unbounded(self.task)
            if self.search.best is None and self.search.seconds_left > 0:
                self.search.remark("No feasible point was found. Try more starts, or a warm start.")
        elif self.method in choice.LOCAL:
            self._approximate()
        else:
            self._prove(None if self.method in choice.AS_TYPED else self._route())
        if self.method in choice.LOCAL and self.search.best:
            self.search.bound = math.inf
        if self.search.best and self.search.status is not Status.LIMIT:
            remark_on_domains(self.task.problem, self.search)
        if self.search.best and (self.failure or self.method in ("local", *choice.AS_TYPED)):
            remark_on_divisors(self.task.problem, self.search)

    def _route(self) -> Route | None:
        try:
            route = self.formulation.route(self.ranges)
        except Unsupported as refusal:
            if self.method != "global":
                raise
            self.failure = refusal
            return None
        self.search.gap = self.options.gap or route.whole.problem.gap
        return route

    def _approximate(self) -> None:
        """Run Jong's method or a convex approximation, in the user's variables if it can."""
        try:
            route = self.formulation.route(self.ranges, changes=False)
        except Unsupported:
            route = self.formulation.route(self.ranges)
        self.search.gap = self.options.gap or route.whole.problem.gap
        list(self._conic(route))

    def _prove(self, route: Route | None) -> None:
        """Run the conic methods, the other trees or both, with a local search for points."""
        search, solved = self.search, route.whole.problem if route else None
        conic = Runner(self._conic(route)) if route else None
        if route and conic and not choice.branches(route.whole.problem):
            if not route.whole.exact and self._is_large:
                self._search_locally(_SEEDS)  # A relaxation that is cut short may give no point.
            share([conic], search)
            # No other method could beat this on a convex problem, or prove more on a large one.
            is_final = self._is_trusted(route) or (search.best and self._is_large)
            if search.closed or (conic.failure is None and is_final):
                return
            self._note_failure(conic)
            conic = None
        if search.status is Status.INFEASIBLE:
            self._search_locally(_DOUBTS)
            search.doubt_bound()
        if not search.settled:
            interval = choice.interval_runner(self.task, solved, conic, self.method)
            priced = choice.decomposition_runner(self.task, self.method)
            # Where nothing was rewritten, the conic tree's own local method serves as the seed.
            if interval or priced or not self._is_trusted(route) or self.task.start:
                self._search_locally(self.options.starts or _SEEDS, FEW_STEPS)
                search.tighten(self.local.residuals.bound)
                search.doubt_bound()
            local = Runner(self._more_starts(), _LOCAL_WEIGHT, _LOCAL_WEIGHT * _LOCAL_DELAY)
            share([runner for runner in (priced, interval, conic) if runner], search, local)
            self._note_failure(priced if self.method == "decomposition" else None)
            self._note_failure(conic)
            if self.failure:
                self.method = "decomposition" if priced and not priced.failure else "interval"
        self._conclude()

    @property
    def _is_large(self) -> bool:
        sizes = (v.size * (1 + v.is_complex()) for v in self.task.problem.variables)
        return sum(sizes) > _MANY_VARIABLES

    def _conclude(self) -> None:
        """Try to refute what the trees found, and do what can be done where they found no bound."""
        search = self.search
        if not search.closed and search.seconds_left > 0:
            self._search_locally(self._most_starts)
        if search.best and not search.duals and search.seconds_left > 0:
            self.local.polish(search.best.location)
        search.doubt_bound()
        if search.best and math.isinf(search.bound) and search.seconds_left > 0:
            no_bound.raise_if_unbounded(self.task)
            self._within_reach_of_the_best()
        if search.settled or search.seconds_left <= 0:
            return
        if isinstance(self.failure, InvalidDenominator) and not search.stationary:
            raise self.failure
        if isinstance(self.failure, SolveError) and search.best is None:
            raise self.failure
        no_bound.explain(self.task)

    def _within_reach_of_the_best(self) -> None:
        """Only points that beat the best one matter, and those may have ranges that others lack."""
        if isinstance(self.failure, Unsupported) and (limits := no_bound.limits(self.task)):
            typed = self.formulation.typed
            ranged = Formulation(typed.objective, [typed.constraints, limits], typed.names)
            with suppress(Unsupported):
                route = ranged.route(self.ranges.over(ranged.typed))
                share([Runner(run_reduced(self.task, route.whole, True))], self.search)
                self.search.doubt_bound()

    def _conic(self, route: Route) -> Iterator[float]:
        rewritten = self.formulation.is_rewritten(route) or bool(self.task.problem.integers)
        first = route.whole.problem.branches[0]
        self.method = choice.conic_method(first, self.options.method, bool(route.whole.notes))[0]
        return run_reduced(self.task, route.whole, rewritten)

    def _note_failure(self, runner: Runner | None) -> None:
        """Raise what stopped the conic methods, unless the others may still do better."""
        if runner is None or (failure := runner.failure) is None:
            return
        # Our own objectives promise bounded terms over denominators that are not negative.
        is_promise = isinstance(self.formulation.goal, Ratios)
        asked = self.options.method is not None and choice.checked(self.options.method) != "global"
        if asked or (is_promise and isinstance(failure, Unbounded | InvalidDenominator)):
            raise failure
        if isinstance(failure, Unbounded) and failure.is_confirmed:
            raise failure
        self.failure = failure

    def _is_trusted(self, route: Route | None) -> bool:
        return route is not None and not self.formulation.is_rewritten(route)

    def _search_locally(self, starts: int, *steps: int) -> None:
        """Go on until there have been so many starts in all."""
        if self.task.start and not self._starts_taken:
            self.search.offer(self.formulation.judge()(self.task.start))
            self.local.polish(self.task.start, *steps)
            self._starts_taken = 1
        for _ in self.local.from_starts(starts - self._starts_taken, *steps):
            if self.method == "local" or self._starts_taken:
                self.search.count_solve()
        self._starts_taken = max(starts, self._starts_taken)

    @property
    def _most_starts(self) -> int:
        is_empty = self.search.status is Status.INFEASIBLE
        return self.options.starts or (_DOUBTS if self._is_large or is_empty else _STARTS)

    def _more_starts(self) -> Iterator[float]:
        while self._starts_taken < self._most_starts:
            before = self.local.effort
            self._search_locally(self._starts_taken + 1)
            yield self.local.effort - before

    def _signed(self, step: Step) -> Step:
        sense = self.formulation.sense
        return step._replace(value=sense * step.value, bound=sense * step.bound)

    def solution(self) -> Solution:
        self.search.doubt_bound()
        cut_short = self.search.interrupted or self.search.seconds_left <= 0
        if self.method not in choice.LOCAL and (cut_short or math.isfinite(self.search.bound)):
            self.search.stationary = False  # A proof that has begun and not closed ends as `limit`.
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
