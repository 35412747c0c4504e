"""Why an answer fails, against slopes and local optima that are known by hand."""

import math
import re

import cvxpy as cp
import numpy as np
import pytest

import cvxdas
from cvxdas import Model, variants
from tests.validation.test_own_problems import CASE, parallel, water_filling

pytestmark = pytest.mark.usefixtures("unshrunk")


def explanation(problem, point, cause="not stationary"):
    report = cvxdas.check(problem, point)
    assert report.causes == {cause: 1}
    assert report.summary.endswith(f"Cause: {cause}.")
    return report.failures[0].note


def numbers(text, pattern):
    found = re.search(re.escape(pattern).replace(r"\#", r"(-?[\d.]+(?:e[-+]\d+)?)"), text)
    assert found, text
    return [float(number) for number in found.groups()]


@pytest.mark.parametrize("unit", [1, 1e-12, 1e9])
def test_marginal_gains_that_differ_are_named_with_the_move_between_them(unit):
    problem = parallel(CASE["gains"] / unit, unit)
    said = explanation(problem, {"power": unit * np.array([0.25, 0.75, 0])})
    earned = numbers(said, "earns # in power[0] and # in power[1]")
    assert earned == pytest.approx([2 / unit, 0.8 / unit], rel=5e-3)
    gain = 100 * (1 - math.log(2 * 2.5) / math.log(3.5 * 1.75))
    moved = numbers(said, "to # and power[1] from # to # gains #%")
    assert moved == pytest.approx([0.625 * unit, 0.75 * unit, 0.375 * unit, gain], rel=5e-3)


def test_where_many_entries_must_move_the_pair_that_differs_most_is_still_named():
    gains = np.linspace(1, 5, 40)
    said = explanation(parallel(gains, 40), {"power": np.ones(40)})
    assert numbers(said, "earns # in power[39] and # in power[0]") == [0.833, 0.5]
    assert "37 more entries" in said


def test_a_budget_left_unused_is_named_with_its_price():
    said = explanation(parallel(**CASE), water_filling(CASE["gains"], 0.9))
    found = numbers(said, "<= 1` slack, at # against #, though that has a price of #")
    assert found == pytest.approx([0.9, 1, 4 / 3.5], rel=5e-3)


def test_a_variable_that_should_be_at_its_limit_is_named_in_a_minimum_too():
    x = cp.Variable(2, name="x")
    problem = cp.Problem(cp.Minimize(1 + cp.sum_squares(x - [3, 1])), [x <= 2])
    said = explanation(problem, {"x": [1, 1]})
    assert "x[0] has a marginal gain of 4, and it should be at its limit" in said
    assert "from 1 to its limit of 2 gains 150%" in said
    assert "gain of -2, and no constraint holds it" in explanation(problem, {"x": [2, 2]})


def test_a_move_follows_a_curved_constraint():
    x = cp.Variable(2, name="x")
    problem = cp.Problem(cp.Maximize(x @ [3, 4]), [cp.sum_squares(x) <= 1])
    said = explanation(problem, {"x": [0.8, 0.6]})
    assert numbers(said, "gains #%") == pytest.approx([4], rel=0.01)


def test_a_stationary_point_that_is_no_peak_is_not_called_a_local_optimum():
    x = cp.Variable(name="x", bounds=[-1, 2])
    problem = cp.Problem(cp.Maximize(1 + x * x))
    explanation(problem, {"x": 0}, "saddle point")
    explanation(problem, {"x": -1}, "local optimum")
    explanation(problem, {"x": -0.9})


def test_a_kink_or_an_infinite_slope_does_not_pass_for_a_local_optimum():
    x = cp.Variable(3, name="x", nonneg=True)
    explanation(cp.Problem(cp.Maximize(cp.min(x)), [cp.sum(x) <= 3]), {"x": [0.5, 0.5, 2]})
    explanation(cp.Problem(cp.Maximize(cp.sum(cp.sqrt(x))), [cp.sum(x) <= 2]), {"x": [1, 1, 0]})


def test_integers_are_moved_by_whole_steps():
    taken = cp.Variable(3, name="taken", boolean=True)
    problem = cp.Problem(cp.Maximize(taken @ [5, 3, 4]), [taken @ [4, 2, 2] <= 4])
    assert "taken[2] from 0 to" in explanation(problem, {"taken": [0, 1, 0]})
    assert "holds taken fixed" in explanation(problem, {"taken": [1, 0, 0]}, "local optimum")


def sum_rate(gains):
    power = cp.Variable(len(gains), name="power", nonneg=True)
    own = np.diag(gains)
    sinr = cp.multiply(own, power) / (1 + (gains - np.diag(own)) @ power)
    return cp.Problem(cp.Maximize(cp.sum(cp.log(1 + sinr))), [power <= 1])


def wmmse(gains, square=2):
    own, amplitude = np.sqrt(np.diag(gains)), np.ones(len(gains))
    for _ in range(500):
        receiver = own * amplitude / (1 + gains @ amplitude**2)
        weight = 1 / (1 - receiver * own * amplitude)
        harm = gains.T @ (weight * receiver**square)
        amplitude = np.minimum(weight * receiver * own / harm, 1)
    return {"power": amplitude**2}


def test_wmmse_ends_in_local_optima_and_with_a_slip_is_not_stationary():
    draws = 10 * np.random.default_rng(0).exponential(size=(6, 3, 3))[3:]
    right = cvxdas.validate(wmmse, sum_rate, cases=draws)
    assert right.causes == {"local optimum": len(right.failures)}
    assert right.to_dict()["causes"] == right.causes
    assert right.summary.endswith(f"Causes: {len(right.failures)} local optimum.")
    wrong = cvxdas.validate(lambda gains: wmmse(gains, square=1), sum_rate, cases=draws)
    assert wrong.causes == {"not stationary": 3}


def test_a_variant_is_explained_in_its_ports_users_and_joules():
    scenario = cvxdas.Scenario([[2.0]], noise=1, max_power=3, min_energy=0)
    model = variants.sum_throughput(Model(scenario))
    said = cvxdas.check(scenario, model, allocation=([1], [[1]])).failures[0].note
    assert numbers(said, "max_power (port 1, user 1) slack, at # against #") == [1, 3]
    assert numbers(said, "price of #") == pytest.approx([2 / 7], rel=5e-3)
    assert "energy (port 1, user 1) from 1 to 3" in said


def test_jongs_method_ends_in_a_local_optimum_of_a_scheme():
    scenario = cvxdas.Scenario.random(seed=0)
    local = cvxdas.solve(scenario, "uc-ft", method="jong")
    assert cvxdas.check(scenario, "uc-ft", allocation=local).causes == {"local optimum": 1}


def test_failing_only_where_a_constraint_binds_is_stated_only_if_it_is_so():
    def capped(cap):
        x = cp.Variable(name="x", nonneg=True)
        return cp.Problem(cp.Maximize(cp.log(1 + 4 * x) - x), [x <= 5, x <= cap])  # Best at 0.75.

    def patterns(solver):
        cases = [{"cap": cap} for cap in (0.2, 1, 0.5, 2, 0.7, 3)]
        return cvxdas.validate(solver, capped, cases=cases).patterns

    (said,) = patterns(lambda cap: {"x": 0.75})
    assert said.startswith("It fails only where constraints[1] `x <= 0.2` (as in case 1) binds")
    assert "is slack" in patterns(lambda cap: {"x": cap})[0]
    assert patterns(lambda cap: {"x": min(cap, 0.75) if cap in (0.2, 1, 2) else 0.1}) == ()
