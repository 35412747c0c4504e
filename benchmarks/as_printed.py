"""The 24 problems of cases/printed.py, typed the same for cvxdas and for other tools.

python -m benchmarks.as_printed

Nothing is scaled or reformulated for any tool. Every point is checked on the typed problem. It is
right if it is feasible and within 0.1% of the best known value, and proven if the tool's bound is
that close too. Each run has a process of its own, as some tools hang. Exit 1 if cvxdas is wrong.
"""

import argparse
import json
import math
import multiprocessing
import os
import statistics
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import dccp
import numpy as np

from benchmarks import scip_translation
from benchmarks.cases.printed import CORPUS
from cvxdas import fractional
from cvxdas.fractional.fixing import evaluate

TRUTHS = json.loads((Path(__file__).parent / "cases" / "printed.json").read_text())
GAP = 1e-3
# The other tools meet constraints less finely than cvxdas does, and are not failed for that.
TOLERANCE = 1e-4
PROVEN, RIGHT, SHORT, NO_POINT, REFUSED = "proven", "right", "short", "no point", "refused"
WRONG_BOUND = "wrong bound"


def _ours(**options: Any) -> Callable[[cp.Problem, float], float]:
    return lambda problem, limit: fractional.solve(problem, time_limit=limit, **options).bound


def _nlp(problem: cp.Problem, _: float) -> float:
    problem.solve(nlp=True, solver="UNO")
    return math.nan


def _dccp(problem: cp.Problem, _: float) -> float:
    dccp.dccp(problem, solver=cp.CLARABEL, seed=0)
    return math.nan


TOOLS = {
    "cvxdas": _ours(),
    "SCIP": lambda problem, limit: scip_translation.solve(problem, GAP, limit),
    "`local`": _ours(method="local"),
    "`nlp=True`": _nlp,
    "DCCP": _dccp,
}


class Run(NamedTuple):
    outcome: str
    seconds: float


def _judged(tool: str, name: str, seed: int, limit: float) -> Run:
    problem, truth = CORPUS[name][0](seed), TRUTHS[name][str(seed)]["value"]
    sense, started = 1 if isinstance(problem.objective, cp.Maximize) else -1, time.process_time()
    try:
        bound = TOOLS[tool](problem, limit)
    except cp.SolverError:
        bound = math.nan
    except Exception:  # Each tool has its own error for a problem that it does not take.
        if tool == "cvxdas":
            raise
        return Run(REFUSED, math.nan)
    seconds, point = time.process_time() - started, {v: v.value for v in problem.variables()}
    if sense * (truth - bound) > GAP * abs(truth) / (100 if tool == "cvxdas" else 1):
        return Run(WRONG_BOUND, seconds)
    if any(value is None for value in point.values()):
        return Run(NO_POINT, seconds)
    value, misses = evaluate(problem, {v: v.project(x) for v, x in point.items()}, TOLERANCE)
    if misses or not math.isfinite(value):
        return Run(NO_POINT, seconds)
    if sense * (truth - value) > GAP * abs(truth):
        return Run(SHORT, seconds)
    return Run(PROVEN if sense * (bound - value) <= 1.01 * GAP * abs(value) else RIGHT, seconds)


def _in_child(pipe: Any, *arguments: Any) -> None:
    for stream in (1, 2):  # Uno prints whatever it is told.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    warnings.simplefilter("ignore")
    pipe.send(_judged(*arguments))


def run(tool: str, name: str, seed: int, limit: float) -> Run:
    """One tool on one problem, in a process that is killed a little after the time limit."""
    context = multiprocessing.get_context("fork")
    mine, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_in_child, args=(theirs, tool, name, seed, limit))
    child.start()
    theirs.close()
    try:
        return mine.recv() if mine.poll(limit + 2) else Run(NO_POINT, limit)
    except EOFError:
        return Run(NO_POINT, limit)
    finally:
        child.kill()
        child.join()


def cell(runs: list[Run]) -> str:
    counts = Counter(run.outcome for run in runs)
    if counts[REFUSED] == len(runs):
        return "–"
    order = (PROVEN, RIGHT, SHORT, NO_POINT, WRONG_BOUND, REFUSED)
    words = ", ".join(f"{counts[outcome]} {outcome}" for outcome in order if counts[outcome])
    times = [run.seconds for run in runs if run.outcome != REFUSED]
    return f"{words}; {statistics.median(times):.2g} s, at most {np.max(times):.2g} s"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=CORPUS, default=list(CORPUS), metavar="NAME")
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=list(TOOLS))
    parser.add_argument("--seeds", type=int, choices=(1, 2, 3), default=3)
    parser.add_argument("--time-limit", type=float, default=5, help="seconds for each run")
    options = parser.parse_args()
    fractional.solve(CORPUS["das_network_ee"][0]())  # The first solve pays for CVXPY's imports.
    print(
        "| problem | "
        + " | ".join(options.tools)
        + " |\n"
        + "|---" * (len(options.tools) + 1)
        + "|"
    )
    every: dict[str, list[Run]] = {tool: [] for tool in options.tools}
    for name in options.only:
        for tool, runs in every.items():
            runs += [run(tool, name, seed, options.time_limit) for seed in range(options.seeds)]
        cells = [cell(runs[-options.seeds :]) for runs in every.values()]
        print(f"| `{name}` | " + " | ".join(cells) + " |", flush=True)
    print("| all | " + " | ".join(map(cell, every.values())) + " |")
    return int(any(run.outcome == WRONG_BOUND for run in every.get("cvxdas", [])))


if __name__ == "__main__":
    sys.exit(main())
