"""`solve_many`: one scheme on many scenarios."""

from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.outcome import SolveError, Status
from cvxdas.schemes import choose_method, solve
from cvxdas.schemes.batch import solve_batch, takes_batches
from cvxdas.schemes.routes import check_options
from cvxdas.study.progress import track
from cvxdas.study.workers import Workers
from cvxdas.system.result import Result
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme

Placed = tuple[int, Result]


def solve_many(
    scenarios: Iterable[Scenario],
    scheme: str = "nc-opt",
    *,
    method: str | None = None,
    solver: str | None = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: bool | Callable[[int, int], object] = False,
    jobs: int | None = 1,
    **options: Any,
) -> list[Result]:
    """A `Result` for each scenario, in order, verified and bounded like that of `solve`.

    Under the NC schemes the scenarios are solved together in NumPy, which is many times faster
    than a loop. They may differ in size and in every field. A result does not depend on the other
    scenarios, or on `jobs`.

    A scenario that no solver can answer has the status `limit`, no allocation, and a message. So
    have those that Ctrl-C leaves unsolved, with `interrupted` set.

    Args:
        method, solver, gap, time_limit, options: As in `solve`, for each scenario. Naming a conic
            method or a solver solves them one by one.
        progress: True to show progress on standard error, or a function to call with the number
            of results so far and their total.
        jobs: Worker processes for what is solved one by one, as the UC schemes are. None is one
            for each core.

    Raises:
        ValueError: An argument is wrong; the message names it. Nothing was solved.
    """
    listed, parsed = _listed(scenarios), Scheme.parse(scheme)
    options |= {"method": method, "solver": solver, "gap": gap, "time_limit": time_limit}
    check_options(listed, parsed, options)
    if not (isinstance(progress, bool) or progress is None or callable(progress)):
        raise ValueError(f"progress: expected True, False or a function, got {progress!r}")
    results: dict[int, Result] = {}
    solved = _as_solved(listed, parsed, options, Workers(jobs, None))
    with suppress(KeyboardInterrupt), closing(solved):
        for place, result in track(solved, parsed, 0, len(listed)) if progress is True else solved:
            results[place] = result
            if result.interrupted:
                break
            if callable(progress):
                progress(len(results), len(listed))
    return [
        results.get(place) or _Solve(place, scenario, parsed, options).unanswered(None)
        for place, scenario in enumerate(listed)
    ]


def _listed(scenarios: Any) -> list[Scenario]:
    if not isinstance(scenarios, Iterable) or isinstance(scenarios, str | Mapping):
        got = type(scenarios).__name__
        raise ValueError(f"scenarios: expected a list of Scenarios, got a {got}")
    listed = list(scenarios)
    for place, scenario in enumerate(listed):
        if not isinstance(scenario, Scenario):
            raise ValueError(
                f"scenarios[{place}]: expected a Scenario, got {type(scenario).__name__}; "
                "make one from a matrix with Scenario(gains)"
            )
    return listed


def _as_solved(
    scenarios: list[Scenario], scheme: Scheme, options: Mapping[str, Any], workers: Workers
) -> Generator[Placed, None, None]:
    left = dict(enumerate(scenarios))
    together = [place for place in left if takes_batches(left[place], scheme, options)]
    for row, result in solve_batch([left[place] for place in together], scheme, options):
        del left[together[row]]
        yield together[row], result
    solves = (_Solve(place, scenario, scheme, options) for place, scenario in left.items())
    with closing(workers.run(solves, len(left))) as finished:
        for place, result in finished:
            yield place, replace(result, scenario=scenarios[place])  # A worker had a copy.


@dataclass(frozen=True)
class _Solve:
    """One scenario that is solved alone."""

    place: int
    scenario: Scenario
    scheme: Scheme
    options: Mapping[str, Any]

    def run(self) -> list[Placed]:
        try:
            return [(self.place, solve(self.scenario, self.scheme, **self.options))]
        except SolveError as error:
            return [(self.place, self.unanswered(error))]

    def unanswered(self, error: SolveError | None) -> Result:
        """The result if the solve failed so, or else was interrupted."""
        return Result(
            scenario=self.scenario,
            scheme=self.scheme.value,
            method=choose_method(self.scheme, self.options["method"]),
            status=Status.LIMIT,
            message=f"Not solved: {error or 'interrupted'}.",
            interrupted=error is None,
        )
