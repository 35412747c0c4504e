"""Atoms that CVXPY only approximates are solved exactly, or refused by name."""

import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from cvxdas import fractional
from cvxdas.atoms.monomial import Monomial
from cvxdas.conic.affine import coefficients, is_linear
from cvxdas.conic.program import Program
from cvxdas.fractional.expressions.parameters import with_values

POINT = np.array([1e-3, 10.0, 1e4])
WEIGHTS = np.array([0.31415, 0.27182, 0.41403])
PI = math.pi


def norm(values, p):
    return (np.abs(values) ** p).sum() ** (1 / p)


def extreme(expression, constraints):
    """The least of a convex expression or the most of a concave one, and its proven bound."""
    value, sign = cp.Variable(), 1 if expression.is_concave() else -1
    for solved in Program(value, [value <= sign * expression, *constraints]).attempts({}):
        if solved.bound - solved.value <= 1e-7 * abs(solved.value):
            break
    return sign * solved.value, sign * solved.bound


ROUNDED = {
    "a tiny power": (lambda x: x[2] ** 4e-4, 1e4**4e-4),
    "a tiny negative power": (lambda x: x[2] ** -4e-4, 1e4**-4e-4),
    "a power near 1": (lambda x: x[2] ** 1.0004, 1e4**1.0004),
    "a power near 2": (lambda x: (x[2] + x[1]) ** 2.0004, 10010**2.0004),
    "a mean": (lambda x: cp.geo_mean(x, WEIGHTS), np.prod(POINT**WEIGHTS)),
    "a tiny weight": (lambda x: cp.geo_mean(x, [1e-4, 0, 0.9999]), 1e-3**1e-4 * 1e4**0.9999),
    "a concave norm": (lambda x: cp.pnorm(x, 0.5003), norm(POINT, 0.5003)),
    "a negative order": (lambda x: cp.pnorm(x + 1, -1.0003), norm(POINT + 1, -1.0003)),
    "a convex norm": (lambda x: cp.pnorm(x - 9000, 3.0003), norm(POINT - 9000, 3.0003)),
    "a norm near 2": (lambda x: cp.pnorm(x - 9000, 2.0003), norm(POINT - 9000, 2.0003)),
    "a complex norm": (lambda x: cp.pnorm(x + 9000j, 2.0003), norm(POINT + 9000j, 2.0003)),
    "a concave monomial": (
        lambda x: Monomial(x[2], x[1], exponents=[1 - 1 / PI, 1 / PI]),
        1e4 ** (1 - 1 / PI) * 10 ** (1 / PI),
    ),
    "a convex monomial": (
        lambda x: Monomial(x[2], x[1], x[0], exponents=[PI, -0.1, -(2**0.5)]),
        1e4**PI * 10**-0.1 * 1e-3 ** -(2**0.5),
    ),
    "a falling monomial": (
        lambda x: Monomial(x[2], x[1], exponents=[-1 / PI, -PI]),
        1e4 ** (-1 / PI) * 10**-PI,
    ),
}


@pytest.mark.parametrize("name", ROUNDED)
def test_a_rounded_atom_gets_an_exact_cone(name):
    (atom, truth), x = ROUNDED[name], cp.Variable(3)
    assert extreme(atom(x), [x == POINT]) == pytest.approx((truth, truth), 5e-7)


@pytest.mark.parametrize("name", ["a tiny power", "a mean", "a tiny weight", "a concave norm"])
def test_a_rounded_atom_is_also_evaluated_exactly(name):
    (atom, truth), x = ROUNDED[name], cp.Variable(3, nonneg=True)
    solution = fractional.solve(cp.Problem(cp.Maximize(atom(x)), [x <= POINT]))
    assert solution.status == "optimal"
    assert truth * (1 - 2e-6) <= solution.value <= truth * (1 + 1e-7)
    assert solution.bound >= truth * (1 - 1e-9)


@pytest.mark.parametrize("exponent", [6, 6.0, 2.0, 4.0, 10])
def test_an_even_power_takes_a_negative_base(exponent):
    x = cp.Variable()
    truth = minimize_scalar(lambda x: (x + 1) ** 2 + x**exponent).fun
    assert extreme((x + 1) ** 2 + x**exponent, []) == pytest.approx((truth, truth), 1e-6)


def test_an_even_power_in_a_perspective_takes_a_negative_base():
    x, t = cp.Variable(), cp.Variable(nonneg=True)
    assert extreme(cp.perspective(x**6, t), [x == -3, t == 2])[1] == pytest.approx(3**6 / 2**5)


def test_a_rounded_atom_in_a_perspective_is_exact():
    x, t = cp.Variable(3), cp.Variable(nonneg=True)
    mean = cp.perspective(cp.geo_mean(x + 1, WEIGHTS), t)
    solution = fractional.solve(cp.Problem(cp.Maximize(mean), [x <= POINT, t <= 2]))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(np.prod((POINT + 2) ** WEIGHTS), 2e-6)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_norm_along_any_axis(axis):
    rng, z = np.random.default_rng(0), cp.Variable((2, 3, 4))
    point = rng.normal(size=z.shape)
    weights = rng.uniform(size=(norms := np.linalg.norm(point, axis=axis)).shape)
    total = cp.sum(cp.multiply(weights, cp.norm(z, 2, axis=axis)))
    assert extreme(total, [z == point])[1] == pytest.approx((weights * norms).sum())


def test_the_entropy_of_a_matrix_is_exact():
    X, point = cp.Variable((2, 2), symmetric=True), np.array([[0.7, 0.2], [0.2, 0.3]])
    truth = -sum(value * math.log(value) for value in np.linalg.eigvalsh(point))
    assert extreme(cp.von_neumann_entr(X, (1, 1)), [point == X])[1] == pytest.approx(truth)


def refused():
    x, X = cp.Variable(2), cp.Variable((2, 2), symmetric=True)
    return {
        "loggamma": cp.sum(cp.loggamma(2 * x)),
        "log_normcdf": -cp.sum(cp.log_normcdf(x)),
        "quantum_rel_entr": cp.quantum_rel_entr(X, cp.Constant(np.eye(2))),
    }


@pytest.mark.parametrize("name", refused())
def test_an_atom_with_no_exact_cone_is_refused_by_name(name):
    with pytest.raises(ValueError, match=f"^{name}.*nothing could be proven"):
        fractional.solve(cp.Problem(cp.Minimize(refused()[name])))


def test_coefficients_take_the_present_value_of_any_parameter():
    alpha, x = cp.Parameter(nonneg=True, value=2.0), cp.Variable(2)
    row = alpha * x - cp.power(np.array([2.0, 3.0]), alpha) + cp.huber(5, alpha)
    for alpha.value, constants in [(2.0, [12, 7]), (1.0, [7, 6])]:
        assert not is_linear(row)
        assert is_linear(with_values(row))
        matrix, offset = coefficients([with_values(row)], [x])
        assert matrix.toarray() == pytest.approx(alpha.value * np.eye(2))
        assert offset == pytest.approx(constants)


@pytest.mark.parametrize("atom", [cp.xexp, cp.exp, cp.logistic, cp.huber, cp.square])
def test_an_atom_of_a_scalar_sum_of_squares_compiles(atom):
    x = cp.Variable(2, bounds=[0.5, 1])
    solution = fractional.solve(cp.Problem(cp.Minimize(atom(cp.quad_over_lin(x, x[0])))))
    # x0 + x1²/x0 is least at x0 = x1 = 0.5, where it is 1.
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(atom(1.0).value, rel=1e-4)
