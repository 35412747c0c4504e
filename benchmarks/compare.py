"""Three problems under cvxdas, plain CVXPY, DCCP and SCIP.

python -m benchmarks.compare

cvxdas gets each problem as printed. Each peer gets the best form that we could write for it by
hand. A time is processor time, and includes building the problem.
"""

import argparse
import math
import statistics
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks import dccp_peers, nonconvex_peers, peers
from benchmarks.changes import as_printed
from benchmarks.measuring import draws
from benchmarks.peers import Answer
from cvxdas import Scenario, fractional
from cvxdas.outcome import Array

GAP = 1e-3
LINKS = 5
TOOLS = ["cvxdas", "plain CVXPY", "DCCP", "SCIP"]


def efficiency(scenario: Scenario, scheme: str, limit: float) -> Any:
    """The paper's problem as it prints it, in τ and p."""
    return fractional.solve(as_printed(scenario, scheme), gap=GAP, time_limit=limit)


def sum_rate(gains: Array, limit: float) -> Any:
    power, own = cp.Variable(len(gains), nonneg=True), np.diag(gains)
    rate = cp.log(1 + cp.multiply(own, power) / (1 + (gains - np.diag(own)) @ power))
    problem = cp.Problem(cp.Maximize(cp.sum(rate)), [power <= 1])
    return fractional.solve(problem, gap=GAP, time_limit=limit)


def rows(count: int, limit: float) -> dict[str, tuple[list, dict[str, Callable]]]:
    """For each problem its draws, and the tools that have a form for it."""
    scenarios = draws(count)
    channels = 100 * np.random.default_rng(0).exponential(size=(count, LINKS, LINKS))
    one_ratio = {
        "cvxdas": partial(efficiency, scheme="nc-opt", limit=limit),
        "plain CVXPY": partial(peers.scripted_dinkelbach, gap=GAP),
        "SCIP": partial(nonconvex_peers.network, time_limit=limit),
    }
    sum_of_ratios = {
        "cvxdas": partial(efficiency, scheme="uc-opt", limit=limit),
        "DCCP": dccp_peers.user_ee,
        "SCIP": partial(peers.scip_user_ee, gap=GAP, time_limit=limit),
    }
    interference = {
        "cvxdas": partial(sum_rate, limit=limit),
        "DCCP": dccp_peers.sum_rate,
        "SCIP": lambda gains: nonconvex_peers.links("sum_rate", gains, 1, 1, limit),
    }
    return {
        "one ratio (`nc-opt`)": (scenarios, one_ratio),
        "a sum of ratios (`uc-opt`)": (scenarios, sum_of_ratios),
        f"sum rate, {LINKS} interfering links": (list(channels), interference),
    }


def timed(tool: Callable, case: Any) -> tuple[Any, float]:
    started, answer = time.process_time(), Answer(math.nan)
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        answer = tool(case)
    return answer, time.process_time() - started


def cell(runs: list[tuple[Any, float]], optima: Array) -> str:
    """The median time, and how many answers are within the gap and have a bound that shows it."""
    answers, seconds = zip(*runs, strict=True)
    values, bounds = np.array([(answer.value, answer.bound) for answer in answers]).T
    errors = np.abs(1 - np.nan_to_num(values) / optima)
    right = errors <= GAP
    text = f"{1e3 * statistics.median(seconds):,.0f} ms<br>{right.sum()} right"
    if np.isfinite(bounds).any():
        text += f", {np.sum(right & (bounds <= (1 + 1.001 * GAP) * values))} proven"
    return text if right.all() else f"{text}, up to {errors.max():.0%} off"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--time-limit", type=float, default=30, help="seconds for each draw")
    options = parser.parse_args()
    sum_rate(np.eye(2) + 1, options.time_limit)  # The first solve pays for CVXPY's imports.
    print("| problem | " + " | ".join(TOOLS) + " |\n" + "|---" * (len(TOOLS) + 1) + "|")
    for name, (cases, tools) in rows(options.draws, options.time_limit).items():
        runs = {tool: [timed(solve, case) for case in cases] for tool, solve in tools.items()}
        # The optimum is the best value of the two tools that prove theirs.
        optima = np.fmax(*([answer.value for answer, _ in runs[t]] for t in ("cvxdas", "SCIP")))
        cells = [cell(runs[tool], optima) if tool in runs else "–" for tool in TOOLS]
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
