"""What a sweep of a user's own problem adds to its solves, and what a second worker gains.

    python benchmarks/sweeps.py [--draws 30]

A plain loop builds and solves each case and calls each solver. The sweep also checks and scores
the answers, and makes the table. Every optimum is checked against a formula.
"""

import argparse
import math
import tempfile
import time

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

import cvxdas
from cvxdas import fractional

BUDGETS, CIRCUIT = [0.1, 0.2, 0.5, 1.0, 2.0], 1.0


def problem(gains, budget):
    power = cp.Variable(len(gains), name="power", nonneg=True)
    rate = cp.sum(cp.log(1 + cp.multiply(gains, power)))
    return cp.Problem(cp.Maximize(rate / (cp.sum(power) + CIRCUIT)), [cp.sum(power) <= budget])


def water_filling(gains, budget):
    """The water stands at 1/efficiency, or lower if the budget runs out first."""

    def filled(level):
        return np.maximum(level - 1 / gains, 0)

    def slope(level):
        power = filled(level)
        return level * np.log1p(gains * power).sum() - power.sum() - CIRCUIT

    most = brentq(lambda level: filled(level).sum() - budget, 0, 2 * budget + 1 / gains.max())
    return {"power": filled(most if slope(most) <= 0 else brentq(slope, 0, most))}


def equal(gains, budget):
    return {"power": np.full(len(gains), budget / len(gains))}


def draw(rng):
    return {"gains": 10 * rng.exponential(size=8), "budget": 1.0}


SOLVERS = {"water-filling": water_filling, "equal": equal}


def plain_loop(draws):
    for number in range(draws):
        for budget in BUDGETS:
            case = draw(np.random.default_rng([0, number])) | {"budget": budget}
            assert fractional.solve(problem(**case)).status == "optimal"
            for solver in SOLVERS.values():
                solver(**case)


def sweep(draws, **options):
    options = {"problem": problem, "draw": draw, "solvers": SOLVERS, "jobs": 1} | options
    return cvxdas.sweep({"budget": BUDGETS}, draws=draws, progress=False, **options).table


def check(table):
    assert set(table["status"]) <= {"optimal", "feasible"}
    for row in table[table["scheme"] == "optimum"].itertuples():
        gains = draw(np.random.default_rng([0, row.draw]))["gains"]
        power = water_filling(gains, row.budget)["power"]
        best = np.log1p(gains * power).sum() / (power.sum() + CIRCUIT)
        assert math.isclose(row.value, best, rel_tol=2e-5)


def in_folder(draws):
    with tempfile.TemporaryDirectory() as folder:
        return sweep(draws, out=folder)


def seconds(run, draws):
    started = time.perf_counter()
    table = run(draws)
    taken = time.perf_counter() - started
    if table is not None:
        check(table)
    return taken


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=30)
    draws = parser.parse_args().draws
    runs = {
        "a plain loop, which scores nothing": plain_loop,
        "the sweep of the optimum alone": lambda draws: sweep(draws, solvers=None),
        "the sweep, scoring two solvers": sweep,
        "the same into a folder, with its figures": in_folder,
        "the sweep under `solver_time_limit`": lambda draws: sweep(draws, solver_time_limit=60),
        "the sweep on two workers": lambda draws: sweep(draws, jobs=2),
    }
    # The first run loads the libraries and starts the workers, so it is shown apart.
    first = {name: seconds(run, 1) for name, run in runs.items()}
    # The runs take turns, so that a busy moment does not fall on one of them alone.
    rounds = [[seconds(run, draws) for run in runs.values()] for _ in range(5)]
    best = dict(zip(runs, np.min(rounds, axis=0), strict=True))
    loop, _, alone, *_, two = best.values()
    print(f"| {draws * len(BUDGETS)} cases by | seconds | beside the loop | first call, 1 draw |")
    print("|---|---|---|---|")
    for name, taken in best.items():
        print(f"| {name} | {taken:.2f} | {taken / loop - 1:+.0%} | {first[name]:.2f} |")
    print(f"\nTwo workers are {alone / two:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
