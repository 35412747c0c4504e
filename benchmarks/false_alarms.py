"""Run `cvxdas.check` on fresh draws of the paper's scenario. Every failure is a false alarm.

With --as-printed it is the other way round: every pass is a missed error. Exit 1 if there is any.
"""

import argparse
import statistics
import sys
import time
from collections import Counter

import cvxdas


def run(scheme: str, seeds: range, as_printed: bool) -> int:
    """Check each draw, print a summary, and return the number of wrong verdicts."""
    counts: Counter[str] = Counter()
    seconds, closest = [], (0.0, "none")
    for seed in seeds:
        started = time.perf_counter()
        report = cvxdas.check(cvxdas.Scenario.random(seed=seed), scheme, as_printed=as_printed)
        seconds.append(time.perf_counter() - started)
        counts["passed"] += report.ok
        counts["failed"] += not report.ok
        counts["undecided"] += not report.conclusive
        counts["infeasible"] += any(r.status == "infeasible" for r in report.results.values())
        counts["with a local shortfall"] += any(row.verdict == "local" for row in report.rows)
        for row in report.rows:
            if row.verdict == "pass" and row.level != "end to end" and row.tolerance > 0:
                closest = max(closest, (row.difference / row.tolerance, row.name))
        if report.ok == as_printed:
            print(f"seed {seed}:\n{report}\n", flush=True)
    print(f"{scheme}: " + ", ".join(f"{count} {name}" for name, count in counts.items()))
    print(f"  nearest to its tolerance below end to end: {closest[1]}, at {closest[0]:.2f} of it")
    print(f"  seconds a check: median {statistics.median(seconds):.1f}, most {max(seconds):.1f}")
    return counts["passed" if as_printed else "failed"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--scheme", action="append", help="repeatable; default nc-opt and uc-opt")
    parser.add_argument("--as-printed", action="store_true")
    options = parser.parse_args()
    if options.draws < 1:
        parser.error("--draws: expected at least 1")
    seeds = range(options.first_seed, options.first_seed + options.draws)
    schemes = options.scheme or ["nc-opt", "uc-opt"]
    return int(sum(run(scheme, seeds, options.as_printed) for scheme in schemes) > 0)


if __name__ == "__main__":
    sys.exit(main())
