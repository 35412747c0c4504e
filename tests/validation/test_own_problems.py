"""Users' own problems, against water-filling and other answers that are known by hand."""

import json
import math

import cvxpy as cp
import numpy as np
import pytest

import cvxdas
from examples import harvest_then_transmit, network_efficiency


def parallel(gains, budget):
    power = cp.Variable(len(gains), name="power", nonneg=True)
    rate = cp.sum(cp.log(1 + cp.multiply(gains, power)))
    return cp.Problem(cp.Maximize(rate), [cp.sum(power) <= budget])


def water_filling(gains, budget):
    floors = np.sort(1 / gains)
    level = min((budget + np.cumsum(floors)) / np.arange(1, len(gains) + 1))
    return {"power": np.maximum(level - 1 / gains, 0)}


def equal_power(gains, budget):
    return {"power": np.full(len(gains), budget / len(gains))}


def draw(rng):
    return {"gains": rng.exponential(size=5), "budget": rng.uniform(1, 3)}


def rate_of(solver, case):
    return np.log1p(case["gains"] * solver(**case)["power"]).sum()


CASE = {"gains": np.array([4.0, 2.0, 0.1]), "budget": 1.0}


@pytest.mark.parametrize("unit", [1, 1e-12, 1e9])
def test_in_any_unit_a_right_solver_passes_and_one_just_over_budget_does_not(unit):
    def scaled(rng):
        case = draw(rng)
        return {"gains": case["gains"] / unit, "budget": case["budget"] * unit}

    report = cvxdas.validate(water_filling, parallel, cases=4, draw=scaled)
    assert report.summary == "parallel: passed (4 right)."
    assert report.tolerance == 1e-5
    assert max(case.measures.distance for case in report.cases) < 1e-2
    assert not report.not_unique

    def greedy(gains, budget):
        return water_filling(gains, 1.0001 * budget)

    assert cvxdas.validate(greedy, parallel, cases=2, draw=scaled).counts["infeasible"] == 2


def test_a_failure_is_shrunk_and_its_code_rebuilds_it():
    report = cvxdas.validate(equal_power, parallel, cases=3, draw=draw)
    assert report.counts["suboptimal"] == 3
    assert report.counterexample["gains"].shape == (2,)
    rebuilt = eval(str(report)[str(report).index("{") :])
    np.testing.assert_equal(rebuilt, report.counterexample)
    assert not cvxdas.check(rebuilt, parallel, allocation=equal_power(**rebuilt)).ok
    assert len(json.loads(json.dumps(report.to_dict()))["smallest"]["scenario"]["gains"]) == 2


def test_the_code_rebuilds_nested_and_narrow_values_too():
    extra = {
        "blocks": [np.arange(2000) / 7, (np.float64(1 / 3),)],
        "named": {"limit": np.inf, "mode": "fast", "none": None},
        "single": np.array([0.1 + 2j], "complex64"),
        "empty": np.zeros((0, 0)),
    }
    report = cvxdas.validate(
        lambda **_: None,
        lambda **_: parallel(**CASE),
        cases={"extra": extra, "mask": np.uint8([1])},
    )
    rebuilt = eval(str(report)[str(report).index("{") :])
    np.testing.assert_equal(rebuilt["extra"], extra)
    assert (rebuilt["extra"]["single"].dtype, rebuilt["mask"].dtype) == ("complex64", "uint8")


