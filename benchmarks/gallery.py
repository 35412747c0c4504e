"""Validate each solver of the gallery, and time the solve of its problem.

python -m benchmarks.gallery [--cases 10] [NAME ...]
"""

import argparse
import importlib
import statistics
import time
from pathlib import Path

import numpy as np

import cvxdas

EXAMPLES = sorted(path.stem for path in (Path(__file__).parent.parent / "examples").glob("*.py"))


def measured(name: str, cases: int) -> list[str]:
    example = importlib.import_module(f"examples.{name}")
    seconds, statuses = [], []
    for number in range(cases):
        problem = example.problem(**example.draw(np.random.default_rng([0, number])))
        start = time.perf_counter()
        statuses.append(str(cvxdas.fractional.solve(problem).status))
        seconds.append(time.perf_counter() - start)
    report = cvxdas.validate(
        example.solver, example.problem, cases=cases, draw=example.draw, progress=False
    )
    counts = ", ".join(f"{count} {outcome}" for outcome, count in report.counts.items() if count)
    return [
        ", ".join(f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses)),
        f"{statistics.median(seconds):.2f}",
        f"{max(seconds):.2f}",
        f"{counts} at {report.tolerance:.0e}".replace("e-0", "e-"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--cases", type=int, default=10)
    arguments = parser.parse_args()
    print("| example | verdict | median (s) | worst (s) | validation |")
    print("|---|---|--:|--:|---|")
    for name in arguments.names or EXAMPLES:
        print(f"| `{name}` | {' | '.join(measured(name, arguments.cases))} |", flush=True)


if __name__ == "__main__":
    main()
