"""Time branch and bound beside SCIP, on seeded draws of non-convex problems.

python -m benchmarks.nonconvex             # beside SCIP, in about 8 minutes
python -m benchmarks.nonconvex --large     # the sizes at which it stops closing, without SCIP
python -m benchmarks.nonconvex --baseline  # beside a tree written for one problem alone, in 20 s
python -m benchmarks.nonconvex --small     # ten small problems as papers print them, in 5 s
"""

import argparse
import json
import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from benchmarks.cases import interval_links, printed
from cvxdas import Model, Scenario, fractional, variants
from cvxdas.blas import one_thread

DRAWS = 5
STATIC_POWER = 0.1
CURVE = 0.004, 1500, 0.0022
GAP = 1e-3
USUAL = [
    *[("gee", 10), ("gee", 20), ("sum_rate", 7), ("wsee", 4), ("wpee", 4)],
    *[("ports", 7), ("ports", 32), ("logistic", 4), ("own ratios", 12)],
]
LARGE = [
    *[("gee", 100), ("sum_rate", 10), ("sum_rate", 14), ("wsee", 6), ("wpee", 6)],
    *[("ports", 64), ("ports", 128), ("logistic", 5), ("logistic", 6), ("own ratios", 64)],
]
BESIDE_BASELINE = [("sum_rate", 10), ("sum_rate", 14), ("wsee", 4), ("wsee", 6)]
SMALL = [
    *["cell_free_uplink", "uav_hovering", "secrecy_ee", "gp_power_control", "edge_latency_energy"],
    *["finite_blocklength", "backscatter_ee", "relay_ofdm", "age_of_information"],
    "rectifier_waveform",
]


class Case(NamedTuple):
    """One draw, as two functions of a time limit. Each builds its problem and solves it."""

    ours: Callable[[float], Any]
    scip: Callable[[Any, float], Any]


def link_gains(kind: str, count: int, seed: int) -> np.ndarray:
    """Rayleigh fading of unit mean between all pairs, over a noise of 1, or 0.01 for `sum_rate`."""
    gains = np.random.default_rng(seed).exponential(size=(count, count))
    return gains / (0.01 if kind == "sum_rate" else 1)


def links(kind: str, count: int, seed: int) -> Case:
    gains = link_gains(kind, count, seed)
    amplifier, static = 15, 1 / count if kind == "gee" else 1

    def ours(time_limit: float) -> Any:
        power, own = cp.Variable(count, nonneg=True), np.diag(gains)
        rate = cp.log(1 + cp.multiply(own, power) / (1 + (gains - np.diag(own)) @ power))
        drawn = amplifier * power + static
        goal = {
            "sum_rate": cp.sum(rate),
            "gee": cp.sum(rate) / cp.sum(drawn),
            "wsee": cp.sum(rate / drawn),
            "wpee": cp.geo_mean(rate / drawn),
        }[kind]
        return fractional.solve(cp.Problem(cp.Maximize(goal), [power <= 1]), time_limit=time_limit)

    return Case(ours, lambda peers, limit: peers.links(kind, gains, amplifier, static, limit))


def ports(count: int, seed: int) -> Case:
    scenario = Scenario.random(ports=count, users=4, seed=seed, min_energy="0.1 mW")
    return Case(
        lambda limit: variants.port_selection(Model(scenario), STATIC_POWER).solve(
            time_limit=limit
        ),
        lambda peers, limit: peers.network(scenario, limit, static=STATIC_POWER),
    )


def logistic(users: int, seed: int) -> Case:
    scenario = Scenario.random(ports=7, users=users, seed=seed, min_energy="0.05 mW")
    return Case(
        lambda limit: variants.logistic_harvester(Model(scenario), *CURVE).solve(time_limit=limit),
        lambda peers, limit: peers.network(scenario, limit, curve=CURVE),
    )


def own_ratios(count: int, seed: int) -> Case:
    """Σ ln(1 + gp)/(p + 0.5) under Σp ≤ 1."""
    gains = 0.5 * 40 ** np.random.default_rng(seed).random(count)

    def ours(time_limit: float) -> Any:
        power = cp.Variable(count, nonneg=True)
        objective = fractional.SumOfRatios(cp.log(1 + cp.multiply(gains, power)), power + 0.5)
        return fractional.maximize(objective, [cp.sum(power) <= 1], time_limit=time_limit)

    return Case(ours, lambda peers, limit: peers.own_ratios(gains, limit))


