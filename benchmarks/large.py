"""Semidefinite problems, a determinant and the least of many ratios, at the sizes of papers.

Each row is solved by `fractional.solve` and by the plain route, in a process of its own so that
its peak memory can be read. Run `python benchmarks/large.py`, or name some rows.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cases import printed

from cvxdas import fractional
from cvxdas.blas import one_thread
from cvxdas.conic import worker


class Row(NamedTuple):
    """A problem, its plain route, and an independent optimum if the plain route is only rough."""

    problem: Callable[[], cp.Problem]
    route: str
    plain: Callable[[], float]
    truth: Callable[[], float] | None = None


def surface_matrix(order: int, seed: int) -> np.ndarray:
    """R such that the SNR of `irs_phases` is vᴴRv, with a 1 appended to the phases v."""
    d = printed._surface(seed, 8, order - 1)
    A = np.sqrt(d.snr) * np.vstack([d.hr[:, None] * d.G, d.hd]).T
    return A.conj().T @ A


def relaxation(order: int, seed: int) -> Row:
    """The semidefinite relaxation of `irs_phases`."""
    R = surface_matrix(order, seed)

    def problem() -> cp.Problem:
        V = cp.Variable((order, order), hermitian=True)
        return cp.Problem(cp.Maximize(cp.real(cp.trace(R @ V))), [V >> 0, cp.diag(V) == 1])

    def truth() -> float:
        """V = UUᴴ by power iterations on U, until its own multipliers prove it optimal."""
        U = printed._gaussian(np.random.default_rng(0), order, 16)
        for _ in range(200):
            for _ in range(100):
                U = R @ U
                U /= np.linalg.norm(U, axis=1, keepdims=True)
            prices = (U.conj() * (R @ U)).real.sum(axis=1)
            if -order * np.linalg.eigvalsh(np.diag(prices) - R)[0] < 1e-8 * prices.sum():
                return float(prices.sum())
        raise RuntimeError("the reference did not converge")

    return Row(problem, "SCS", lambda: problem().solve(solver="SCS"), truth)


def mimo(antennas: int, seed: int) -> Row:
    """`mimo_ee` as printed."""

    def dinkelbach() -> float:
        d, Q = printed._mimo(seed, antennas), cp.Variable((antennas, antennas), hermitian=True)
        H, price, power = d.H / np.sqrt(d.noise), cp.Parameter(nonneg=True), cp.real(cp.trace(Q))
        nats, drawn = cp.log_det(np.eye(antennas) + H @ Q @ H.conj().T), power / d.eff + d.pc
        inner = cp.Problem(cp.Maximize(nats - price * drawn), [Q >> 0, power <= d.P])
        price.value = 0.0
        for _ in range(30):
            inner.solve(solver="SCS", warm_start=True)
            before, price.value = price.value, float(nats.value / drawn.value)
            if abs(price.value - before) <= 1e-5 * before:
                break
        return float(price.value * d.B / np.log(2))

    return Row(
        lambda: printed.mimo_ee(seed, antennas),
        "Dinkelbach on SCS",
        dinkelbach,
        lambda: printed.mimo_ee_truth(seed, antennas)[0],
    )


def cell_free(points: int, users: int, seed: int) -> Row:
    """`cell_free_downlink` as printed, with a pilot for each user."""
    size = seed, points, users, users
    return Row(
        lambda: printed.cell_free_downlink(*size),
        "a root search",
        lambda: printed.cell_free_downlink_truth(*size)[0],
    )


ROWS: dict[str, Callable[[int], Row]] = {
    "hermitian-31": lambda seed: relaxation(31, seed),
    "hermitian-65": lambda seed: relaxation(65, seed),
    "hermitian-101": lambda seed: relaxation(101, seed),
    "mimo-16x16": lambda seed: mimo(16, seed),
    "cell-free-100x20": lambda seed: cell_free(100, 20, seed),
}


def peak_megabytes() -> float:
    """This process at its peak, and the largest solver process that it started."""
    worker._stop_idle()  # A child counts only once it has ended.
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return sum(resource.getrusage(who).ru_maxrss for who in whose) / unit


def measure(name: str, seed: int, time_limit: float) -> tuple[str, bool]:
    """A line of the table, and whether the answer is proven and right."""
    row = ROWS[name](seed)
    started = time.perf_counter()
    solution = fractional.solve(row.problem(), time_limit=time_limit)
    seconds, memory = time.perf_counter() - started, peak_megabytes()
    with one_thread():
        started = time.perf_counter()
        plain = row.plain()
        plain_seconds = time.perf_counter() - started
        truth = row.truth() if row.truth else plain
    right = truth * (1 - 1.1e-5) <= solution.value <= truth * (1 + 1e-6)
    right &= solution.status == "optimal" and solution.bound >= truth * (1 - 1e-7)
    cells = [name, solution.status, f"{solution.gap:.0e}", f"{seconds:.2f}", f"{memory:.0f}"]
    cells += [row.route, f"{plain_seconds:.2f}", f"{abs(plain / truth - 1):.0e}"]
    return f"| {' | '.join(cells)} | {'yes' if right else 'NO'} |", right


def measure_surface(name: str, seed: int, _: float) -> tuple[str, bool]:
    """The same for a relaxation that is not tight: in 10 s, a point near the best known one."""
    started = time.perf_counter()
    solution = fractional.solve(printed.irs_phases(seed, N=64), time_limit=10)
    seconds, memory = time.perf_counter() - started, peak_megabytes()
    best = printed.irs_phases_truth(seed, N=64)[0]
    right = solution.value >= 0.999 * best and best <= solution.bound < np.inf
    cells = [name, solution.status, f"{solution.gap:.0e}", f"{seconds:.2f}", f"{memory:.0f}"]
    cells += ["local searches", "", f"{abs(best / solution.value - 1):.0e}"]
    return f"| {' | '.join(cells)} | {'yes' if right else 'NO'} |", right


MEASURES = dict.fromkeys(ROWS, measure) | {"surface-64": measure_surface}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(MEASURES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    if unknown := set(options.rows) - set(MEASURES):
        parser.error(f"unknown rows: {', '.join(unknown)}")
    print("| problem | status | gap | seconds | MB | plain route | seconds | its error | right |")
    print("|---|---|--:|--:|--:|---|--:|--:|---|")
    all_right = True
    for name in options.rows or MEASURES:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            run = process.submit(MEASURES[name], name, options.seed, options.time_limit)
            line, right = run.result()
        print(line, flush=True)
        all_right &= right
    return 0 if all_right else 1


if __name__ == "__main__":
    sys.exit(main())
