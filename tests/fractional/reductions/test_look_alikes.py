"""What only looks like a form that we read is solved rightly, and never misread."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Status, fractional
from cvxdas.fractional.reductions.rewriting.rules import perspective

x, y, t, u = (cp.Variable(name=name, nonneg=True) for name in "xytu")
a, b = (cp.Variable(name=name) for name in "ab")
Max, Min = cp.Maximize, cp.Minimize


def between(variable, low, high):
    return [variable >= low, variable <= high]


def solve(objective, constraints, **options):
    return fractional.solve(cp.Problem(objective, constraints), **options)


# Each is a function of two numbers on a box, so a grid gives its optimum.
ON_A_BOX = {
    "another time below": (Max, lambda a, b: a * cp.log(1 + 3 / b) - a**2 - b, (0.1, 2), (0.1, 2)),
    "a shifted time": (Max, lambda a, b: a * cp.log(1 + b / (a + 1)) - a, (0, 3), (0, 9)),
    "a squared time": (Max, lambda a, b: a * cp.log(1 + b / a**2), (0.1, 3), (0, 2)),
    "a negative weight": (Max, lambda a, b: b - 2 * a * cp.log(1 + b / a), (0.1, 2), (0, 4)),
    "a rate minimised": (Min, lambda a, b: a * cp.log(1 + b / a) - b / 2, (0.1, 2), (0, 4)),
    "a negative time": (Max, lambda a, b: a * cp.log(2 + b / a), (-2, -1), (0, 0.5)),
    "an energy maximised": (Max, lambda a, b: a * (cp.exp(b / a) - 1) - 3 * b, (1, 2), (0, 2)),
    "a square over a square": (Min, lambda a, b: a**2 / b**2 + b - a, (0, 3), (0.5, 3)),
    "a square over a negative": (Min, lambda a, b: a**2 / b + a, (-1, 2), (-2, -1)),
    "a root of a square": (Max, lambda a, b: cp.sqrt(a**2 * b) - a, (-2, 1), (0, 1)),
    "an odd power as a product": (Min, lambda a, b: a * a * a + b, (-2, 1), (0, 1)),
    "a subtracted ratio": (
        Max,
        lambda a, b: a / (b + 1) - cp.log1p(9 * a) / (b + 2),
        (0, 1),
        (0, 3),
    ),
    "a negative denominator": (Max, lambda a, b: a / b, (1, 2), (-3, -1)),
    "a cost that can be negative": (Min, lambda a, b: a / cp.log1p(b), (-1, 2), (0.5, 3)),
    "a negative concave denominator": (Min, lambda a, b: a / (cp.log1p(b) - 3), (1, 2), (0, 3)),
    "concave over concave": (Max, lambda a, b: cp.sqrt(a) / cp.log(2 + a + b), (0, 9), (0, 1)),
    "convex over convex": (Min, lambda a, b: (a**2 + 1) / (b**2 + a**2 + 2), (0, 1), (0, 2)),
}


@pytest.mark.parametrize(("sense", "formula", "across", "along"), ON_A_BOX.values(), ids=ON_A_BOX)
def test_a_look_alike_is_solved_rightly(sense, formula, across, along):
    objective = sense(formula(a, b))
    solution = solve(objective, [*between(a, *across), *between(b, *along)])
    assert solution.status is Status.OPTIMAL
    assert solution.value == pytest.approx(objective.value, rel=1e-9)
    sign = 1 if sense is Max else -1
    for a.value, b.value in itertools.product(np.linspace(*across, 21), np.linspace(*along, 21)):
        assert sign * objective.value <= sign * solution.bound + 1e-7


REFUSED = [
    (Max(x / (y + 1) + cp.Parameter(name="k") / x), [], "the parameter k has no value"),
    (Max(t * cp.log(1 + x / (0 * t))), [], "not finite, or divides by 0"),
]


@pytest.mark.parametrize(("objective", "constraints", "message"), REFUSED)
def test_a_term_with_no_value_is_named(objective, constraints, message):
    with pytest.raises(ValueError, match=message):
        solve(objective, constraints)


def test_the_remedy_for_an_unproven_sign_works():
    secrecy = cp.log1p(x) - 1
    solution = solve(Min((x + 1) / secrecy), [x <= 99, secrecy >= 0])
    assert solution.value == pytest.approx(math.e**2, rel=1e-5)


def test_a_rewritten_constraint_may_prove_the_sign_of_another():
    solution = solve(Min(x**2 / a + a), [a / (y + 1) >= 1, x >= 3])
    assert solution.value == pytest.approx(6, rel=1e-5)


@pytest.mark.parametrize("objective", [Max(x), Min(t), Max(x / (x + t))])
def test_an_efficiency_that_only_zero_over_zero_meets_is_infeasible(objective):
    efficiency = t * cp.log(1 + 4 * x / t) / (x + t)
    solution = solve(objective, [t <= 1, x <= 5, efficiency >= 1])
    assert solution.status is Status.INFEASIBLE
    assert x.value is None


def test_a_ratio_in_a_constraint_has_a_value_at_the_point():
    efficiency = t * cp.log(1 + 4 * x / t) / (x + t)
    solution = solve(Max(y - t - x), [y <= 1, efficiency >= 0.5])
    assert solution.status is Status.OPTIMAL
    assert solution.value == pytest.approx(1, rel=1e-5)
    assert efficiency.value >= 0.5 * (1 - 1e-6)


@pytest.mark.parametrize("slip", [0.5, 2])
@pytest.mark.parametrize("in_a_constraint", [False, True])
def test_a_wrong_rewriting_is_never_reported_as_the_printed_value(
    monkeypatch, slip, in_a_constraint
):
    honest = perspective._of
    monkeypatch.setattr(perspective, "_of", lambda *given: (slip * honest(*given)[0], ""))
    rate = t * cp.log(1 + x / t)
    objective, more = (Max(y), [y <= rate]) if in_a_constraint else (Max(rate), [])
    solution = solve(objective, [t <= 1, x <= 1, *more])
    assert solution.value <= rate.value * (1 + 1e-6)
    assert solution.status is Status.OPTIMAL
    assert solution.value == pytest.approx(math.log(2), rel=1e-5) or (in_a_constraint and slip < 1)