def summary(runs: list[tuple[float, Any]]) -> str:
    """The median time if most draws closed, and else the median gap."""
    gaps = [(run.bound - run.value) / abs(run.value) for _, run in runs]
    gaps = [math.inf if math.isnan(gap) else gap for gap in gaps]
    times = [
        seconds if gap <= 1.001 * GAP else math.inf
        for (seconds, _), gap in zip(runs, gaps, strict=True)
    ]
    median, closed = statistics.median(times), f"{sum(map(math.isfinite, times))} of {len(runs)}"
    return (
        f"{median:.2g} s | {closed}"
        if median < math.inf
        else f"gap {statistics.median(gaps):.1%} | {closed}"
    )


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    answer = run()
    return time.process_time() - started, answer


def is_proven(solution: Any, truth: float) -> bool:
    """Whether it is optimal, and agrees with a value that is feasible and within the gap."""
    side = 1 if solution.bound >= solution.value else -1
    holds = side * (solution.bound - truth) >= -1e-5 * abs(truth)
    return solution.status == "optimal" and holds and abs(solution.value / truth - 1) <= 1.1 * GAP


def beside_baseline() -> None:
    """The default method's whole call, which is to take at most 4 times (the baseline + 20 ms)."""
    print("| problem | links | cvxdas | baseline | allowed | proven |\n|---|--:|--:|--:|--:|--:|")
    for kind, count in BESIDE_BASELINE:
        ours = [timed(partial(links(kind, count, seed).ours, 60)) for seed in range(DRAWS)]
        with one_thread():
            draws = (link_gains(kind, count, seed) for seed in range(DRAWS))
            plain = [timed(partial(interval_links.solve, gains, kind == "wsee")) for gains in draws]
        proven = sum(is_proven(a[1], b[1]) for a, b in zip(ours, plain, strict=True))
        own, other = (statistics.median(run[0] for run in runs) for runs in (ours, plain))
        times = " | ".join(f"{seconds:.2g} s" for seconds in (own, other, 4 * (other + 0.02)))
        print(f"| {kind} | {count} | {times} | {proven} of {DRAWS} |", flush=True)


def small_problems() -> None:
    """The slowest of three draws of each."""
    truths = json.loads(Path(printed.__file__).with_suffix(".json").read_text())
    print("| problem | default | proven | interval | proven |\n|---|--:|--:|--:|--:|")
    for name in SMALL:
        row = f"| {name} |"
        for method in None, "interval":
            problems = (printed.CORPUS[name][0](seed) for seed in range(3))
            runs = [timed(partial(fractional.solve, one, method=method)) for one in problems]
            proven = sum(is_proven(r[1], truths[name][str(k)]["value"]) for k, r in enumerate(runs))
            row += f" {max(run[0] for run in runs):.2g} s | {proven} of 3 |"
        print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--baseline", action="store_true")
    parser.add_argument("--small", action="store_true")
    parser.add_argument("--only", help="one kind of problem, such as gee or ports")
    parser.add_argument("--time-limit", type=float, help="seconds a draw: 10, or 20 if large")
    parser.add_argument("--scip-limit", type=float, default=10, help="for SCIP; 0 skips it")
    options = parser.parse_args()
    links("gee", 2, 0).ours(10)  # The first solve pays for CVXPY's imports.
    if options.baseline or options.small:
        (beside_baseline if options.baseline else small_problems)()
        return
    peers, draws = None, 3 if options.large else DRAWS
    time_limit = options.time_limit or (20 if options.large else 10)
    if options.scip_limit and not options.large:
        from benchmarks import nonconvex_peers as peers
    builders = {"ports": ports, "logistic": logistic, "own ratios": own_ratios}
    print("| problem | size | cvxdas | closed |" + " SCIP | closed |" * bool(peers))
    print("|---|--:|--:|--:|" + "--:|--:|" * bool(peers))
    for kind, size in LARGE if options.large else USUAL:
        if options.only not in (None, kind):
            continue
        cases = [builders.get(kind, partial(links, kind))(size, seed) for seed in range(draws)]
        ours = [timed(partial(case.ours, time_limit)) for case in cases]
        row = f"| {kind} | {size} | {summary(ours)} |"
        if peers:
            theirs = [timed(partial(case.scip, peers, options.scip_limit)) for case in cases]
            row += f" {summary(theirs)} |"
            for (_, one), (_, other) in zip(ours, theirs, strict=True):
                # SCIP's tolerances and tangent planes let its point gain a little.
                if other.value > (1 + GAP) * one.bound or one.value > (1 + GAP) * other.bound:
                    row += f" They disagree: {one} and {other}."
        print(row, flush=True)


if __name__ == "__main__":
    main()
