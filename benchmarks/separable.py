"""Separable problems, integers and long sums, at the sizes of papers.

Each row is solved by `fractional.solve` and by a plain route, in a process of its own so that its
peak memory can be read. Run `python benchmarks/separable.py`, or name some rows by their start.
"""

import argparse
import itertools
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cases import corners, integers, printed, separable
from large import peak_megabytes
from measuring import timed
from scipy import optimize

from cvxdas import fractional

STEPS = 1000


class Row(NamedTuple):
    """The plain route gives the value of a feasible point, which need not be the optimum."""

    build: Callable[[], cp.Problem]
    route: str
    plain: Callable[[cp.Problem], float]


def relay_on_a_grid(seed: int, count: int, _: cp.Problem) -> float:
    """Price both budgets, search each subcarrier on a grid, and scale the powers to fit."""
    d, levels = printed._hops(seed, count), np.append(0, np.geomspace(5e-3, 1, 120))
    p, q = (axis.reshape(-1, 1) for axis in np.meshgrid(levels, levels))
    rates = np.log1p(d.a * p * d.b * q / (1 + d.a * p + d.b * q))

    def earned(logarithms):
        return rates - np.exp(logarithms[0]) * p - np.exp(logarithms[1]) * q

    def dual(logarithms):
        return earned(logarithms).max(axis=0).sum() + d.P * np.exp(logarithms).sum()

    best = earned(optimize.minimize(dual, [1.0, 1.0], method="Nelder-Mead").x).argmax(axis=0)
    return printed._relay_rate(d, *(d.P * x[best, 0] / x[best].sum() for x in (p, q)), np)


def by_dynamic_programming(problem: cp.Problem, steps: int = STEPS) -> float:
    """For a sum of terms in one number each, under one budget that is cut into equal steps."""
    (x,), terms = problem.variables(), problem.objective.expr.args[0]
    tables, allowed = [], problem.constraints[0].args[1].value
    for amount in np.linspace(0, problem.constraints[-1].args[1].value, steps + 1):
        x.value = np.full(x.size, amount)
        is_allowed = len(problem.constraints) == 1 or np.isclose(amount, allowed).any()
        tables.append(terms.value if is_allowed else np.full(x.size, -np.inf))
    best, left = np.zeros(steps + 1), np.subtract.outer(*[np.arange(steps + 1)] * 2)
    for table in np.transpose(tables):
        best = np.where(left >= 0, best[left] + table, -np.inf).max(axis=1)
    return best[-1]


def by_local_search(problem: cp.Problem) -> float:
    return fractional.solve(problem, method="local", starts=4, time_limit=3, progress=False).value


def by_highs(problem: cp.Problem) -> float:
    return problem.solve(solver=cp.SCIPY)


def with_a_small_m(seed: int, _: cp.Problem) -> float:
    """With the problem's own M, HiGHS finds no point."""
    return by_highs(integers.facility_location(seed, big=1))


def by_enumeration(problem: cp.Problem, chosen: int) -> float:
    """Every choice of so many booleans, with a convex solve for the other variables."""
    (on,) = (v for v in problem.variables() if v.attributes["boolean"])
    fixed, values = cp.Parameter(on.size, nonneg=True), []
    parts = [part.tree_copy({id(on): fixed}) for part in [problem.objective, *problem.constraints]]
    rest = cp.Problem(parts[0], parts[1:])
    for choice in itertools.combinations(range(on.size), chosen):
        fixed.value = 1.0 * np.isin(np.arange(on.size), choice)
        values.append(rest.solve(cp.CLARABEL) if rest.variables() else rest.objective.value)
    return max(values) if isinstance(problem.objective, cp.Maximize) else min(values)


def long_sum(seed: int, count: int = 5000) -> cp.Problem:
    gains, x = np.random.default_rng(seed).uniform(1, 10, count), cp.Variable(count, nonneg=True)
    total = sum(cp.log(1 + gains[k] * x[k]) for k in range(count))
    return cp.Problem(cp.Maximize(total), [cp.sum(x) <= count / 10])


