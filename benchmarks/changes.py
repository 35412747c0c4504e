"""The paper's (P1) and (P2), typed in τ and p as it prints them, at 7 ports and 4 users.

python -m benchmarks.changes [--draws 20] [--reference]

Each answer is held against `solve`. A time includes building the problem.
"""

import argparse
import json
import statistics
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np

from benchmarks.measuring import draws, timed
from cvxdas import Scenario, fractional, solve

REFERENCE = Path(__file__).parent.parent / "tests/data/reference.json"
# Both points may miss a constraint by 1e-6, which is worth about this share of the value.
SLACK = 1e-5


def as_printed(scenario: Scenario, scheme: str) -> cp.Problem:
    """(P1) for "uc-opt" and (P2) for "nc-opt", in shares of the frame and in watts."""
    tau = cp.Variable(scenario.users, name="tau", nonneg=True)
    p = cp.Variable(scenario.gains.shape, name="p", nonneg=True)
    signal = cp.sum(cp.multiply(scenario.gains, p), axis=0)
    rate = cp.multiply(scenario.weights, cp.log(1 + signal / scenario.noise))
    drawn = cp.sum(p, axis=0) + scenario.circuit_power
    from_others = p @ cp.diag(tau) @ (1 - np.eye(scenario.users))
    harvested = cp.sum(cp.multiply(scenario.efficiency * scenario.gains, from_others), axis=0)
    goal = cp.sum(rate / drawn) if scheme == "uc-opt" else tau @ rate / (tau @ drawn)
    limits = [harvested >= scenario.min_energy, p <= scenario.max_power[:, None], cp.sum(tau) <= 1]
    return cp.Problem(cp.Maximize(goal), limits)


def matches(scenario: Scenario, scheme: str) -> tuple[bool, float]:
    """Whether the answer is proven and agrees with that of `solve`, and its seconds."""
    ours, seconds = timed(lambda: fractional.solve(as_printed(scenario, scheme)))
    known = solve(scenario, scheme)
    if known.status == "infeasible":
        return ours.status == "infeasible", seconds
    within = max(ours.value, known.value) <= (1 + SLACK) * min(ours.bound, known.bound)
    return ours.status == "optimal" and within, seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--reference", action="store_true", help="take the tests' reference cases")
    options = parser.parse_args()
    if options.reference:
        cases = [case for case in json.loads(REFERENCE.read_text()) if case["family"] == "paper"]
        scenarios = [Scenario(**case["scenario"]) for case in cases]
    else:
        scenarios = draws(options.draws)
    matches(scenarios[0], "nc-opt")  # The first solve pays for CVXPY's imports.
    print("| problem | proven, and as `solve` | median (s) | worst (s) |\n|---|--:|--:|--:|")
    misses = 0
    for name, scheme in [("(P2)", "nc-opt"), ("(P1)", "uc-opt")]:
        right, seconds = zip(*(matches(scenario, scheme) for scenario in scenarios), strict=True)
        times = f"{statistics.median(seconds):.2f} | {max(seconds):.2f}"
        print(f"| {name} | {sum(right)} of {len(right)} | {times} |", flush=True)
        misses += len(right) - sum(right)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
