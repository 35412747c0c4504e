"""Far out, rounding makes a constraint seem to hold. That proves nothing."""

import cvxpy as cp
import pytest
from scipy.optimize import brentq
from scipy.special import expm1, log1p

from cvxdas import fractional

x = cp.Variable()
LIMITS = {
    "squares": (cp.square(x + 1) <= cp.square(x) + 2e6, 1e6 - 0.5),
    "logarithm": (
        x * cp.log(1 + 1 / x) <= 0.99999,
        brentq(lambda v: v * log1p(1 / v) - 0.99999, 1, 1e9),
    ),
    "exponential": (
        x * (cp.exp(1 / x) - 1) >= 1.01,
        brentq(lambda v: v * expm1(1 / v) - 1.01, 1, 1e9),
    ),
}


@pytest.mark.parametrize(("limit", "most"), LIMITS.values(), ids=LIMITS)
def test_a_limit_that_rounding_swallows_still_binds(limit, most):
    problem = cp.Problem(cp.Maximize(cp.log(x)), [x >= 1, limit])
    fractional.solve(problem, method="local", starts=4)
    assert x.value == pytest.approx(most, rel=0.1)


def test_a_curved_limit_that_holds_far_out_hides_no_unbounded_objective():
    with pytest.raises(ValueError, match="unbounded"):
        fractional.solve(cp.Problem(cp.Maximize(x), [x * x >= 2]))


def test_large_terms_that_cancel_do_not_swallow_a_constant():
    # Squaring both sides gives 2x + 1 <= 1e6.
    x = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(x), [cp.sqrt(x**2 + 1e6) >= x + 1])
    assert fractional.solve(problem, time_limit=2).value == pytest.approx(499_999.5, rel=1e-4)


def test_a_pole_on_the_edge_of_a_domain_gets_no_bound():
    # The logarithm falls without limit as v[1] rises to -2, and its factor is negative.
    v = cp.Variable(2, bounds=[-4.5, -0.5])
    objective = cp.Maximize((v[0] - 1) * cp.log((v[1] + 2) / (v[0] - 1)))
    solution = fractional.solve(cp.Problem(objective, [v[1] - 2 * v[0] >= 3.25]), time_limit=0.5)
    assert solution.bound == float("inf")


@pytest.mark.parametrize("term", [cp.minimum(x / (x - x), 1), cp.exp(cp.log((x - x) / x))])
def test_a_formula_that_never_has_a_value_is_not_called_unbounded(term):
    with pytest.raises(ValueError, match="no value at any point"):
        fractional.solve(cp.Problem(cp.Maximize(x * x + term), [x >= 1]))


def test_a_pole_under_a_root_gets_no_bound():
    u, v, w = (cp.Variable(bounds=ends) for ends in ([-0.25, 0.25], [1, 2], [-0.5, 1.5]))
    objective = cp.Maximize(((v / (w - 1)) ** 0.5 / cp.log(0.5 - v / (3 * u))) ** 2)
    problem = cp.Problem(objective, [cp.sqrt(v * v) <= 1.546])
    assert fractional.solve(problem, time_limit=0.5).bound == float("inf")


def test_a_path_that_leaves_a_cone_by_rounding_proves_nothing():
    # The constraint keeps v[1] at 0, and the objective is then at most 2**2.5.
    v = cp.Variable(2, bounds=[-0.125, None])
    length = cp.sqrt((0.7 * v[0]) ** 2 + (1 - 3 * v[1]) ** 2)
    objective = cp.Maximize(length * ((v[1] + 2) / length) ** 2.5)
    solution = fractional.solve(cp.Problem(objective, [cp.norm(v) <= v[0]]), time_limit=0.4)
    assert solution.bound >= 2**2.5


def test_no_point_lies_just_outside_the_domain_of_quad_over_lin():
    u, v = cp.Variable(bounds=[-0.5, 0]), cp.Variable()
    objective = cp.Maximize(cp.quad_over_lin(u + v, v - u))
    solution = fractional.solve(cp.Problem(objective, [v >= -3.5, v <= -0.5]), time_limit=0.4)
    assert solution.point == {}


def test_an_integer_meets_no_constraint_by_dividing_by_zero():
    n, u = cp.Variable(integer=True), cp.Variable(bounds=[1, 2])
    problem = cp.Problem(cp.Minimize((n - 1) ** 2 + u), [cp.abs(n) <= 3, (u / (n - 1)) ** 2 >= 0.5])
    assert fractional.solve(problem, method="local").value == pytest.approx(2)


