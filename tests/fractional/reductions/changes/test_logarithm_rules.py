"""ln(1 + c/x) and ln(1 + ax) − ln(1 + bx) are read exactly, against a grid."""

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import fractional

GRID = np.linspace(1e-9, 4, 200_001)[:, None]


def proven(problem, best):
    solution = fractional.solve(problem)
    assert solution.status == "optimal"
    assert solution.method != "global"
    assert solution.value == pytest.approx(best, rel=2e-5)


@pytest.mark.parametrize(
    "term",
    [
        lambda x: cp.log(1 + 2 / x),
        lambda x: cp.log1p(2 * cp.inv_pos(x)),
        lambda x: cp.log(x + 2) - cp.log(x),
        lambda x: cp.log((2 + x) / x),
    ],
)
def test_the_logarithm_of_a_reciprocal_is_convex(term):
    x = cp.Variable(nonneg=True)
    proven(cp.Problem(cp.Minimize(term(x) + 0.4 * x)), (np.log1p(2 / GRID) + 0.4 * GRID).min())


@pytest.mark.parametrize(
    "secrecy",
    [
        lambda u, v: cp.sum(cp.pos(cp.log(1 + u) - cp.log(1 + v))),
        lambda u, v: cp.sum(cp.maximum(0, cp.log((1 + u) / (1 + v)))),
        lambda u, v: sum(cp.pos(-cp.log1p(v[n]) + cp.log1p(u[n])) for n in range(4)),
    ],
)
def test_secrecy_rates_follow_their_parameters(secrecy):
    a, b, p = cp.Parameter(4, nonneg=True), cp.Parameter(4, nonneg=True), cp.Variable(4)
    rate = secrecy(cp.multiply(a, p), cp.multiply(b, p))
    problem = cp.Problem(cp.Maximize(rate - 0.3 * cp.sum(p)), [p >= 0, p <= 4])
    for a.value, b.value in [([5, 1, 2, 0], [1, 3, 0, 1]), ([1, 9, 2, 4], [2, 3, 2, 1])]:
        each = np.maximum(np.log1p(a.value * GRID) - np.log1p(b.value * GRID), 0) - 0.3 * GRID
        proven(problem, each.max(0).sum())


def test_a_stronger_eavesdropper_is_not_taken_for_concave():
    a, b, p = np.array([5.0, 1]), np.array([1.0, 6]), cp.Variable(2, bounds=[0, 4])
    rate = cp.log(1 + cp.multiply(a, p)) - cp.log(1 + cp.multiply(b, p))
    solution = fractional.solve(cp.Problem(cp.Maximize(cp.sum(rate) + np.array([-0.3, 0.45]) @ p)))
    best = (np.log1p(a * GRID) - np.log1p(b * GRID) + [-0.3, 0.45] * GRID).max(0).sum()
    assert solution.value == pytest.approx(best, rel=1e-3)
    assert solution.bound >= best - 1e-8
