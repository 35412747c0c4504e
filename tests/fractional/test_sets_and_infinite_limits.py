"""`cp.FiniteSet`, and limits that are infinite."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import cvxdas
from cvxdas import fractional


def test_a_vector_takes_exactly_the_values_of_a_set_that_changes():
    x, levels, wanted = cp.Variable(3), cp.Parameter(4), np.array([0.2, 3.4, -7])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - wanted)), [cp.FiniteSet(x, levels)])
    for levels.value, nearest in [([5, 0, 2.5, 1], [0, 2.5, 0]), ([3, 3, -6, 0.1], [0.1, 3, -6])]:
        assert fractional.solve(problem).status == "optimal"
        assert x.value.tolist() == nearest


def test_expressions_in_sets_agree_with_enumeration():
    x, mixing, allowed = cp.Variable(2), np.array([[1, 2], [1, -1]]), [-1, 0, 2]
    problem = cp.Problem(cp.Minimize(cp.norm(x - 0.3)), [cp.FiniteSet(mixing @ x, allowed)])
    points = [np.linalg.solve(mixing, pair) for pair in itertools.product(allowed, repeat=2)]
    least = min(np.linalg.norm(point - 0.3) for point in points)
    solution = fractional.solve(problem)
    assert solution.status == "optimal" and solution.value == pytest.approx(least, rel=1e-3)


def test_check_names_the_entry_that_is_not_in_its_set():
    x = cp.Variable(2, name="x")
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [cp.FiniteSet(x, {0, 1, 2.5}), cp.sum(x) <= 4])
    assert "problem: passed" in str(cvxdas.check(problem, {x: [1, 2.5]}))
    assert "FAILED: objective" in str(cvxdas.check(problem, {x: [1, 1]}))
    assert "at [1]" in str(cvxdas.check(problem, {x: [1, 3]})).splitlines()[-1]


def test_a_set_of_variables_is_refused():
    x = cp.Variable()
    with pytest.raises(ValueError, match="FiniteSet must be of real numbers"):
        fractional.solve(cp.Problem(cp.Maximize(x), [cp.FiniteSet(x, cp.Variable(2))]))


def test_an_infinite_entry_has_no_price_and_keeps_its_place():
    x = cp.Variable((2, 2))
    rows = [x - np.array([[np.inf, 1], [2, np.inf]]) <= 0, cp.sum(x) <= 5, x >= -np.inf]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(np.array([[1, 2], [3, 1]]), x))), rows)
    assert fractional.solve(problem).value == pytest.approx(10)
    assert rows[0].dual_value == pytest.approx(np.array([[0, 1], [2, 0]]), abs=1e-6)
    assert rows[2].dual_value == pytest.approx(np.zeros((2, 2)), abs=1e-6)


def test_a_limit_that_is_infinite_on_the_wrong_side_is_infeasible():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x <= np.array([-np.inf, 1])])
    assert fractional.solve(problem).status == "infeasible"


@pytest.mark.skipif(cp.__version__.startswith("1.7."), reason="CVXPY 1.7 refuses it by itself")
def test_a_parameter_may_become_infinite_and_finite_again():
    p, cap = cp.Variable(2, nonneg=True), cp.Parameter(2, nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(p))), [p <= 2 * cap, cp.sum(p) <= 10])
    for cap.value, powers in [([1, 1], [2, 2]), ([np.inf, 1], [8, 2]), ([1, 2], [2, 4])]:
        fractional.solve(problem)
        assert p.value == pytest.approx(powers, rel=1e-4)
