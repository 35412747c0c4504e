"""Small problems that once got a wrong verdict or a raw error, with their right values."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.cases.corners import CORNERS, bounds_that_cross
from cvxdas import Status, fractional
from cvxdas.fractional.formulation import Formulation
from cvxdas.fractional.screening import DEEPEST
from tests.fractional.test_known_optima import needs_bounds_of_parameters

Max, Min = cp.Maximize, cp.Minimize
CASES = [pytest.param(function, id=function.__name__) for function in CORNERS]


def case(function):
    CASES.append(pytest.param(function, id=function.__name__))
    return function


def within(low, high, shape=()):
    return cp.Variable(shape, bounds=[low, high])


def changed(problem, parameter, value):
    fractional.solve(problem)
    parameter.value = value
    return problem


@case
def a_relaxation_with_a_ray():
    p, d = cp.Variable(2, nonneg=True), cp.Variable()
    limits = [p[0] / d + p[1] / (d + 1) >= 0.5, p <= 1, d >= 1]
    return cp.Problem(Max(d), limits), (3 + 17**0.5) / 2


@case
def a_bounded_ratio_with_a_boolean():
    x, on = cp.Variable(nonneg=True), cp.Variable(boolean=True)
    return cp.Problem(Max((x + 2 * on) / (x + 1))), 2


@case
def a_new_path_loss_exponent():
    alpha, p = cp.Parameter(value=-2.0), cp.Variable(2, nonneg=True)
    problem = cp.Problem(Max(cp.power(np.array([2.0, 3.0]), alpha) @ p), [p <= 1])
    return changed(problem, alpha, -1.0), 1 / 2 + 1 / 3


@case
def a_new_exponent_that_changes_the_curvature():
    alpha, x = cp.Parameter(value=0.5), cp.Variable()
    problem = cp.Problem(Max(cp.power(x, alpha) - x), [x >= -3, x <= 2])
    return changed(problem, alpha, 2.0), 12


@case
def a_new_alpha_of_a_power_cone():
    alpha, v = cp.Parameter(value=1 / 3), cp.Variable(3)
    limits = [cp.PowCone3D(v[0], v[1], v[2], alpha), v[0] + 2 * v[1] <= 1]
    return changed(cp.Problem(Max(v[2]), limits), alpha, 0.5), 0.125**0.5


@case
def a_new_threshold_of_huber():
    m, x = cp.Parameter(nonneg=True, value=1.0), cp.Variable()
    problem = cp.Problem(Min(cp.huber(x, m) + cp.huber(4.0, m)), [x >= 3])
    return changed(problem, m, 2.0), 8 + 12


@case
def a_new_weight_that_no_longer_cancels():
    a, p = cp.Parameter(nonneg=True, value=1.0), within(0, 1, 2)
    rate = cp.log(2 + 4 * p[0] + p[1]) - a * cp.log(2 + p[1])
    return changed(cp.Problem(Max(rate)), a, 2.0), np.log(6 / 4)


@case
def a_power_of_numbers_with_a_parameter_in_a_tree():
    alpha, x = cp.Parameter(value=2.0), cp.Variable(2, nonneg=True)
    return cp.Problem(Max(x[0] * x[1]), [x <= cp.power(np.array([2.0, 3.0]), alpha)]), 36


@case
def the_greatest_root_of_a_square():
    x = cp.Variable()
    return cp.Problem(Max(cp.sqrt(x * x)), [x >= -2, x <= 1]), 2


@case
def the_least_root_of_a_square():
    x = cp.Variable()
    return cp.Problem(Min(cp.sqrt((x - 1) * (x - 1)) + 0.5 * x), [x <= 5]), 0.5


@case
def a_root_of_the_square_of_a_negative_parameter():
    a, x = cp.Parameter(value=-2.0), within(1, 4, 2)
    return cp.Problem(Max(cp.sqrt(a * a * x[0] * x[1]))), 8


@case
def a_cube_as_a_product_inside_a_rate():
    x, y = within(-1, 1), within(2, 3)
    return cp.Problem(Min(cp.log(1 + x * x * x / y))), np.log(0.5)


@case
def a_rate_over_a_negative_divisor():
    return cp.Problem(Min(cp.log(1 + within(0, 1) / (within(0, 1) - 3)))), np.log(0.5)


@case
def a_product_of_negative_ratios():
    return cp.Problem(Min(cp.prod(within(1, 2, 2) / (within(1, 2, 2) - 3)))), 0.25


@case
def a_product_of_ratios_that_is_best_at_zero():
    on, x = cp.Variable(2, boolean=True), within(1, 2, 2)
    return cp.Problem(Max(cp.prod(on / x) - cp.sum(on) + 1)), 1


@case
def a_weight_inside_a_reciprocal_that_cancels():
    x, y, z = within(1, 2), within(1, 3), within(1, 2)
    return cp.Problem(Min(x * y * z * cp.inv_pos(4 * z))), 0.25


@case
def the_domain_of_another_choice():
    x = cp.Variable()
    return cp.Problem(Max(cp.maximum(cp.sqrt(x), -x)), [x <= 4]), 2


@case
def two_perspectives():
    x, t = cp.Variable(), cp.Variable(nonneg=True)
    ratio = cp.perspective(cp.sqrt(x), t) / cp.perspective(cp.square(x), t)
    return cp.Problem(Max(ratio), [t == 1, x >= 0.25, x <= 3]), 8


@case
def a_perspective_of_a_bounded_vector():
    x, t = within(0, 2, 2), cp.Variable(nonneg=True)
    return cp.Problem(Max(cp.perspective(cp.sum(cp.sqrt(x)), t)), [t == 0.5]), 2


@case
def a_sixth_power():
    x = within(-2, 1)
    return cp.Problem(Min((x + 1) ** 2 + x**6)), 0.1979179


@case
def a_power_that_cvxpy_rounds_to_zero():
    x = cp.Variable(nonneg=True)
    return cp.Problem(Max(cp.power(x, 4e-4)), [x <= 1e9]), 1e9**4e-4


@case
def a_mean_with_weights_that_cvxpy_rounds():
    x, weights, caps = cp.Variable(3), np.array([0.31415, 0.27182, 0.41403]), np.array([1, 10, 100])
    return cp.Problem(Max(cp.geo_mean(x, weights)), [x <= caps]), np.prod(caps**weights)


@case
def a_hermitian_matrix_with_no_range():
    matrix, r = cp.Variable((2, 2), hermitian=True), cp.Variable(nonneg=True)
    limits = [matrix >> 0, r <= 1, r * cp.real(matrix[0, 0]) / (r + 1) >= 1]
    return cp.Problem(Min(cp.real(cp.trace(matrix))), limits), 2


@case
def every_variable_drops_out():
    weight, b = cp.Parameter(nonneg=True, value=0.0), cp.Variable(2, boolean=True)
    return cp.Problem(Max(weight * b[0] * b[1])), 0


@case
def a_norm_along_a_middle_axis():
    z = cp.Variable((2, 3, 2))
    return cp.Problem(Min(cp.sum(cp.norm(z, 2, axis=1))), [z == 1]), 4 * 3**0.5


@case
def a_root_of_a_product_of_squares():
    x = within(-2, -1, 2)
    return cp.Problem(Max(cp.sqrt(x[0] * x[0] * x[1] * x[1]))), 4


@case
def a_root_of_a_variable_in_a_power_cone():
    x = within(0.25, 1, 2)
    limits = [cp.PowCone3D(x[0], x[1], x[0] + 0.1, 0.5)]
    return cp.Problem(Max(cp.sum(cp.sqrt(x)) ** 2 + x[0] * x[1]), limits), 4.3491933


@case
def the_largest_of_all_entries_from_a_start():
    x = within(-1, 1, 2)
    x.value = np.zeros(2)
    return cp.Problem(Min(cp.sum_largest(x, 2))), -2


def assert_solves(problem, optimum):
    solution = fractional.solve(problem, time_limit=20)
    sense = 1 if isinstance(problem.objective, Max) else -1
    assert solution.status is Status.OPTIMAL
    assert solution.value == pytest.approx(optimum, rel=1e-3)
    assert sense * solution.bound >= sense * optimum - 1e-7


@pytest.mark.parametrize("build", CASES)
def test_the_optimum_is_proven(build):
    assert_solves(*build())


@needs_bounds_of_parameters
def test_a_formula_of_parameters_in_the_bounds():
    a = cp.Parameter(nonneg=True)
    x = cp.Variable(2, bounds=[0, a * a])
    problem = cp.Problem(Max(cp.sum(x) / (5 + x[0])))
    for a.value, optimum in [(2, 8 / 9), (3, 9 / 5)]:
        assert_solves(problem, optimum)


@needs_bounds_of_parameters
@pytest.mark.parametrize("method", [None, "local"])
def test_bounds_that_cross_leave_no_point(method):
    assert fractional.solve(bounds_that_cross()[0], method=method).status is Status.INFEASIBLE


def test_a_rate_whose_divisor_changes_sign_gets_no_bound():
    solution = fractional.solve(cp.Problem(Min(cp.log(2 + within(2, 3) / within(-2, 1)))))
    assert solution.status is not Status.OPTIMAL
    assert solution.value < 0 and solution.bound == -np.inf


def test_a_divisor_in_small_units_that_can_be_negative_gets_no_false_bound():
    cost, x, y, power = cp.Variable(), within(0, 1), within(0, 1), cp.Variable()
    limits = [cost >= -3, cost >= 1e-12 * (x + 1) / power + x / (y + 1), power >= -1e-12]
    assert fractional.solve(cp.Problem(Min(cost), limits), time_limit=0.3).bound <= -3


def test_a_perspective_has_its_limit_but_a_pole_has_no_value():
    x, t = within(1, 2), cp.Variable(nonneg=True)
    at = {x.id: np.array(1.0), t.id: np.array(0.0)}
    assert Formulation(Max(t * cp.log(1 + x / t) + 3)).judge()(at).value == 3
    assert Formulation(Min(x**2 / t)).judge()(at) is None


def test_a_reciprocal_just_outside_its_domain_has_no_value():
    x, y = cp.Variable(), cp.Variable()
    at = {x.id: np.array(1.0), y.id: np.array(1 + 1e-12)}
    assert Formulation(Min(cp.inv_pos(x - y) + x * y)).judge()(at) is None


def test_a_support_function_is_refused_by_name():
    x, y = cp.Variable(2), cp.Variable(2)
    support = cp.suppfunc(x, [cp.norm(x) <= 1])
    with pytest.raises(ValueError, match=r"suppfunc: .* put its constraints among the others"):
        fractional.solve(cp.Problem(Min(support(y)), [y == np.array([3.0, 4.0])]))


def discounted(count):
    x = within(0, 1, count)
    state = x[0]
    for i in range(1, count):
        state = 0.9 * state + x[i]
    return cp.Problem(Max(state)), 10 * (1 - 0.9**count)


def test_nesting_is_solved_up_to_the_stated_depth_and_then_refused():
    assert_solves(*discounted(DEEPEST // 2))
    with pytest.raises(ValueError, match=f"nested {DEEPEST + 1} deep, and at most {DEEPEST}"):
        fractional.solve(discounted(DEEPEST // 2 + 1)[0])


@pytest.mark.skipif(not hasattr(cp, "logic"), reason="this CVXPY has no logic atoms")
def test_logic_atoms():
    assert_solves(cp.Problem(Max(cp.Variable(boolean=True) & cp.Variable(boolean=True))), 1)
