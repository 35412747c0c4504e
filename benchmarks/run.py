"""cvxdas beside its peers on the same draws, and at larger sizes. Run it on an idle machine.

It exits with 1 if two answers contradict each other. Speed never changes the exit status.
"""

import argparse
import math
import multiprocessing
import platform
import resource
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from importlib.metadata import version
from statistics import median
from typing import Any

import cvxpy as cp
import peers

from cvxdas import Scenario, solve


def draws(count: int, ports: int = 7, users: int = 4) -> Iterator[Scenario]:
    """The first feasible draws of the paper's scenario."""
    seed = 0
    while count:
        scenario, seed = Scenario.random(ports, users, seed), seed + 1
        if solve(scenario, "uc-fp").status != "infeasible":
            count -= 1
            yield scenario.replace()  # A copy, so that nothing is cached on it.


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    answer = function(*arguments, **options)
    return answer, time.perf_counter() - started


def compare(name: str, ours: list[float], theirs: list[float]) -> None:
    us, them = median(ours), median(theirs)
    print(f"  cvxdas {1e3 * us:.1f} ms, {name} {1e3 * them:.1f} ms: {them / us:.1f} times faster")


def user_centric(count: int) -> int:
    """uc-opt against SCIP, both to a gap of 1e-3."""
    solve(Scenario.random(seed=10**6), "uc-opt")  # Compiles the shape.
    ours, theirs, solves, wrong = [], [], [], 0
    for scenario in draws(count):
        result, seconds = timed(solve, scenario, "uc-opt", gap=1e-3)
        peer, peer_seconds = timed(peers.scip_user_ee, scenario, 1e-3, 60)
        ours.append(seconds)
        theirs.append(peer_seconds)
        solves.append(result.history[-1].iteration)
        # SCIP meets its constraints to 1e-6, which is worth up to about 1e-5 of the value.
        consistent = peer.value <= result.bound * 1.0001 and result.value <= peer.bound * 1.0001
        wrong += not (consistent and result.status == "optimal")
    compare("SCIP", ours, theirs)
    print(f"  {median(solves):.0f} conic solves; the answers agree on {count - wrong} of {count}")
    return wrong


def network_centric(count: int) -> int:
    """nc-opt on a new draw against a hand-written script, and against qcp=True."""
    warm_up = Scenario.random(seed=10**6)
    first = timed(solve, warm_up)[1]
    peers.scripted_dinkelbach(warm_up, 1e-5)
    rivals = {"script": lambda s: peers.scripted_dinkelbach(s, 1e-5)}
    rivals["qcp=True"] = peers.quasiconvex_bisection
    wrong = 0
    for name, rival in rivals.items():
        ours, theirs, right = [], [], 0
        for scenario in draws(5 * count if name == "script" else count):
            result, seconds = timed(solve, scenario, "nc-opt")
            peer, peer_seconds = timed(_or_nan, rival, scenario)
            ours.append(seconds)
            theirs.append(peer_seconds)
            right += abs(peer / result.value - 1) <= 1e-4
            wrong += result.status != "optimal" or (
                name == "script" and peer > result.bound * 1.0001
            )
        compare(name, ours, theirs)
        print(f"  {name} is within 1e-4 of the proven optimum on {right} of {len(ours)}")
    print(f"  the first solve of a process, which compiles the shape: {1e3 * first:.0f} ms")
    return wrong


def _or_nan(rival: Callable[[Scenario], peers.Answer], scenario: Scenario) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return rival(scenario).value
        except (cp.SolverError, ValueError, TypeError):
            return math.nan


def many_users(count: int) -> int:
    """uc-opt with 8 and 16 users, at the default time limit."""
    wrong = 0
    for users, number in [(8, count), (16, max(count // 4, 1))]:
        results = [solve(scenario, "uc-opt") for scenario in draws(number, users=users)]
        seconds = [result.seconds for result in results]
        proven = sum(result.status == "optimal" for result in results)
        local = (solve(result.scenario, "uc-opt", method="jong").value for result in results)
        wrong += sum(value > result.bound for value, result in zip(local, results, strict=True))
        print(
            f"  {users} users: median {median(seconds):.2f} s, most {max(seconds):.2f} s, "
            f"{proven} of {number} proven, largest gap {max(result.gap for result in results):.1e}"
        )
    return wrong


def _solve_large(size: int, seed: int) -> tuple[str, float, float]:
    result, seconds = timed(solve, Scenario.random(size, size, seed), "nc-opt")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result.status, seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def large(_: int) -> int:
    """nc-opt on three large draws, each in a new process, compilation included."""
    wrong = 0
    for size in (64, 128):
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            runs = [pool.apply(_solve_large, (size, seed)) for seed in range(3)]
        statuses, seconds, megabytes = zip(*runs, strict=True)
        wrong += sum(status != "optimal" for status in statuses)
        print(
            f"  {size} x {size}: median {median(seconds):.1f} s, most {max(seconds):.1f} s, "
            f"peak {max(megabytes):.0f} MB, {statuses.count('optimal')} of 3 proven"
        )
    return wrong


def closing(count: int) -> int:
    """Whether every gap closes on fresh draws, and how near Jong's method comes."""
    wrong = 0
    for scheme in ("uc-opt", "uc-ft"):
        results = [solve(Scenario.random(seed=5000 + n), scheme) for n in range(25 * count)]
        statuses = Counter(str(result.status) for result in results)
        proven = [result for result in results if result.status == "optimal"]
        shares = [solve(r.scenario, scheme, method="jong").value / r.value for r in proven]
        wrong += statuses["limit"] + sum(share > 1.001 for share in shares)
        print(f"  {scheme}: {dict(statuses)}, slowest {max(r.seconds for r in results):.2f} s")
        print(
            f"    jong reaches a median {median(shares):.2%} of the optimum, at worst "
            f"{min(shares):.1%}; below 99.9% on {sum(share < 0.999 for share in shares)}"
        )
    return wrong


PARTS = {
    part.__name__: part for part in (network_centric, user_centric, many_users, large, closing)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="repeatable; default all")
    parser.add_argument("--draws", type=int, default=20, help="more in the cheap parts")
    options = parser.parse_args()
    if options.draws < 1:
        parser.error("--draws: expected at least 1")
    packages = ", ".join(f"{name} {version(name)}" for name in ("cvxpy", "clarabel", "pyscipopt"))
    print(f"Python {platform.python_version()}, {packages}")
    wrong = 0
    for name in options.only or PARTS:
        print(f"{name}: {PARTS[name].__doc__}", flush=True)
        wrong += PARTS[name](options.draws)
    print(f"{wrong} answers were wrong or unproven." if wrong else "All answers are consistent.")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
