"""Solve seeded problems whose answers are known, and count right, gave up and wrong.

General problems go to `fractional.maximize`. Those typed as a paper prints them, and those that are
not convex, go to `fractional.solve`. All are in units from 1e-12 to 1e12. Scenarios go to `solve`
and `Model`. Random formulas, patterns for a change of variables, formulas whose Parameters change
and formulas with a far-off limit are judged against a grid, and counted by what it found.
Each problem that is not right is shown with its name, but of the formulas only the wrong
ones; `--only NAME` runs it again. Exit 1 if any answer is wrong.
"""

import argparse
import sys
import time
from collections import Counter, defaultdict

from joblib import Parallel, delayed
from soaking import changes, far, formulas, general, mixtures, printed, systems
from soaking.judge import GAVE_UP, REFUSED, RIGHT, WRONG, judge

KINDS = {
    "general": general.draw,
    "printed": printed.draw,
    "nonconvex": mixtures.draw,
    "variables": changes.draw,
    "scenario": systems.draw,
    "formula": formulas.draw,
    "pattern": formulas.draw_pattern,
    "changed": formulas.draw_changed,
    "far": far.draw,
}
OUTCOMES = (RIGHT, GAVE_UP, REFUSED, *WRONG)
# Each option's kind and default count. None stands for a fifth of the general problems.
COUNTS = {
    "general": ("general", 2000),
    "printed": ("printed", None),
    "nonconvex": ("nonconvex", None),
    "variables": ("variables", None),
    "scenarios": ("scenario", 20000),
    "formulas": ("formula", 2000),
    "patterns": ("pattern", None),
    "changed": ("changed", None),
    "far": ("far", None),
}
RANDOM = "formula", "pattern", "changed", "far"


def run(name: str, time_limit: float | None) -> tuple[str, str, float, str]:
    """The family, outcome, processor seconds and account of a problem such as "general:7"."""
    started = time.process_time()
    kind, _, seed = name.partition(":")
    case = KINDS[kind](int(seed))
    outcome, said = judge(case, time_limit or (1 if kind in RANDOM else 10))
    truth = case.truth if isinstance(case.truth, str) else f"{case.truth:.9g}"
    account = f"{name} ({case.family}): {outcome}\n  {case.about}\n  true: {truth}; got: {said}"
    return case.family, outcome, time.process_time() - started, account


def soak(kind: str, seeds: range, jobs: int, time_limit: float | None, show: bool) -> int:
    """Print what is not right and then a table, and return the number of wrong answers."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    tasks = (delayed(run)(f"{kind}:{seed}", time_limit) for seed in seeds)
    for family, outcome, seconds, account in Parallel(jobs, return_as="generator")(tasks):
        counts[family].update({outcome: 1, "seconds": seconds})
        if outcome in WRONG or (outcome != RIGHT and (show or kind not in RANDOM)):
            print(account, flush=True)
    total = sum(counts.values(), Counter())
    print(
        f"\n| {kind} | {' | '.join(OUTCOMES)} | processor s |\n|---|{'--:|' * (len(OUTCOMES) + 1)}"
    )
    for family, row in [*sorted(counts.items()), ("all", total)]:
        cells = " | ".join(f"{row[outcome]:,}" for outcome in OUTCOMES)
        print(f"| {family} | {cells} | {row['seconds']:.1f} |")
    print(flush=True)
    return sum(total[outcome] for outcome in WRONG)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for option, (_, count) in COUNTS.items():
        usual = f"{count} by default" if count else "a fifth of --general by default"
        parser.add_argument(f"--{option}", type=int, default=count, metavar="N", help=usual)
    parser.add_argument("--part", nargs="+", choices=COUNTS, help="run only these parts")
    parser.add_argument("--show", action="store_true", help="show all formulas that are not right")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="worker processes")
    parser.add_argument("--time-limit", type=float, metavar="S", help="10, or 1 for a formula")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="such as general:7 scenario:12")
    options = parser.parse_args()
    if options.only:
        for name in options.only:
            kind, _, seed = name.partition(":")
            if kind not in KINDS or not seed.isdecimal():
                parser.error(f"--only: expected KIND:SEED, of {list(KINDS)}, got {name}")
        results = [run(name, options.time_limit) for name in options.only]
        print(*(account for *_, account in results), sep="\n")
        return int(any(outcome in WRONG for _, outcome, *_ in results))
    wrong = 0
    for option in options.part or COUNTS:
        count = getattr(options, option)
        if count := options.general // 5 if count is None else count:
            seeds = range(options.first, options.first + count)
            wrong += soak(COUNTS[option][0], seeds, options.jobs, options.time_limit, options.show)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
