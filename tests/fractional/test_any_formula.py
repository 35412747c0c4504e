"""No problem is refused for its curvature, its signs or its ranges. Optima are derived by hand."""

import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit, lambertw

from cvxdas import SolveError, Status
from cvxdas.fractional import MinOfRatios, Ratio, SumOfRatios, maximize

x, y, z = (cp.Variable(name=name) for name in "xyz")
p, q, t, u = (cp.Variable(name=name, nonneg=True) for name in "pqtu")
n, w = cp.Variable(name="n", integer=True), cp.Variable(2, name="w", complex=True)
powers = cp.Variable(3, name="powers", nonneg=True)
Min, log = cp.Minimize, cp.log
UNIT, SQUARE = [x >= 0, x <= 1], [p <= 1, q <= 1]

SOLVED = {
    "a square wanted large": (x**2, [x >= -3, x <= 2], 9),
    "a convex function wanted large": (cp.exp(p) - p, [p <= 1], math.e - 1),
    "a curved equality": (p, [cp.exp(p) + p == 2], 2 - lambertw(math.e**2).real),
    "a divisor of either sign": (Ratio(x, 1), [x <= 1, x / y >= 1], 1),
    "a divisor that helps when negative": (p, [p <= 5, p / x <= 1, x <= 1], 5),
    "a product in a cone": (Ratio(x, 1), [x <= 1, cp.SOC(x * y, cp.hstack([z]))], 1),
    "a negative ratio": (Ratio(-x - 1, x**2 + 3), UNIT, -1 / 3),
    "a negative least ratio": (MinOfRatios([x, -x - 1], [x + 1, x**2 + 3]), UNIT, -1 / 3),
    "a negative summand": (SumOfRatios([-x - 1, x], [x**2 + 1, x + 1]), UNIT, -0.5),
    "a sigmoid with no lower limit": (1 / (1 + cp.exp(-x)), [x <= 1], expit(1)),
    "an integer with no upper limit": (-cp.square(n - 0.4), [n >= 0], -0.16),
    "a signal of either sign": (log(1 + x / (1 + q**2)), [q <= 1, cp.abs(x) <= 0.5], math.log(1.5)),
    "a sigmoid of a ratio": (q / (1 + cp.exp(-p / q)), SQUARE, expit(1)),
    "a convex denominator": (Min(p**2 / q**2), [p >= 1, q <= 2 + cp.entr(p)], 0.25),
    "secrecy rates": (
        cp.sum(cp.pos(log(1 + 9 * powers) - log(1 + np.array([1, 4, 9]) @ powers))),
        [powers <= 1],
        math.log(5),
    ),
}


@pytest.mark.parametrize(("objective", "constraints", "optimum"), SOLVED.values(), ids=SOLVED)
def test_what_no_rule_makes_convex_is_proven(objective, constraints, optimum):
    solution, sense = maximize(objective, constraints), -1 if isinstance(objective, Min) else 1
    assert solution.status is Status.OPTIMAL
    assert solution.value == pytest.approx(optimum, rel=1e-5)
    assert sense * solution.bound >= sense * optimum - 1e-9


UNBOUNDED = {
    "three factors": (x * cp.exp(y) * cp.exp(z), []),
    "a perspective with no sign": (y * log(1 + x / y), []),
    "a convex function": (cp.exp(x) - x, []),
    "a concave denominator": (SumOfRatios([x, y], [1, cp.entr(y)]), []),
    "a quotient": (x / y, []),
    "a reversed constraint": (x, [cp.entr(x) <= 1]),
    "an integer": (n, []),
    "interference": (log(1 + 30 * p / (1 + 8 * q)) + log(1 + 40 * q / (1 + 5 * p)), [p <= 1]),
    "a product": (p * q, [q <= 1]),
    "no noise": (log(1 + p / q) - p, SQUARE),
    "a pole inside the range": (p * q / x, [*SQUARE, cp.abs(x) <= 1]),
    "a free summand": (p * q + x, SQUARE),
    "four variables": (t * log(1 + p * q / u) * q, []),
    "a root of an exponential": (t * cp.sqrt(cp.exp(p / u)), []),
    "a time of either sign": (x * log(1 + p / x), [x >= -1, x <= 1]),
    "a square over either sign": (Min(p**2 / x), [x >= -1]),
    "a ratio over either sign": (p / x, [p <= 1, x >= -1, x <= 1]),
}


@pytest.mark.parametrize(("objective", "constraints"), UNBOUNDED.values(), ids=UNBOUNDED)
def test_an_objective_with_no_limit_is_called_unbounded(objective, constraints):
    with pytest.raises(ValueError, match=r"^the objective is unbounded"):
        maximize(objective, constraints)


UNPROVEN = {
    "an overflowing exponential": (Ratio(1, y * cp.exp(x / y)), [], 1e6),
    "a pole off 0": (Min((p + 1) / (cp.log1p(p) - 1)), [p <= 9], -10),
    "a negative time that helps": (Min(p), [x * log(1 + p / x) >= 1, x <= 1], math.e - 1.01),
}


@pytest.mark.parametrize(("objective", "constraints", "beaten"), UNPROVEN.values(), ids=UNPROVEN)
def test_an_optimum_that_is_never_reached_is_not_claimed(objective, constraints, beaten):
    solution = maximize(objective, constraints)
    assert solution.status is Status.LIMIT
    assert solution.value < beaten if isinstance(objective, Min) else solution.value > beaten


def test_with_no_bound_the_best_point_is_local_and_the_open_side_is_named():
    wavy = maximize(p * p / (1 + p * p * p * p) + (q - p) / (1 + q * q + p * p), method="interval")
    assert (wavy.status, wavy.bound) == (Status.LOCAL, math.inf)
    assert "`p` has no upper limit" in wavy.message


def test_rounding_far_out_is_not_taken_for_a_better_value():
    gain = cp.abs(np.array([2, 1j]) @ w) ** 2
    solution = maximize(Min(cp.norm1(w - 1) + cp.real(w[0])), [gain >= 1])
    assert solution.value == pytest.approx(1, rel=1e-6)
    assert solution.bound <= 1


@pytest.mark.parametrize("method", ["sca", "dinkelbach"])
def test_a_method_that_cannot_take_a_problem_names_the_term_and_the_remedy(method):
    with pytest.raises(ValueError, match=rf'`entr\(x\)` convex.*"{method}".*the default'):
        maximize(x, [cp.entr(x) <= 0.1, *UNIT], method=method)


def test_a_divisor_whose_sign_was_left_unsaid_is_pointed_out():
    fit = (2 - x) ** 2 / x <= 0.1
    solution = maximize(Min(cp.abs(x)), [fit])
    assert solution.value < 1e-6 and "The divisor `x` is negative" in solution.message
    meant = maximize(Min(cp.abs(x)), [fit, x >= 0])
    assert (meant.value, meant.message) == (pytest.approx(1.6, rel=1e-5), "")


def test_a_denominator_that_stops_just_short_of_0_is_no_pole():
    solution = maximize(1 / (1 - x + 1e-15), UNIT)
    assert solution.value <= 1.001e15 and solution.bound >= 0.999e15
    with pytest.raises(ValueError, match="unbounded"):
        maximize(1 / (1 - x), UNIT)


def test_a_time_that_is_always_0_gives_no_limit():
    with pytest.raises(SolveError, match="no point was found"):
        maximize(Min(-(p - p) * log(p - p) + (p - p) * log(p + 1)))
