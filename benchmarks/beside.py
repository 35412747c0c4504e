"""Time this checkout beside an earlier commit, on the rows of that commit's benchmarks.

python benchmarks/beside.py 0dc45d4 [--only TEXT] [--large]

A machine's speed drifts from minute to minute. So each version has a process of its own, and the
two take turns on every case. Times are medians over the cases. The ratio is the median over the
cases too, of ratios between runs that followed each other. To see how much of it is noise, give
HEAD as the commit. It exits with 1 if the two versions contradict each other.
"""

import argparse
import gc
import io
import math
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from statistics import median, median_low
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parent.parent
SLOWER = 1.1
# A case is repeated until each version has spent so many seconds on it, within these counts.
_SECONDS_FOR_A_CASE, _FEWEST_REPEATS, _MOST_REPEATS = 1.0, 3, 9


class Timing(NamedTuple):
    seconds: float
    proven: bool = True
    value: float = math.nan
    bound: float = math.nan


def _load(package: Path, earlier: Path) -> None:
    """Take cvxdas from one tree, and the benchmarks' cases and the examples from the earlier."""
    os.environ["PYTHONPATH"] = str(package)
    sys.path.insert(0, str(package))
    import cvxdas

    assert Path(cvxdas.__file__).is_relative_to(package)
    sys.path[:1] = [str(earlier), str(earlier / "benchmarks")]


@cache
def _rows(large: bool, folder: Path) -> dict:
    from beside_rows import rows

    found = rows(large, folder)
    gc.freeze()  # Collecting before each case would otherwise take longer than most cases.
    return found


def _counts(large: bool, folder: Path) -> dict[str, int]:
    return {name: row.cases for name, row in _rows(large, folder).items()}


def _time(large: bool, folder: Path, name: str, case: int) -> Timing:
    call = _rows(large, folder)[name].prepare(case)
    gc.collect()
    started = time.perf_counter()
    answer = call()
    seconds = time.perf_counter() - started
    if not hasattr(answer, "status"):
        return Timing(seconds)
    return Timing(seconds, answer.status in ("optimal", "infeasible"), answer.value, answer.bound)


def _in_turns(workers: list[ProcessPoolExecutor], *case: object) -> tuple[Timing, Timing, float]:
    """Each version's median run, and the median ratio of their times."""
    runs: list[list[Timing]] = [[], []]
    for repeat in range(_MOST_REPEATS):
        for side in (0, 1) if repeat % 2 else (1, 0):
            runs[side].append(workers[side].submit(_time, *case).result())
        spent = min(sum(run.seconds for run in own) for own in runs)
        timed_out = not all(own[-1].proven for own in runs)
        if timed_out or (repeat + 1 >= _FEWEST_REPEATS and spent > _SECONDS_FOR_A_CASE):
            break
    ratio = median(now.seconds / before.seconds for before, now in zip(*runs, strict=True))
    return median_low(runs[0]), median_low(runs[1]), ratio


def _contradict(one: Timing, other: Timing) -> bool:
    """Whether the ranges from value to bound lie apart."""
    (a, b), (c, d) = sorted(one[2:]), sorted(other[2:])
    return max(a, c) - min(b, d) > 1e-5 * abs(a)


def main(folder: Path) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--only", action="append", help="the rows whose name holds this")
    parser.add_argument("--large", action="store_true", help="the rows that take seconds a case")
    options, earlier = parser.parse_args(), folder / "earlier"
    archive = subprocess.check_output(["git", "archive", options.commit], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(earlier, filter="data")
    context = multiprocessing.get_context("spawn")
    workers = [ProcessPoolExecutor(1, context, _load, (t, earlier)) for t in (earlier, CHECKOUT)]
    print(f"| row | {options.commit} | now | ratio | proven |\n|---|--:|--:|--:|--:|")
    ratios, wrong = {}, 0
    for name, count in workers[0].submit(_counts, options.large, folder).result().items():
        if options.only and not any(text in name for text in options.only):
            continue
        cases = [_in_turns(workers, options.large, folder, name, k) for k in range(count)]
        *sides, paired = zip(*cases, strict=True)
        before, now = (median(run.seconds for run in side) for side in sides)
        proven = " → ".join(str(sum(run.proven for run in side)) for side in sides)
        ratios[name], apart = median(paired), sum(map(_contradict, *sides))
        wrong += apart
        cells = [name, f"{1e3 * before:.1f} ms", f"{1e3 * now:.1f} ms", f"{ratios[name]:.2f}"]
        last = f"{proven} of {count}" + f", and {apart} contradict" * bool(apart)
        print(f"| {' | '.join(cells)} | {last} |", flush=True)
    for worker in workers:
        worker.shutdown()
    slower = [name for name, ratio in ratios.items() if ratio > SLOWER]
    print(f"\nOf {len(ratios)} rows, more than {SLOWER - 1:.0%} slower: {slower or 'none'}")
    return int(wrong > 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(main(Path(temporary).resolve()))
