"""Paired tests of trends, which allow for each solve's optimality gap.

A true optimum lies between a solve's value and its bound. So a difference within one draw lies in a
range, and its interval runs from below the mean of the least to above the mean of the most.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cvxdas.outcome import Array
from cvxdas.study.axis import Axis
from cvxdas.study.statistics import CONFIDENCE, by_draw, estimate

if TYPE_CHECKING:
    import pandas as pd

FEWEST_DRAWS = 5
SATURATED_SLOPE = 0.5
"""A curve saturates when its last slope is less than this part of its first."""

# A difference below this part of its terms is rounding.
_RESOLUTION = 1e-7


class Verdict(StrEnum):
    HELD = "held"
    NOT_HELD = "not held"
    INCONCLUSIVE = "inconclusive"


class Finding(NamedTuple):
    """A verdict, and the mean paired difference that it rests on."""

    verdict: Verdict
    measure: str
    mean: float
    ci_low: float
    ci_high: float
    draws: int


class Curve(NamedTuple):
    """Draws by points: the values found, and the range that holds each true one."""

    value: Array
    least: Array
    most: Array

    @classmethod
    def of(cls, table: pd.DataFrame, scheme: str) -> Curve:
        value = by_draw(table, scheme)
        return cls(value, value, by_draw(table, scheme, "bound"))

    @classmethod
    def of_users(cls, table: pd.DataFrame, scheme: str, users: Sequence[int]) -> Curve:
        """The mean efficiency of these users, from 1, give or take the objective's whole gap."""
        total = cls.of(table, scheme)
        value = np.mean([by_draw(table, scheme, f"user_ee_{user}") for user in users], axis=0)
        gap = total.most - total.least
        return cls(value, value - gap, value + gap)

    def minus(self, other: Curve) -> Curve:
        return Curve(self.value - other.value, self.least - other.most, self.most - other.least)


def moves(curve: Curve, axis: Axis, sign: int, start: int = 0) -> Finding:
    """Whether the curve rises (sign 1) or falls (−1) from `start` on, and never reverses."""
    unit = np.eye(len(axis.values))

    def change(first: int, last: int, tests: int = 1) -> tuple[Finding, bool]:
        span = f"change from {axis.text(axis.values[first])} to {axis.text(axis.values[last])}"
        return _test(curve, unit[last] - unit[first], span, sign, tests)

    overall, _ = change(start, -1)
    steps = range(start, len(unit) - 1)
    if overall.verdict is not Verdict.NOT_HELD:
        for step, is_reversed in (change(first, first + 1, len(steps)) for first in steps):
            if is_reversed:
                return step
    return overall


def saturates(curve: Curve, axis: Axis) -> Finding:
    """Whether the curve rises over its first step, and less than half as steeply over its last."""
    slopes = np.diff(np.eye(len(axis.values)), axis=0) / np.diff(axis.values)[:, None]
    rise, _ = _test(curve, slopes[0], "first slope", 1)
    weights = slopes[-1] - SATURATED_SLOPE * slopes[0]
    bend, _ = _test(curve, weights, "last slope less half the first", -1)
    return _weakest([bend, rise])


def stays_above(differences: dict[str, Curve], axis: Axis) -> Finding:
    """Whether each named difference is positive at every point. Reports the narrowest."""
    unit, findings = np.eye(len(axis.values)), []
    for name, curve in differences.items():
        for weights, value in zip(unit, axis.values, strict=True):
            measure = f"{name} at {axis.text(value)}"
            finding, _ = _test(curve, weights, measure, 1)
            if finding.verdict is Verdict.NOT_HELD:  # One of many could be so by chance.
                finding, _ = _test(curve, weights, measure, 1, len(unit) * len(differences))
            findings.append(finding)
    return _weakest(sorted(findings, key=lambda finding: finding.mean))


def _weakest(findings: Sequence[Finding]) -> Finding:
    order = [Verdict.NOT_HELD, Verdict.INCONCLUSIVE, Verdict.HELD]
    return min(findings, key=lambda finding: order.index(finding.verdict))


def _test(
    curve: Curve, weights: Array, measure: str, sign: int, tests: int = 1
) -> tuple[Finding, bool]:
    """Whether weights·curve has this sign in the mean, and whether it has the opposite one.

    The interval is widened for `tests` tests at once, by Bonferroni's rule.
    """
    used, terms = np.isfinite(curve.value).all(axis=1), weights != 0
    value, least, most = (part[used][:, terms] for part in curve)
    weights, confidence = weights[terms], 1 - (1 - CONFIDENCE) / tests
    low = estimate(np.where(weights > 0, least, most) @ weights, confidence).low
    high = estimate(np.where(weights > 0, most, least) @ weights, confidence).high
    worst, best = (low, high) if sign > 0 else (-high, -low)
    rounding = _RESOLUTION * estimate(np.abs(value) @ np.abs(weights)).mean
    enough, verdict = len(value) >= FEWEST_DRAWS, Verdict.INCONCLUSIVE
    if enough and worst > rounding:
        verdict = Verdict.HELD
    elif enough and best <= rounding:
        verdict = Verdict.NOT_HELD
    finding = Finding(verdict, measure, estimate(value @ weights).mean, low, high, len(value))
    return finding, enough and best < -rounding
