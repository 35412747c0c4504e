"""Time sums that were built term by term with Python's `sum`, beside CVXPY's own solve."""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas import fractional


def entries(gain: np.ndarray) -> cp.Problem:
    x = cp.Variable(len(gain), nonneg=True)
    total = sum(cp.log(1 + g * x[i]) for i, g in enumerate(gain))
    return cp.Problem(cp.Maximize(total), [cp.sum(x) <= len(gain)])


def scalars(gain: np.ndarray) -> cp.Problem:
    x = [cp.Variable(nonneg=True) for _ in gain]
    total = sum(cp.log(1 + g * own) for g, own in zip(gain, x, strict=True))
    return cp.Problem(cp.Maximize(total), [sum(x) <= len(gain)])


def distances(gain: np.ndarray) -> cp.Problem:
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(sum(cp.norm(x - np.array([g, np.sin(g)])) for g in gain)))


SUMS = {
    "rates of a vector's entries": entries,
    "rates of scalar variables": scalars,
    "distances from one point": distances,
}


def timed(solve: Callable[[cp.Problem], Any], problem: cp.Problem) -> float:
    started = time.process_time()
    solve(problem)
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--terms", type=int, default=5000, metavar="N")
    gain = np.random.default_rng(0).uniform(1, 10, parser.parse_args().terms)
    warnings.filterwarnings("ignore", ".*too many subexpressions")
    print(f"| a sum of {len(gain):,} | cvxdas, s | CVXPY, s | ratio |\n|---|--:|--:|--:|")
    for name, build in SUMS.items():
        ours, theirs = build(gain), build(gain)
        us, them = timed(fractional.solve, ours), timed(lambda p: p.solve(cp.CLARABEL), theirs)
        assert ours.status == "optimal" and abs(ours.value / theirs.value - 1) < 1e-5, name
        print(f"| {name} | {us:.2f} | {them:.2f} | {us / them:.2f} |", flush=True)


if __name__ == "__main__":
    main()
