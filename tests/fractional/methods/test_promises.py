"""The statuses keep their promises on the tree, and what it cannot bound is named."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Status, fractional
from cvxdas.conic.program import Program

x, y = cp.Variable(name="x", nonneg=True), cp.Variable(name="y", nonneg=True)
free, n = cp.Variable(name="free"), cp.Variable(name="n", integer=True)
RATES = cp.log(1 + 30 * x / (1 + 8 * y)) + cp.log(1 + 40 * y / (1 + 5 * x))
SQUARE = [x <= 1, y <= 1]
BEST = math.log(41)


@pytest.mark.parametrize(("most", "optimum"), [(0.5, math.log(1.5)), (-0.2, math.log(0.9))])
def test_a_signal_may_be_negative_over_affine_interference(most, optimum):
    limits = [y <= 1, free >= -0.5, free <= most]
    solution = fractional.solve(cp.Problem(cp.Maximize(cp.log(1 + free / (1 + y))), limits))
    assert solution.status == "optimal" and solution.value == pytest.approx(optimum, rel=1e-3)
    assert solution.bound >= optimum


def test_an_unknown_method_lists_those_that_fit():
    with pytest.raises(ValueError, match="global, sca, quadratic-transform"):
        fractional.solve(cp.Problem(cp.Maximize(RATES), SQUARE), method="jong")


def test_a_range_that_only_a_curved_constraint_gives_is_found():
    point = cp.Variable(2)
    solution = fractional.solve(cp.Problem(cp.Maximize(point[0] * point[1]), [cp.norm(point) <= 2]))
    assert (solution.status, solution.value) == (Status.OPTIMAL, pytest.approx(2, 1e-5))


@pytest.mark.parametrize("method", ["global", "sca"])
@pytest.mark.parametrize(
    "limits",
    [
        [n >= 0.2, n <= 0.8],
        [*SQUARE, x + y == 1, x * y + 0.01 * x >= 0.26],
        [*SQUARE, RATES >= 1.01 * BEST],
    ],
    ids=["integer", "product", "rates"],
)
def test_infeasibility_is_proven_though_the_relaxation_has_points(limits, method):
    solution = fractional.solve(cp.Problem(cp.Minimize(x), limits), method=method)
    assert solution.status is Status.INFEASIBLE
    assert x.value is None


def test_a_time_limit_and_ctrl_c_leave_a_feasible_point_and_a_valid_bound():
    def interrupt(_):
        raise KeyboardInterrupt

    problem = cp.Problem(cp.Maximize(RATES), SQUARE)
    for options in ({"time_limit": 1e-9}, {"progress": interrupt}):
        solution = fractional.solve(problem, **options)
        assert solution.status is Status.LIMIT
        assert solution.value == pytest.approx(RATES.value, 1e-12)
        assert solution.value <= BEST * (1 + 1e-9) and BEST <= solution.bound < math.inf
        assert x.value <= 1 and y.value <= 1


def test_every_step_of_the_history_brackets_the_optimum():
    solution = fractional.solve(cp.Problem(cp.Maximize(RATES), SQUARE), gap=1e-6)
    assert solution.status is Status.OPTIMAL
    assert all(step.value - 1e-9 <= BEST <= step.bound + 1e-9 for step in solution.history)


def test_a_failed_solve_drops_nothing(monkeypatch):
    """The local method ends at the lower of two peaks here, so only the tree finds the other."""
    honest, calls = Program.attempts, itertools.count()

    def now_and_then(*arguments, **options):
        call = next(calls)
        return iter(()) if call > 6 and call % 3 else honest(*arguments, **options)

    monkeypatch.setattr(Program, "attempts", now_and_then)
    goal = 1 / (1 + cp.exp(6 - 20 * x)) + 1.5 / (1 + cp.exp(18 - 20 * y))
    solution = fractional.solve(cp.Problem(cp.Maximize(goal), [x + y <= 1]))
    optimum = 1 / (1 + math.exp(6)) + 1.5 / (1 + math.exp(-2))
    assert solution.status is Status.OPTIMAL
    assert (
        optimum * (1 - 1e-3) <= solution.value <= optimum * (1 + 1e-6) and solution.bound >= optimum
    )


def test_a_switch_that_is_off_lets_nothing_through():
    """With a gain of 10¹², a solver's 10⁻⁹ W behind an open switch would be worth 7 nats."""
    on = cp.Variable(boolean=True)
    problem = cp.Problem(cp.Maximize(1 + cp.log(1 + 1e12 * x) - 100 * on), [x <= on])
    solution = fractional.solve(problem)
    assert (solution.status, solution.value, x.value, on.value) == (Status.OPTIMAL, 1, 0, 0)


def test_a_shadow_price_is_the_slope_of_the_optimum():
    def solved(budget):
        limit = x + y <= budget
        return fractional.solve(cp.Problem(cp.Maximize(x * y / (1 + x)), [limit]), gap=1e-5), limit

    slope = (solved(3.01)[0].value - solved(2.99)[0].value) / 0.02
    assert solved(3)[1].dual_value == pytest.approx(slope, 1e-3)


def test_parameters_count_at_their_values():
    gain = cp.Parameter(nonneg=True)
    goal = cp.log(1 + gain * x / (1 + 8 * y)) + cp.log(1 + 40 * y / (1 + 5 * x))
    problem = cp.Problem(cp.Maximize(goal), SQUARE)
    for gain.value in (30.0, 90.0):
        assert fractional.solve(problem).value == pytest.approx(
            math.log1p(max(gain.value, 40)), 1e-6
        )


def test_an_optimum_of_zero_closes():
    solution = fractional.solve(cp.Problem(cp.Maximize(x * y - x - y), SQUARE))
    assert solution.status is Status.OPTIMAL
    assert solution.value == pytest.approx(0, abs=1e-7)


def test_some_entries_of_a_matrix_may_be_integers():
    mixed = cp.Variable((2, 2), integer=[(0, 1), (1, 1)])
    wanted = np.array([[0.3, 1.4], [2.2, 3.7]])
    fractional.solve(cp.Problem(cp.Minimize(cp.sum_squares(mixed - wanted)), [cp.abs(mixed) <= 9]))
    assert mixed.value == pytest.approx(np.array([[0.3, 1], [2.2, 4]]), abs=1e-3)


def test_explain_names_the_kind_and_the_method():
    text = str(fractional.explain(cp.Problem(cp.Maximize(RATES), SQUARE)))
    assert "interference" in text and "ranch and bound" in text
