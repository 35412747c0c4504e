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
