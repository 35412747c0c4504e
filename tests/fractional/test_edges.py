"""Problems on which a tolerance, or a trait of CVXPY, could pass for a verdict."""

import math

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import SolveError, Status
from cvxdas.fractional import Ratio, maximize
from tests.fractional.test_known_optima import assert_proves, needs_bounds_of_parameters

x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)


@needs_bounds_of_parameters
def test_a_bound_that_moves_past_the_last_point():
    low = cp.Parameter()
    v = cp.Variable(bounds=[low, 5])
    objective = Ratio(6 - v, 1)
    for low.value in (1, 4):
        assert_proves(maximize(objective), 6 - low.value)
        assert v.value >= low.value


def test_a_limit_that_its_variable_hardly_moves():
    faint = cp.exp(1e-9 * x) <= 1 + 1e-9
    solution = maximize(x, [faint])
    assert solution.value <= 1 + 2e-5 and solution.bound >= 1 - 1e-6
    # At x = 2 the limit is missed by less than the tolerance, so neither verdict is proven.
    with pytest.raises(SolveError, match="edge of feasibility"):
        maximize(x, [faint, x >= 2])


@pytest.mark.parametrize(
    "constraints",
    [
        [x >= y + 1, y >= x, y >= 1e9, x <= 3e9],
        [x == y + 1, x == y, y >= 1e9, x <= 3e9],
        [x >= y + 1e-3, y >= x, x <= 1e9],
        [x >= y + 1e-3, y >= x, x <= 1e12],
    ],
)
def test_rows_that_conflict_by_little_beside_their_terms(constraints):
    assert maximize(x, constraints).status is Status.INFEASIBLE


def test_rounding_in_the_data_is_no_conflict():
    assert_proves(maximize(x, [x >= 0.1 + 0.2, x <= 0.3]), 0.3)


@pytest.mark.parametrize(
    ("objective", "constraints", "optimum"),
    [
        (Ratio(1, cp.abs(x - 0.3) + 4e-21), [x <= 1], 2.5e20),
        (x, [x <= y, y <= (1 - 1e-10) * x + 1], 1e10),
    ],
)
def test_a_huge_optimum_is_not_called_unbounded(objective, constraints, optimum):
    solution = maximize(objective, constraints)
    assert solution.value <= optimum * (1 + 1e-5) and solution.bound >= optimum * (1 - 1e-5)


def test_a_ray_along_slanted_rows_is_unbounded():
    z = cp.Variable()
    rows = [0.37 * x <= 1.3 * y + 2, 1.3 * y <= 0.37 * x + 1, z == 3.1 * x + 0.7 * y]
    with pytest.raises(ValueError, match="objective is unbounded"):
        maximize(x, rows)


@pytest.mark.parametrize("size", [1, 1e-12, 1e-24])
def test_a_quadratic_form_with_a_tiny_matrix(size):
    v = cp.Variable(2)
    ratio = Ratio(cp.sum(v), cp.quad_form(v, size * np.eye(2)) + 1)
    assert_proves(maximize(ratio), 1 / math.sqrt(2 * size))


@pytest.mark.skipif(cp.__version__.startswith("1.7."), reason="CVXPY 1.7 refuses it by itself")
def test_an_infinite_parameter_is_named():
    with pytest.raises(ValueError, match="parameter cap is not finite"):
        maximize(Ratio(x, x + 1), [x == cp.Parameter(name="cap", value=math.inf)])


@pytest.mark.filterwarnings("error")
def test_a_sparse_variable():
    matrix = cp.Variable((2, 2), sparsity=([0, 1], [0, 1]))
    assert_proves(maximize(cp.sum(matrix), [matrix <= 1]), 2)
