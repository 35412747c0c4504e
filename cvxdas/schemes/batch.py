"""Many scenarios under one NC scheme at once, in NumPy: the quick part of `solve_many`."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cvxdas.closed_form.feasibility import COMFORTABLE_SHARE, even_split, find_feasible
from cvxdas.closed_form.network_batch import SOLVER, Checked, maximise
from cvxdas.closed_form.newton_system import MANY_USERS
from cvxdas.closed_form.prices import shadow_prices
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.outcome import Array, SolveError, Status, Step, relative_gap
from cvxdas.schemes.routes import BY_STRUCTURE, LARGE_LINKS
from cvxdas.system.result import Prices, Result
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme
from cvxdas.system.stack import ScenarioStack
from cvxdas.tolerances import RATIO_GAP

# A stack holds about this many numbers in each array, so that its work stays in the cache.
_STACKED_NUMBERS = 8192


def takes_batches(scenario: Scenario, scheme: Scheme, options: Mapping[str, Any]) -> bool:
    """Whether this solve gains by being one of a batch. `options` are those of `solve`."""
    named = [name for name, value in options.items() if value]
    return (
        not scheme.user_centric
        and options.get("method") in (None, BY_STRUCTURE)
        and set(named) <= {"method", "gap", "time_limit"}  # The others are for a conic solver.
        and scenario.gains.size <= LARGE_LINKS
        and scenario.users <= MANY_USERS
    )


def solve_batch(
    scenarios: Sequence[Scenario], scheme: Scheme, options: Mapping[str, Any]
) -> Iterator[tuple[int, Result]]:
    """The place and the result of each scenario that is proven. The rest are left to `solve`."""
    gap, time_limit = options.get("gap") or RATIO_GAP, options.get("time_limit", DEFAULT_TIME_LIMIT)
    by_shape = defaultdict(list)
    for place, scenario in enumerate(scenarios):
        by_shape[scenario.gains.shape].append(place)
    for (ports, users), places in by_shape.items():
        size = max(_STACKED_NUMBERS // (users * max(ports, users)), 1)
        for first in range(0, len(places), size):
            some = places[first : first + size]
            for draw, result in _solve_stack([scenarios[n] for n in some], scheme, gap, time_limit):
                yield some[draw], result


def _solve_stack(
    scenarios: list[Scenario], scheme: Scheme, gap: float, time_limit: float
) -> Iterator[tuple[int, Result]]:
    started = time.perf_counter()

    def seconds_each() -> float:
        return (time.perf_counter() - started) / len(scenarios)

    stack = ScenarioStack(scenarios)
    time_share, feasible = _feasible_starts(scenarios, stack, scheme)
    places = np.flatnonzero(feasible)
    if not len(places):
        return
    stack, time_share = stack.take(places), time_share[places]
    reports = list(maximise(stack, scheme, time_share, gap, lambda: time_limit - seconds_each()))
    if (seconds := seconds_each()) > time_limit:
        return
    for report in reports:
        own = [scenarios[place] for place in places[report.draws]]
        for row, result in _results(report, own, scheme, gap, seconds):
            yield int(places[report.draws[row]]), result


def _feasible_starts(
    scenarios: list[Scenario], stack: ScenarioStack, scheme: Scheme
) -> tuple[Array, np.typing.NDArray[np.bool_]]:
    """Time shares that meet each draw's demands at full power, and the draws that have such."""
    limits = scheme.time_limits(stack)
    time_share, share = even_split(stack, limits)
    feasible = (limits.upper - stack.min_time_share).min(axis=1) >= 0
    for draw in np.flatnonzero(feasible & (share < COMFORTABLE_SHARE)):
        try:
            found = find_feasible(scenarios[draw], scheme.time_limits(scenarios[draw]))
            time_share[draw], feasible[draw] = found.time_share, found.feasible
        except SolveError:
            feasible[draw] = False
    return time_share, feasible


def _results(
    report: Checked, scenarios: list[Scenario], scheme: Scheme, gap: float, seconds: float
) -> Iterator[tuple[int, Result]]:
    """A result for each row of the report that is proven."""
    allocation, method = report.allocation, "dinkelbach" if scheme.fixed_power else BY_STRUCTURE
    with np.errstate(all="ignore"):  # The rows that are not proven may hold anything.
        arrays = allocation.report()
        per_energy = report.multipliers[0] / allocation.consumed.sum(axis=1, keepdims=True)
        on_demands, on_caps = shadow_prices(allocation, scheme, per_energy)
    for row in np.flatnonzero(report.proven(gap)).tolist():
        value = float(report.value[row])
        bound = max(float(report.bound[row]), value)
        result = Result(
            scenario=scenarios[row],
            scheme=scheme.value,
            method=method,
            status=Status.OPTIMAL,
            solver=SOLVER,
            value=value,
            bound=bound,
            gap=relative_gap(value, bound),
            duals=report.duals(row),
            prices=Prices(on_demands[row], on_caps[row]),
            history=(Step(report.steps, value, bound, seconds),),
            seconds=seconds,
            **{name: array[row] for name, array in arrays.items()},
        )
        yield row, result