def rows(seed: int) -> dict[str, Row]:
    found = {}
    for count in 16, 64, 128:
        build, plain = (partial(f, seed, count) for f in (printed.relay_ofdm, relay_on_a_grid))
        found[f"relay_ofdm, {count}"] = Row(build, "prices and a grid", plain)
    found["secrecy_ee, 64"] = Row(
        partial(printed.secrecy_ee, seed, 64),
        "secure water-filling",
        lambda _: printed.secrecy_ee_truth(seed, 64)[0],
    )
    programmed, local = ("dynamic programming", by_dynamic_programming), ("local", by_local_search)
    for function, size, route in [
        (separable.sigmoid_utilities, 32, programmed),
        (separable.short_packets, 32, programmed),
        (separable.power_levels, 32, (programmed[0], partial(by_dynamic_programming, steps=248))),
        (separable.short_packet_efficiency, 32, local),
        (separable.short_packet_power, 32, local),
        (separable.worst_class, 32, local),
        (separable.subcarrier_assignment, 32, local),
        (separable.proportional_fairness, 32, local),
        (separable.spectrum_balancing, 64, local),
        (integers.knapsack, 50, ("HiGHS", by_highs)),
        (integers.assignment, 15, ("HiGHS", by_highs)),
        (integers.user_association, 30, ("HiGHS", by_highs)),
        (integers.set_cover, 60, ("HiGHS", by_highs)),
        (integers.facility_location, 10, ("HiGHS, with M = 1", partial(with_a_small_m, seed))),
        (integers.antenna_selection, 16, ("enumeration", partial(by_enumeration, chosen=4))),
        (integers.beams_from_few_antennas, 8, ("enumeration", partial(by_enumeration, chosen=4))),
        (long_sum, 5000, ("CVXPY", lambda problem: problem.solve(cp.CLARABEL))),
    ]:
        found[f"{function.__name__}, {size}"] = Row(partial(function, seed, size), *route)
    return found


def holds(problem: cp.Problem, solution: fractional.Solution, rival: float) -> bool:
    """Whether CVXPY confirms the point and its value, and the rival keeps to the bound."""
    sense = 1 if isinstance(problem.objective, cp.Maximize) else -1
    if solution.status == "infeasible":
        return rival == -sense * np.inf
    sizes = [max(np.abs(side.value).max() for side in row.args) for row in problem.constraints]
    pairs = zip(problem.constraints, sizes, strict=True)
    return (
        all(np.max(row.violation()) <= 1e-6 * size for row, size in pairs)
        and np.isclose(problem.objective.value, solution.value, rtol=1e-7, atol=0)
        and sense * (rival - solution.bound) <= 1e-6 * abs(solution.value)
        and np.isfinite(rival)
    )


def measure(name: str, seed: int, time_limit: float) -> list[list[str]]:
    warnings.simplefilter("ignore")  # CVXPY warns of long sums.
    row = rows(seed)[name]
    problem = row.build()
    solution, seconds = timed(fractional.solve, problem, time_limit=time_limit, progress=False)
    cells = [name, solution.status, f"{solution.gap:.0e}", f"{seconds:.2f}"]
    cells += [f"{peak_megabytes():.0f}", row.route]
    plain, seconds = timed(row.plain, row.build())
    cells += [f"{seconds:.2f}", f"{plain / solution.value - 1:+.0e}"]
    return [[*cells, "yes" if holds(problem, solution, plain) else "NO"]]


def measure_corners(time_limit: float) -> list[list[str]]:
    lines = []
    for build in [*corners.CORNERS, corners.bounds_that_cross]:
        problem, optimum = build()
        solution, seconds = timed(fractional.solve, problem, time_limit=time_limit, progress=False)
        right = holds(problem, solution, optimum) and solution.status in ("optimal", "infeasible")
        gap = "" if np.isinf(optimum) else f"{solution.gap:.0e}"
        cells = [build.__name__, solution.status, gap, f"{seconds:.2f}", f"{peak_megabytes():.0f}"]
        lines.append([*cells, "by hand", "", "", "yes" if right else "NO"])
    return lines


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("starts", nargs="*", default=[""], help='such as "relay" or "corners"')
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10)
    given = parser.parse_args()
    jobs = {name: partial(measure, name, given.seed) for name in rows(given.seed)}
    jobs["corners"] = measure_corners
    chosen = [job for name, job in jobs.items() if name.startswith(tuple(given.starts))]
    if not chosen:
        parser.error(f"the rows are: {'; '.join(jobs)}")
    print("| problem | status | gap | seconds | MB | plain route | seconds | off ours | checked |")
    print("|---|---|--:|--:|--:|---|--:|--:|---|")
    failures = 0
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as process:
        for job in chosen:
            for cells in process.submit(job, given.time_limit).result():
                print(f"| {' | '.join(cells)} |", flush=True)
                failures += cells[-1] == "NO"
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
