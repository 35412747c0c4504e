"""Even powers take any base, and the message names a domain that binds unasked."""

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Status, fractional

x, v = cp.Variable(name="x"), cp.Variable(3, name="v")
BOX = [x >= -2, x <= 1]


def minimum(objective, constraints):
    solution = fractional.solve(cp.Problem(cp.Minimize(objective), constraints))
    assert solution.status is Status.OPTIMAL
    return solution


@pytest.mark.parametrize("exponent", [2, 2.0, np.int64(4), 4.0, 6, 10.0])
def test_an_even_power_takes_a_negative_base(exponent):
    limit = x**exponent <= 1.5**exponent
    solution = minimum(x, [limit])
    assert solution.value == pytest.approx(-1.5, rel=1e-5)
    assert limit.dual_value == pytest.approx(1 / (exponent * 1.5 ** (exponent - 1)), rel=1e-2)
    assert not solution.message


def test_an_even_power_of_a_concave_base_that_is_negative():
    assert minimum((-cp.abs(x) - 1) ** 6, [x >= 1]).value == pytest.approx(64, rel=1e-5)


def test_an_odd_power_of_a_negative_parameter_is_negative():
    a = cp.Parameter(value=-1.0)
    assert minimum(-(a**3) * cp.square(x - 3), BOX).value == pytest.approx(4, rel=1e-5)


def test_an_infinite_divisor_outside_its_domain_gives_no_point():
    problem = cp.Problem(cp.Minimize((1 / cp.rel_entr(1, x)) ** 2), [x >= -1, x <= 0.5])
    fractional.solve(problem, method="local")
    assert x.value >= 0


def test_a_power_of_zero_is_one():
    assert minimum(x**0 + x / (x + 3), BOX).value == pytest.approx(-1, rel=1e-5)


@pytest.mark.parametrize(
    ("objective", "constraints", "term"),
    [
        (x**3 + 1, BOX, "`x**3`"),
        (x**3 + (x + 1) ** 2, [], "`x**3`"),
        (x + 1, [*BOX, (2 * x + 1) ** 3 <= 8], "where `2 * x + 1` is"),
        (cp.sum(v**3) + 9 * v[0], [cp.sum(v) == 1], "`v**3`"),
        (x + 1, [*BOX, cp.sqrt(x) + v[0] >= 0, v <= 1], "where `x` is"),
    ],
)
def test_a_domain_that_binds_unasked_is_named(objective, constraints, term):
    message = minimum(objective, constraints).message
    assert term in message and "not among the constraints" in message


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        (x**3 + x + 1, [x >= 0]),
        (x**3 - x, BOX),
        (1e9 * x**3 - 1e3 * x, []),
        (1e9 * x**3, [x >= 1e-3]),
        ((1 - cp.sum(v)) ** 3 - v[0], [cp.sum(v) <= 1, v >= 0]),
    ],
)
def test_a_domain_that_is_stated_or_slack_is_not(objective, constraints):
    assert not minimum(objective, constraints).message