def with_a_far_limit(kind, far):
    """An objective, its constraints and its optimum. The limit x >= -far is idle."""
    x, on, v = cp.Variable(), cp.Variable(40, boolean=True), cp.Variable(30, nonneg=True)
    if kind == "product":
        return x + v[0] * v[1] - cp.sum(v[2:]), [x >= -far, x <= 1, cp.sum(v) <= 2], 2
    limits = [x >= -far, x + on[0] / 2 <= 1.25, cp.sum(on) <= 3]
    shift = -2 if kind == "negative" else 0
    return x + cp.sum(on) / 100 + shift, limits, 1.28 + shift


@pytest.mark.parametrize("far", [1e12, 1e20])
@pytest.mark.parametrize("kind", ["positive", "negative", "product"])
def test_a_far_limit_does_not_make_an_optimum_pass_for_zero(kind, far):
    objective, constraints, optimum = with_a_far_limit(kind, far)
    solution = fractional.maximize(objective, constraints, time_limit=0.3)
    assert solution.bound >= optimum - 1e-6
    assert solution.status != "optimal" or solution.value == pytest.approx(optimum, rel=2e-3)


@pytest.mark.parametrize("far", [1e9, 1e30])
@pytest.mark.parametrize("is_linked", [False, True])
@pytest.mark.parametrize("top", [lambda y: y + 1, lambda y: cp.log(2 + y)], ids=["linear", "log"])
def test_a_far_limit_does_not_make_a_negative_divisor_pass_for_noise(top, is_linked, far):
    # Any negative divisor meets the limit on the ratio, so the optimum is 5.
    a, b, y = (cp.Variable(bounds=[0, most]) for most in (far, far, 1))
    idle = cp.Variable(30, bounds=[0, 1])
    divisor = a - b if is_linked else a - 5
    constraints = [b <= a + 5, top(y) / divisor <= 2]
    solution = fractional.maximize(-divisor - cp.sum(idle), constraints, time_limit=0.3)
    assert solution.bound >= 5 - 1e-5


def test_a_far_limit_hides_no_pole():
    a, b = cp.Variable(bounds=[0, 1e9]), cp.Variable(bounds=[0, 1e9])
    try:
        solution = fractional.maximize(fractional.Ratio(-1, a - b), [b <= a + 5], time_limit=0.3)
    except ValueError as error:
        assert "can be negative" in str(error) or "unbounded" in str(error)
    else:
        assert solution.bound == float("inf")


@pytest.mark.parametrize("far", [1e12, 1e20])
@pytest.mark.parametrize("kind", ["product", "ratio"])
def test_huge_terms_that_cancel_excuse_neither_a_miss_nor_a_gap(kind, far):
    a, b, y = cp.Variable(bounds=[0, far]), cp.Variable(bounds=[0, far]), cp.Variable(bounds=[1, 4])
    objective, rows = (b - a) * cp.sqrt(y), [b <= a + 5]
    if kind == "ratio":
        objective, rows = 2 * (b - a), [*rows, y / (a - b) <= 2]
    idle = cp.Variable(30, bounds=[0, 1])
    solution = fractional.maximize(objective - cp.sum(idle), rows, time_limit=0.5)
    assert not solution.value > 10.1
    assert solution.status != "optimal" or solution.value == pytest.approx(10, rel=2e-3)


@pytest.mark.parametrize("big", [1e9, 1e12, 1e20])
def test_a_big_m_that_is_switched_off_widens_no_tolerance(big):
    x, on = cp.Variable(bounds=[0, 10]), cp.Variable(boolean=True)
    idle = cp.Variable(30, bounds=[0, 1])
    rows = [x <= 2.5 + big * (1 - on), x <= 1.5 + big * on]
    solution = fractional.maximize(x - cp.sum(idle), rows, time_limit=0.5)
    assert not solution.value > 2.5 + 1e-5 and solution.bound >= 2.5 - 1e-5


def test_a_first_point_far_out_does_not_set_what_counts_as_zero():
    n, x = cp.Variable(integer=True, bounds=[0, 1e30]), cp.Variable(bounds=[0, 1e30])
    solution = fractional.maximize(1 + cp.log(1 + n * x) - n / 3 - x, time_limit=0.5)
    assert solution.status != "optimal" or solution.value == pytest.approx(1, rel=2e-3)


@pytest.mark.parametrize("top", [lambda y: y + 1, lambda y: cp.log(2 + y)], ids=["linear", "log"])
def test_large_offsets_do_not_make_a_negative_divisor_pass_for_noise(top):
    a, b = cp.Variable(bounds=[1e6, 2e6]), cp.Variable(bounds=[0, 1e6 + 0.01])
    y, idle = cp.Variable(bounds=[0, 1]), cp.Variable(30, bounds=[0, 1])
    objective = b - a + 1 - cp.sum(idle)
    assert fractional.maximize(objective, [top(y) / (a - b) <= 2], time_limit=0.3).bound >= 1.0099