def test_a_count_shrinks_with_its_arrays_and_a_crash_stays_the_same_crash():
    def counted(users, gains):
        return parallel(cp.reshape(gains, (users,), order="C").value, 1)

    def solver(users, gains):
        return {"power": gains[1] / (2 // users and 1)}  # IndexError at 1; divides by 0 from 3.

    report = cvxdas.validate(solver, counted, cases={"users": 4, "gains": [1, 2, 3, 4]})
    assert report.counterexample == {"users": 3, "gains": [1, 2, 3]}
    assert "ZeroDivisionError" in report.smallest.reason


def test_the_shortfalls_are_those_worked_out_by_hand_and_the_plot_shows_them():
    report = cvxdas.validate(equal_power, parallel, cases=20, draw=draw)
    cases = [case.scenario for case in report.cases]
    truth = np.array([1 - rate_of(equal_power, c) / rate_of(water_filling, c) for c in cases])
    np.testing.assert_allclose(report.shortfalls, truth, atol=1e-5)
    np.testing.assert_allclose(report.shortfall, np.sort(truth)[[9, 18, 19]], atol=1e-5)
    percents, within = report.plot_shortfall().lines[0].get_data()
    assert percents[within == 50] == pytest.approx(100 * report.shortfall.median)
    assert (within[0], within[-1]) == (0, 100)


def test_a_case_with_no_answer_keeps_the_curve_below_all_cases():
    def fragile(gains, budget):
        return water_filling(gains, budget) if budget == 1 else None

    report = cvxdas.validate(fragile, parallel, cases=[CASE, CASE | {"budget": 2.0}])
    assert report.plot_shortfall().lines[0].get_ydata()[-1] == 50


def test_gains_off_by_two_fail_though_they_lose_little():
    def doubled(gamma):
        return harvest_then_transmit.solver(2 * gamma)

    case = {"gamma": np.array([2e7, 1e7])}
    report = cvxdas.validate(doubled, harvest_then_transmit.problem, cases=case)
    assert report.counts["suboptimal"] == 1
    assert report.shortfall.worst < 2e-4


def test_a_difference_of_logarithms_that_is_concave_gets_the_tight_tolerance():
    p = cp.Variable(name="p", nonneg=True)
    problem = cp.Problem(
        cp.Maximize((cp.log(1 + 20 * p) - cp.log(1 + 3 * p)) / (p + 0.1)), [p <= 1]
    )
    grid = np.linspace(0, 1, 100_001)
    best = grid[((np.log1p(20 * grid) - np.log1p(3 * grid)) / (grid + 0.1)).argmax()]
    assert [cvxdas.check(problem, {"p": best * off}).ok for off in (1, 1.04)] == [True, False]


def test_every_missed_constraint_is_named():
    report = cvxdas.validate(lambda **_: {"power": [3, -0.1, -0.1]}, parallel, cases=CASE)
    (case,) = report.cases
    assert case.outcome == "infeasible"
    assert "constraints[0] `" in case.reason
    assert "2.8 against a limit of 1 " in case.reason
    assert [entry for entry in ("at [1]", "at [2]") if entry not in str(case.violations)] == []


@pytest.mark.parametrize(
    ("answer", "outcome", "reason"),
    [
        ({"powr": [1, 0, 0]}, "crashed", "no variable 'powr'; did you mean power?"),
        ({}, "crashed", "an empty one"),
        ([1, 0, 0], "crashed", "expected a dict of values for power, got list"),
        ({"power": None}, "crashed", "power: expected numbers"),
        ({"power": 0.3}, "crashed", "power: expected shape 3, got 1"),
        ({"power": [1j, 0, 0]}, "crashed", "complex"),
        ({"power": [0, math.nan, 0]}, "infeasible", "Its power[1] is not a finite number"),
        (None, "suboptimal", "It found no feasible point, but one exists"),
    ],
)
def test_a_useless_answer_is_counted_and_explained(answer, outcome, reason):
    (case,) = cvxdas.validate(lambda **_: answer, parallel, cases=[CASE]).cases
    assert case.outcome == outcome
    assert reason in case.reason


def test_other_entries_are_passed_over_only_beside_a_whole_point():
    problem = deadline_problem()
    assert cvxdas.check(problem, {"speed": 1e9, "deadline": 2, "iterations": "few"}).ok
    with pytest.raises(ValueError, match="did you mean deadline"):
        cvxdas.check(problem, {"speed": 1e9, "deadlin": 3})


def test_an_infeasible_case_wants_none():
    cases = [CASE | {"budget": -1.0}, CASE]
    assert cvxdas.validate(lambda **_: None, parallel, cases=cases[:1]).ok
    assert (
        "feasible_only=True"
        in cvxdas.validate(water_filling, parallel, cases=cases).cases[0].reason
    )
    assert cvxdas.validate(water_filling, parallel, cases=cases, feasible_only=True).ok


def deadline_problem():
    speed, deadline = cp.Variable(name="speed", nonneg=True), cp.Variable(name="deadline")
    limits = [2e9 / speed <= deadline, deadline <= 4, speed <= 3e9]
    return cp.Problem(cp.Minimize(1e-18 * speed**2 + deadline), limits)  # 3, at 1 GHz.


def test_a_variable_that_is_left_out_takes_its_best_value():
    problem = deadline_problem()
    report = cvxdas.check(problem, {"speed": 1e9})
    assert report.ok
    assert "best values: deadline" in str(report)
    assert cvxdas.check(problem, {"speed": 2e9}).failures[0].found == pytest.approx(5, rel=1e-5)
    assert "constraints[2]" in cvxdas.check(problem, {"speed": 4e9}).summary
    assert "no value of deadline" in str(cvxdas.check(problem, {"speed": 1e8}))
    assert not cvxdas.check(problem, None).ok


def test_a_variable_that_is_left_out_may_have_no_room():
    y, z = cp.Variable(name="y"), cp.Variable(name="z")
    problem = cp.Problem(cp.Maximize(y), [z - y >= 0, z <= 1])
    assert [cvxdas.check(problem, {"y": 1 + over}).ok for over in (0, 1e-7, 1e-4)] == [1, 1, 0]


def test_check_leaves_the_users_values_in_place():
    problem = deadline_problem()
    problem.var_dict["speed"].value = 7.0
    assert cvxdas.check(problem, allocation={problem.var_dict["speed"]: 1e9, "deadline": 2}).ok
    assert [problem.var_dict[name].value for name in ("speed", "deadline")] == [7, None]


def test_a_second_optimum_is_told_from_a_variable_that_is_zero():
    x, waste = cp.Variable(2, name="x", nonneg=True), cp.Variable(name="waste", nonneg=True)

    def tied():
        return cp.Problem(cp.Maximize(cp.sum(x) - waste), [cp.sum(x) <= 1])

    def single():
        return cp.Problem(cp.Maximize(x @ [2, 1] - waste), [cp.sum(x) <= 1])

    corner = {"x": [1, 0], "waste": 0}
    assert "not unique in 1 case" in str(cvxdas.validate(lambda: corner, tied, cases=[{}]))
    assert "not unique" in str(cvxdas.check(tied(), corner))
    report = cvxdas.validate(lambda: corner, single, cases=[{}])
    assert report.ok
    assert report.cases[0].measures.distance < 1e-4


def test_an_empty_slot_is_no_second_optimum():
    def offloading(cost):
        sent, time = cp.Variable(name="sent", nonneg=True), cp.Variable(name="time", nonneg=True)
        energy = (1 - sent) ** 3 + time * (cost * (cp.exp(sent / time) - 1) + 0.5)
        return cp.Problem(cp.Minimize(energy), [sent <= 1, time <= 1])

    # The first bit costs more to send than the 3 that it costs to compute.
    cases = [{"cost": cost} for cost in (3, 5, 20)]
    report = cvxdas.validate(lambda cost: {"sent": 0, "time": 0}, offloading, cases=cases)
    assert report.ok and not report.not_unique


def test_a_second_optimum_is_seen_in_a_partial_answer():
    def only_time(**case):
        return {"time": network_efficiency.solver(**case)["time"]}

    whole, partial = (
        cvxdas.validate(solver, network_efficiency.problem, cases=3, draw=network_efficiency.draw)
        for solver in (network_efficiency.solver, only_time)
    )
    assert len(partial.not_unique) == len(whole.not_unique) > 0


def test_a_large_constant_hides_a_slip_from_the_value_but_not_from_the_distance():
    x = cp.Variable(name="x", nonneg=True)
    problem = cp.Problem(cp.Maximize(1e6 + cp.log(1 + 50 * x) - x))
    report = cvxdas.validate(lambda: {"x": 0}, lambda: problem, cases=[{}])
    assert report.cases[0].measures.distance == 1
    assert "The optimum is flat" in " ".join(str(report).split())


def test_rounding_below_zero_is_forgiven_but_a_tiny_unit_is_not():
    x, y = cp.Variable(name="x", nonneg=True), cp.Variable(name="y")
    problem = cp.Problem(cp.Maximize(x + 2 * y), [x + y <= 1])
    assert cvxdas.check(problem, {"x": -1e-17, "y": 1}).ok
    assert cvxdas.check(problem, {"x": -1e-10}).ok
    in_picowatts = cp.Problem(cp.Maximize(1e12 * x + 2 * y), [1e12 * x + y <= 1])
    assert not cvxdas.check(in_picowatts, {"x": -1e-13, "y": 1}).ok


def test_a_whole_number_must_be_whole():
    count = cp.Variable(name="count", integer=True)
    problem = cp.Problem(cp.Minimize(1 + cp.square(count - 2.4)), [count >= 0, count <= 9])
    assert [cvxdas.check(problem, {"count": n}).ok for n in (2, 3, 2.4)] == [True, False, False]


def test_a_stack_of_gains_gives_the_cases():
    stack = np.random.default_rng(0).exponential(size=(3, 2, 2)) * 1e-3
    report = cvxdas.validate(cvxdas.solve, cases=stack)
    assert report.counts["right"] == 3
    np.testing.assert_equal(report.cases[2].scenario.gains, stack[2])

    def problem(gains):
        return parallel(1e3 * gains.ravel(), 1)

    assert cvxdas.validate(
        lambda gains: water_filling(1e3 * gains.ravel(), 1), problem, cases=stack
    )


def test_a_solver_cannot_change_its_case_and_the_seed_fixes_the_draws():
    def meddles(gains, budget):
        gains[:] = 1
        return water_filling(gains, budget)

    first, again, other = (
        cvxdas.validate(meddles, parallel, cases=1, draw=draw, seed=seed) for seed in (1, 1, 2)
    )
    assert not first.ok
    assert first.shortfall == again.shortfall != other.shortfall


def test_a_long_run_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("cvxdas.progress._SECONDS_BETWEEN_LINES", -1)
    cvxdas.validate(water_filling, parallel, cases=2, draw=draw, progress=False)
    assert capsys.readouterr().err == ""
    cvxdas.validate(water_filling, parallel, cases=2, draw=draw)
    assert "parallel: 2 of 2 cases" in capsys.readouterr().err


def twins(**_):
    one, other = cp.Variable(name="x"), cp.Variable(name="x")
    return cp.Problem(cp.Maximize(one + other), [one <= 1, other <= 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": parallel}, "scheme: parallel raised TypeError.*give the cases, or a draw"),
        ({"scheme": parallel(**CASE)}, "scheme: expected a function that builds the Problem"),
        ({"scheme": parallel, "cases": [{"gains": 1}]}, "scheme: parallel raised TypeError"),
        ({"scheme": parallel, "draw": lambda rng: 3}, "draw: it must return a dict"),
        ({"scheme": parallel, "draw": draw, "cases": [CASE]}, "draw: it makes the cases"),
        ({"scheme": twins, "cases": [CASE]}, "problem: two variables are named 'x'"),
        ({"scheme": parallel, "cases": [CASE, {"gains": 1}]}, "scheme: .*This is case 2."),
        (
            {"scheme": parallel, "cases": CASE | {"gains": [np.nan]}},
            ".*case 1, which has NaN in gains",
        ),
        ({"cases": [CASE]}, "cases: nc-opt takes scenarios"),
        ({"cases": np.ones((2, 2))}, "cases: expected draws x ports x users"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        cvxdas.validate(water_filling, **options)
