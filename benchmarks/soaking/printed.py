"""Problems for `fractional.solve`, typed as a paper prints them."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas import fractional
from cvxdas.fractional import MinOfRatios, SumOfRatios

from . import general
from .atoms import PRINTED
from .general import Posed
from .judge import NEGATIVE, RATIO_GAP, SUM_GAP, Case
from .planted import Builder
from .search import greatest

_NAMES = [*PRINTED, *PRINTED, "power", "power", "log1p", "sum_squares"]


def least_cost(b: Builder) -> Posed:
    objective, truth = general.concave(b)
    return cp.Minimize(-objective), -truth


def energy_per_bit(b: Builder) -> Posed:
    unit, gain, watt, band = b.unit(), b.decades(1, 6), b.unit(), b.unit()
    power = b.variable(unit, 1.0) / unit
    # The circuit power that makes the derivative 0 at a power of 1.
    circuit = np.log1p(gain) * (1 + gain) / gain - 1
    cost = watt * (power + circuit) / (band * cp.log(1 + gain * power))
    return cp.Minimize(cost), watt * (1 + circuit) / (band * np.log1p(gain))


def delays(b: Builder) -> Posed:
    """The sum or the longest of two links' delays, under one budget."""
    gain, load, unit = b.decades(0, 6, 2), b.unit() * b.decades(-0.5, 0.5, 2), b.unit(2)
    power = cp.multiply(1 / unit, cp.Variable(2, nonneg=True))
    b.at_most(cp.sum(power), 1, 1)
    typed, combine = (cp.sum, np.sum) if b.chance(0.5) else (cp.max, np.max)

    def saved(odds: np.ndarray) -> np.ndarray:
        return -combine(load / np.log1p(gain * general.shares(odds)), axis=-1)

    objective = cp.Minimize(typed(load / cp.log(1 + cp.multiply(gain, power))))
    return objective, -greatest(saved, 1e-9, 1e9)[1]


def ratio_constraint(b: Builder) -> Posed:
    """The most power at which the efficiency, which falls there, is still that at a power of 1."""
    unit, gain, circuit = b.unit(), b.decades(1, 6), b.decades(-1.5, -0.5)
    power, band, scale = b.variable(unit, 1.0) / unit, b.unit(), b.unit()
    rate, least = band * cp.log(1 + gain * power), band * np.log1p(gain) / (1 + circuit)
    if b.chance(0.5):
        b.at_most(least, rate / (power + circuit), least)
    else:
        b.at_most((power + circuit) / rate, 1 / least, 1 / least)
    return scale * power, scale


def ratio_and_term(b: Builder) -> Posed:
    (above, below), scale = b.ratio(), b.unit()
    return scale * (above / below + b.hill() + 1), 2 * scale


def negative_denominator(b: Builder) -> Posed:
    """A typed division takes any sign: a divisor that stays below 0, or one that crosses it."""
    scale, depth = b.unit(), b.decades(-2, 0)
    if b.chance(0.7):
        return -scale / (b.hill() - depth), scale / depth
    x = b.variable(unit := b.unit(), 1.0, capped=False)
    b.at_most(x, 3 * unit, unit)
    return scale * (1 + x / unit) / (x / unit - (1 + depth)), NEGATIVE


FAMILIES: list[Callable[[Builder], Posed]] = [
    *[general.concave, general.ratio, ratio_constraint, delays] * 2,
    *[general.ratio, general.convex_constraint, general.processor, general.links],
    *[general.least_ratio, general.separate_sum, ratio_and_term, least_cost, energy_per_bit],
    *[general.infeasible, general.unbounded, negative_denominator],
]


def _with_divisions(objective: Any) -> cp.Minimize | cp.Maximize:
    if isinstance(objective, cp.Minimize):
        return objective
    if isinstance(objective, cp.Expression):
        return cp.Maximize(objective)
    sides = zip(objective.numerators, objective.denominators, strict=True)
    ratios = [above / below for above, below in sides]
    ratios = cp.hstack(ratios) if len(ratios) > 1 else ratios[0]
    if isinstance(objective, SumOfRatios):
        return cp.Maximize(objective.weights @ ratios)
    return cp.Maximize(cp.min(ratios) if isinstance(objective, MinOfRatios) else ratios[0])


def draw(seed: int) -> Case:
    """The printed problem with this number."""
    family, b = FAMILIES[seed % len(FAMILIES)], Builder(np.random.default_rng([4, seed]), _NAMES)
    objective, truth = family(b)
    problem = cp.Problem(_with_divisions(objective), b.constraints)
    is_sum = isinstance(objective, SumOfRatios) or family is ratio_and_term
    return Case(
        family.__name__.replace("_", " "),
        "; ".join(b.notes),
        lambda time_limit: fractional.solve(problem, time_limit=time_limit),
        truth,
        lambda _: b.value_of(problem.objective.expr),
        SUM_GAP if is_sum else RATIO_GAP,
        -1 if isinstance(objective, cp.Minimize) else 1,
    )
