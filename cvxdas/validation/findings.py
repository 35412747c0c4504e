"""The outcome of one case, and what many of them show, in sentences."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cvxdas.outcome import Array
from cvxdas.system.inner import InnerProblem
from cvxdas.validation.case_data import code_of, size_text
from cvxdas.validation.comparison import Comparison
from cvxdas.validation.judge import FAR, Claim, Measures, Outcome
from cvxdas.validation.reference import Point, percent
from cvxdas.validation.shortfall import Shortfall

_MOST_REASONS = 6


def gist(reason: str) -> str:
    """A reason without its numbers, which is the same wherever a solver fails in one way."""
    return re.sub(r"[-+]?\d[\d.,e+ x-]*|, and \d+ more", "", reason)


class Case(NamedTuple):
    """One run of the solver.

    Attributes:
        scenario: The `Scenario`, or for a problem of your own the dict of its arguments.
        solvable: False if it is proven that no point is feasible.
        problem: What an inner solver was asked.
        tolerance: The relative shortfall that counted as right.
        measures: The shortfall of its value, and the distance of its point from the reference's.
        violations: Every entry of a constraint that it misses.
        left_out: The variables that it gave no value for, which took their best ones.
        causes: Why it fails, as in `ValidationReport.causes`.
        explanation: What the optimality conditions show at its point, in sentences.
        comparison: Its `.point` and the `.optimum`. Print it for a table.
        claim: With `claims`, the objective that it `.reported`, and the `.actual` one.
        optimum: The reference's point, if it is proven optimal.
    """

    number: int
    kind: str
    scenario: Any
    outcome: Outcome
    reason: str = ""
    solvable: bool = True
    problem: InnerProblem | None = None
    tolerance: float = 0.0
    measures: Measures = Measures()
    violations: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    explanation: str = ""
    comparison: Comparison | None = None
    claim: Claim | None = None
    optimum: Point | None = None

    @property
    def verdict(self) -> str:
        """The outcome, the reason and the explanation, in sentences."""
        return f"{self.outcome}. {self.reason} {self.explanation}".strip()


def shortfalls_of(cases: Sequence[Case]) -> Array:
    """Those of the feasible answers, and 0 for one that beats the reference."""
    return np.maximum([measures.shortfall for measures in _measured(cases)], 0)


def notes(cases: Sequence[Case], tolerance: float, passed: bool) -> list[str]:
    """What the feasible answers show, in sentences."""
    said = []
    if measures := _measured(cases):
        shortfall = Shortfall.of(shortfalls_of(cases))
        said.append(
            f"Shortfall of {_counted(len(measures), 'feasible answer')}: {shortfall}. "
            f"The tolerance is {percent(tolerance)}."
        )
        if unproven := sum(not each.proven for each in measures):
            said.append(
                f"In {unproven} of them the optimum is not proven, so the shortfall is from "
                "the best value found, and may be larger."
            )
    if single := [each for each in measures if not each.another_optimum]:
        _, most, name, _ = max(single, key=lambda each: each.distance)
        median = np.median([each.distance for each in single])
        said.append(
            f"Distance from the reference's point: median {median:.2g}, worst {most:.2g} "
            f"(in {name}), as a share of the variable's largest entry."
        )
        if passed and any(m.distance > FAR and m.shortfall > 0 for m in single):
            said.append(
                f"Some points are over {percent(FAR)} away and slightly worse. The optimum is "
                "flat there, so its value alone could hide a slip in a formula."
            )
    if others := [case for case in cases if case.measures.another_optimum]:
        names = ", ".join(dict.fromkeys(case.measures.farthest for case in others))
        said.append(
            f"The optimum is not unique in {_counted(len(others), 'case')}: the solver's point "
            f"is far from the reference's, in {names}, and just as good."
        )
    if left_out := dict.fromkeys(name for case in cases for name in case.left_out):
        said.append(f"Left out, and so given the best values: {', '.join(left_out)}.")
    return said


def reasons(cases: Sequence[Case]) -> list[str]:
    """Each way of not being right, by its first case. People count the cases from 1."""
    alike: dict[tuple[str, ...], list[int]] = {}
    for position, case in enumerate(cases):
        if case.outcome is not Outcome.RIGHT:
            alike.setdefault((gist(case.reason), *case.causes), []).append(position)
    lines = []
    for first, *others in list(alike.values())[:_MOST_REASONS]:
        case, more = cases[first], f", and {len(others)} more like it" if others else ""
        lines.append(f"Case {first + 1}{more}: {case.verdict}")
    hidden = len(alike) - _MOST_REASONS
    return lines + ([f"And {_counted(hidden, 'other reason')}."] if hidden > 0 else [])


def worst_case(cases: Sequence[Case]) -> Case | None:
    """The suboptimal answer that falls farthest short."""
    short = [c for c in cases if c.outcome is Outcome.SUBOPTIMAL and c.measures.shortfall > 0]
    return max(short, key=lambda case: case.measures.shortfall, default=None)


def smallest_failure(case: Case | None) -> tuple[str, str]:
    """The smallest failure in words, and as code that rebuilds the case."""
    if case is None:
        return "", ""
    code = code_of(case.scenario)
    if case.problem is not None:
        code += f"\n# rate_weights: {case.problem.rate_weights.tolist()}"
        code += f"\n# energy_prices: {case.problem.energy_prices.tolist()}"
    origin = "" if case.kind in ("given", "drawn") else f'from "{case.kind}"'
    heading = ", ".join(filter(None, ["Smallest failure", size_text(case.scenario), origin]))
    return f"{heading}: {case.verdict}", code


def _measured(cases: Sequence[Case]) -> list[Measures]:
    return [case.measures for case in cases if not math.isnan(case.measures.shortfall)]


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
