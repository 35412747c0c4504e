"""A `cp.Problem` as users handle one: solved, solved again, priced, explained and evaluated."""

import math

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Status, fractional
from cvxdas.fractional.fixing import evaluate, solve_fixed
from cvxdas.fractional.formulation import formulation_of

x, y, t = (cp.Variable(name=name, nonneg=True) for name in "xyt")
time, energy = (cp.Variable(2, name=name, nonneg=True) for name in ("tau", "energy"))
rates = cp.multiply(time, cp.log(1 + cp.multiply([2.0, 6.0], energy) / time))


def test_cvxpys_own_way_sets_the_value_and_the_status():
    problem = cp.Problem(cp.Minimize((x**2 + 4) / x), [x <= 9])
    assert problem.solve(method="fractional", algorithm="charnes-cooper") == pytest.approx(4)
    assert (problem.status, x.value) == (cp.OPTIMAL, pytest.approx(2, rel=1e-2))
    empty = cp.Problem(problem.objective, [x <= 1, x / (y + 1) >= 2])
    assert empty.solve(method="fractional") == math.inf
    assert (empty.status, x.value) == (cp.INFEASIBLE, None)


def test_a_minimum_is_reported_from_below_all_the_way():
    steps = []
    problem = cp.Problem(cp.Minimize((x + 1) / cp.log1p(x)), [x <= 50])
    solution = fractional.solve(problem, progress=steps.append)
    assert steps and solution.history[-1].value == solution.value
    for step in [*steps, *solution.history]:
        assert step.bound <= math.e * (1 + 1e-7) and math.e <= step.value * (1 + 1e-7)


def test_parameters_stay_live_and_a_change_of_sign_is_noticed():
    gain, price = cp.Parameter(name="gain"), cp.Parameter(name="price")
    problem = cp.Problem(cp.Maximize(t * cp.log(1 + gain * x / t) - price / t), [t <= 1, x <= 1])
    gain.value, price.value = 1.0, 1.0
    first = formulation_of(problem).solved()
    for gain.value, price.value in [(1.0, 1.0), (7.0, 0.5), (1e4, 3.0)]:
        assert fractional.solve(problem).value == pytest.approx(
            math.log1p(gain.value) - price.value, rel=1e-5
        )
    assert formulation_of(problem).solved() is first
    price.value = -1.0
    with pytest.raises(ValueError, match="unbounded"):
        fractional.solve(problem)


def test_signs_are_proven_again_when_a_parameter_changes():
    free, lowest = cp.Variable(name="free"), cp.Parameter(value=0.5)
    problem = cp.Problem(cp.Minimize(1 / free + free), [free >= lowest])
    assert fractional.solve(problem).value == pytest.approx(2, rel=1e-5)
    lowest.value = -0.5
    with pytest.raises(ValueError, match="unbounded"):
        fractional.solve(problem)
    assert (free.value, problem.status) == (None, None)


PRICED = {
    "a rate": lambda c: (cp.Minimize(x + t), t * cp.log(1 + x / t) >= c),
    "a ratio": lambda c: (cp.Minimize(x + cp.inv_pos(y)), x / (y + 1) >= c),
    "a logarithm": lambda c: (cp.Minimize(x + cp.inv_pos(y)), 3 * cp.log(1 + x / (y + 1)) >= c),
    "an exponential": lambda c: (cp.Minimize(-t), cp.exp(2 / t) / 4 >= c),
    "a product": lambda c: (cp.Minimize(x + 4 * y), x * y >= c),
    "a minimum": lambda c: (cp.Minimize(cp.sum(energy)), cp.min(energy / (time + 1)) >= c),
    "under a ratio": lambda c: (cp.Minimize((x + 1) / cp.log1p(x)), x / (y + 1) >= c),
}


@pytest.mark.parametrize("build", PRICED.values(), ids=PRICED)
def test_a_printed_constraint_gets_its_shadow_price(build):
    def solved(level):
        objective, constraint = build(level)
        value = fractional.solve(cp.Problem(objective, [constraint]), gap=1e-7).value
        return value, constraint.dual_value

    slope = (solved(3.03)[0] - solved(2.97)[0]) / 0.06
    assert solved(3)[1] == pytest.approx(slope, rel=2e-3)


def test_a_point_is_evaluated_as_printed_with_its_limits():
    frame, floor = cp.sum(time) <= 1, rates >= [0.5, 0]
    problem = cp.Problem(cp.Maximize(cp.sum(rates) / (cp.sum(energy) + 1)), [frame, floor])
    assert evaluate(problem, {time: [1, 0], energy: [1, 0]}) == (pytest.approx(math.log(3) / 2), [])
    value, misses = evaluate(problem, {time: [0, 2], energy: [1, 1]})
    assert value == pytest.approx(2 * math.log(4) / 3)
    assert [(miss.constraint.id, miss.entry) for miss in misses] == [
        (frame.id, ()),
        (floor.id, (0,)),
    ]
    assert "energy" in str(
        evaluate(problem, {time: [0.5, 0.5], energy: [9, -0.01]})[1][0].constraint
    )


def test_an_energy_in_no_time_is_not_free():
    problem = cp.Problem(cp.Minimize(t * (x / t) ** 3))
    assert evaluate(problem, {t: 0, x: 0})[0] == 0
    assert not evaluate(problem, {t: 0, x: 1})[0] < 1e50


def test_the_variables_that_are_not_given_take_their_best_values():
    problem = cp.Problem(cp.Maximize(cp.sum(rates)), [cp.sum(time) <= 1, cp.sum(energy) <= 1])
    solution = solve_fixed(problem, {time: [1, 0]})
    assert solution.status is Status.OPTIMAL
    assert solution.value == pytest.approx(math.log(3), rel=1e-5)
    assert time.value.tolist() == [1, 0] and energy.value == pytest.approx([1, 0], abs=1e-4)


def test_an_equality_with_a_given_variable_gets_its_tolerance():
    problem = cp.Problem(cp.Maximize(y), [x == y, x <= 1])
    assert solve_fixed(problem, {y: 1 + 1e-7}).status is Status.OPTIMAL
    assert solve_fixed(problem, {y: 1 + 1e-4}).status is Status.INFEASIBLE


@pytest.mark.parametrize(
    ("declared", "right", "wrong"),
    [
        ({"nonneg": True}, [1e9, 0], [1e9, -1]),
        ({"integer": True}, [1e6, -3], [1e6 + 0.4, -3]),
        ({"integer": True, "nonneg": True}, [2, 0], [2, -1]),
        ({"boolean": True}, [1, 0], [2, 0]),
        ({"bounds": [1, 2]}, [1, 2 + 1e-9], [1, 2.001]),
        ({"PSD": True}, [[1, 1], [1, 1]], [[1, 2], [2, 1]]),
        ({}, [1, 2], [1, np.nan]),
    ],
)
def test_each_entry_is_held_to_what_its_variable_declares(declared, right, wrong):
    variable = cp.Variable(np.shape(right), **declared)
    problem = cp.Problem(cp.Maximize(cp.sum(variable)))
    assert not evaluate(problem, {variable: right})[1]
    assert evaluate(problem, {variable: wrong})[1]


def test_only_a_problem_is_taken():
    with pytest.raises(ValueError, match=r"expected a cp\.Problem, got Maximize"):
        fractional.solve(cp.Maximize(x))
