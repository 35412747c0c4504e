"""Run the script that `explain` exports for each problem of the gallery and of cases/printed.py.

python -m benchmarks.scripts [--seeds 1] [NAME ...]

Each script runs with cvxdas out of its reach, and must come within 1e-4 of the proven optimum.
"""

import argparse
import builtins
import contextlib
import importlib
import io
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks.cases.printed import CORPUS
from cvxdas import fractional

TOLERANCE = 1e-4


def example(name: str, seed: int) -> cp.Problem:
    module = importlib.import_module(f"examples.{name}")
    return module.problem(**module.draw(np.random.default_rng(seed)))


PROBLEMS: dict[str, Callable[[int], cp.Problem]] = {name: pair[0] for name, pair in CORPUS.items()}
for path in sorted(Path(__file__).parent.parent.glob("examples/*.py")):
    PROBLEMS[path.stem] = partial(example, path.stem)


def run_alone(source: str) -> dict[str, Any]:
    """The names that a script defines. It may import only CVXPY, NumPy and SciPy."""

    def guarded(name: str, *arguments: Any, **options: Any) -> Any:
        if name.partition(".")[0] not in ("cvxpy", "numpy", "scipy"):
            raise ImportError(f"the script imports {name}")
        return builtins.__import__(name, *arguments, **options)

    names: dict[str, Any] = {"__builtins__": vars(builtins) | {"__import__": guarded}}
    with contextlib.redirect_stdout(io.StringIO()):
        exec(source, names)
    return names


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    print("| problem | seed | lines | seconds to export | proven | script | relative error |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    missed, searched = [], []
    for name in arguments.names or PROBLEMS:
        for seed in range(arguments.seeds):
            problem, start = PROBLEMS[name](seed), time.perf_counter()
            try:
                source = fractional.explain(problem).code()
            except ValueError as refusal:
                is_expected = "branch and bound" in str(refusal) or "infeasible" in str(refusal)
                (searched if is_expected else missed).append(name)
                continue
            seconds, value = time.perf_counter() - start, run_alone(source)["value"]
            solution = fractional.solve(problem)
            # A relaxation that is not tight proves only its bound.
            proven = solution.value if solution.status == "optimal" else solution.bound
            error = abs(value / proven - 1)
            missed += [name] * (not error <= TOLERANCE)
            cells = f"{source.count(chr(10))} | {seconds:.2f} | {proven:.6g} | {value:.6g}"
            print(f"| {name} | {seed} | {cells} | {error:.0e} |", flush=True)
    print(f"\nNo script, as they need branch and bound: {', '.join(dict.fromkeys(searched))}.")
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
