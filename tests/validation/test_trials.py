"""Running the cases: workers, Ctrl-C, claims, patterns, and the failure that is shown."""

import math
import threading

import cvxpy as cp
import numpy as np
import pytest

import cvxdas
from tests.validation.test_own_problems import CASE, draw, equal_power, parallel, water_filling


def reporting(solver, factor):
    def reports(gains, budget):
        power = solver(gains, budget)["power"]
        return {"power": power, "rate": factor(budget) * np.log1p(gains * power).sum()}

    return reports


def test_two_workers_give_the_same_report():
    power, gains, cap = cp.Variable(3, name="power"), cp.Parameter(3, nonneg=True), cp.Parameter()
    rate = cp.sum(cp.log(1 + cp.multiply(gains, power)))
    shared = cp.Problem(cp.Maximize(rate), [cp.sum(power) <= cap, power >= 0])

    def problem(heard, budget):
        gains.value, cap.value = heard, budget
        return shared

    def solver(heard, budget):
        return {"power": np.full(3, budget / 3) + 0 * heard[3 * (budget > 1.7)]}

    def sometimes_infeasible(rng):
        return {"heard": rng.exponential(size=3), "budget": rng.uniform(-1, 2)}

    options = {"cases": 6, "draw": sometimes_infeasible, "feasible_only": True}
    one, two = (cvxdas.validate(solver, problem, jobs=jobs, **options) for jobs in (1, 2))
    assert one.counts["crashed"] > 0 < one.counts["suboptimal"]
    assert one.cases[-1].number > 5
    assert str(one) == str(two)
    assert [case.number for case in one.cases] == [case.number for case in two.cases]


def test_what_cannot_reach_a_worker_is_refused():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"^jobs: your functions cannot be sent"):
        cvxdas.validate(lambda **_: lock.locked(), parallel, cases=2, draw=draw, jobs=2)


def test_ctrl_c_gives_the_report_so_far():
    def stopped(gains, budget):
        if budget == 2:
            raise KeyboardInterrupt
        return water_filling(gains, budget)

    report = cvxdas.validate(stopped, parallel, cases=[CASE, CASE | {"budget": 2}, CASE])
    assert report.summary == "parallel: interrupted (1 right)."
    assert not report.ok


def test_the_smallest_failure_is_still_clearly_wrong_and_the_worst_is_named():
    nearly_flat = {"gains": np.array([1, 1.05]), "budget": 1.0}
    uneven = {"gains": np.array([9, 8.5, 0.1]), "budget": 1.0}
    report = cvxdas.validate(equal_power, parallel, cases=[nearly_flat, uneven])
    assert report.counts["suboptimal"] == 2
    assert report.smallest.measures.shortfall > 0.05
    assert report.counterexample["gains"].tolist() == [9, 0.1]
    assert report.worst is report.cases[1]
    assert "Case 2 is the worst" in str(report)


def test_a_failing_point_stands_beside_the_optimum():
    report = cvxdas.check(parallel(**CASE), {"power": [0.5, 0.25, 0.25]})
    rows = [line.split() for line in str(report).splitlines() if line.startswith("  power[")]
    table = np.array([row[1:] for row in rows], float)
    np.testing.assert_allclose(table, [[0.5, 0.625], [0.25, 0.375], [0.25, 0]], atol=1e-3)
    assert report.to_dict()["point"] == {"power": [0.5, 0.25, 0.25]}
    assert cvxdas.check(parallel(**CASE), water_filling(**CASE)).comparison is None


def test_the_convergence_of_a_points_check_is_plotted():
    lines = cvxdas.check(parallel(**CASE), {"power": [1, 0, 0]}).plot_convergence().lines
    ends = [line.get_ydata()[-1] for line in lines]
    assert ends == pytest.approx([math.log(3.5 * 1.75)] * 2 + [math.log(5)], rel=1e-5)


@pytest.mark.usefixtures("unshrunk")
def test_a_value_in_bits_is_a_wrong_value_by_a_named_factor():
    def validated(factor):
        solver = reporting(water_filling, factor)
        return cvxdas.validate(solver, parallel, cases=3, draw=draw, claims="rate")

    assert validated(lambda _: 1).summary == "parallel: passed (3 right)."
    in_bits = validated(lambda _: 1 / math.log(2))
    assert in_bits.causes == {"wrong value": 3}
    assert "is 1/ln 2 = 1.443 times the objective" in in_bits.patterns[0]
    varying = validated(lambda budget: budget)
    assert (varying.causes, varying.patterns) == ({"wrong value": 3}, ())


def test_a_claim_is_held_against_the_solvers_own_point():
    def checked(rate):
        return cvxdas.check(parallel(**CASE), {"power": [1, 0, 0], "rate": rate}, claims="rate")

    assert "wrong value" not in checked(math.log(5)).causes
    assert "wrong value" in checked(math.nan).causes
    assert "That is the optimum" in checked(math.log(3.5 * 1.75)).failures[1].note
    with pytest.raises(ValueError, match=r"^claims: the answer has no entry 'rate'"):
        cvxdas.check(parallel(**CASE), {"power": [1, 0, 0]}, claims="rate")
    assert cvxdas.validate(cvxdas.solve, cases=2, claims="value").ok


@pytest.mark.usefixtures("unshrunk")
def test_a_factor_in_a_variable_is_stated_only_if_it_holds_on_every_failure():
    def patterns(factors):
        def scaled(gains, budget):
            return {"power": factors.pop() * water_filling(gains, budget)["power"]}

        return cvxdas.validate(scaled, parallel, cases=4, draw=draw).patterns

    (pattern,) = patterns([math.log(2)] * 4)
    assert pattern.startswith("In all 4 wrong points, power is ln 2 = 0.693")
    assert patterns([2, 2, 2, 1.9]) == ()
