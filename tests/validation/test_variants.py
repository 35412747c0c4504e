"""Judging answers to a variant `Model`, against solvers that use no `Model`."""

import numpy as np
import pytest

import cvxdas
from cvxdas import Model, variants
from tests.validation.handmade import solve_nc


def half_the_gain(scenario):
    return variants.worst_case_channel(Model(scenario), 0.5)


def least_energy(scenario):
    return variants.least_energy(Model(scenario), 2.0)


def test_a_solver_of_the_variant_passes_and_one_of_the_papers_problem_does_not():
    report = cvxdas.validate(
        lambda s: solve_nc(s.replace(gains=s.gains / 2)), half_the_gain, cases=6
    )
    assert report.counts["right"] == 6
    report = cvxdas.validate(solve_nc, half_the_gain, cases=2)
    assert report.summary == "half_the_gain: FAILED (2 infeasible)."
    assert report.counterexample.gains.shape == (1, 2)


def test_a_minimised_objective_is_judged_the_right_way_round():
    scenario = cvxdas.Scenario([[1.0]], noise=0.1, min_energy=0)
    # With one link the rate fixes the power for each time share, so a grid finds the optimum.
    time = np.linspace(0.5, 1, 2001)
    power = 0.1 * np.expm1(2 / time)
    best = (time * (power + 0.5)).argmin()

    def report(index, scale=1):
        allocation = time[index], scale * power[index]
        return cvxdas.check(scenario, least_energy(scenario), allocation=allocation)

    assert report(best).ok
    assert "above the optimum" in report(0).failures[0].note
    assert "rate" in report(best, 0.99).failures[0].name


def test_an_optimum_of_zero_is_judged_by_what_the_solve_resolves():
    def idle(scenario):
        return variants.least_energy(Model(scenario), 0)

    scenario = cvxdas.Scenario.random(3, 2, min_energy=0)
    for time, ok in [(0, True), (1e-13, True), (1e-2, False)]:
        assert cvxdas.check(scenario, idle, allocation=([time, 0], np.zeros((3, 2)))).ok == ok


def test_a_variant_that_is_never_feasible_ends_with_the_reason():
    def impossible(scenario):
        return variants.minimum_rate(Model(scenario), 100)

    with pytest.raises(ValueError, match=r"^cases: a feasible scenario"):
        cvxdas.validate(solve_nc, impossible, cases=1, feasible_only=True)


def test_bad_input_names_its_field():
    scenario = cvxdas.Scenario.random(2, 2)
    with pytest.raises(ValueError, match=r"^scheme: .* another scenario"):
        cvxdas.check(scenario.replace(weights=2), Model(scenario), allocation=solve_nc(scenario))
    with pytest.raises(ValueError, match=r"^scheme: expected a function"):
        cvxdas.validate(solve_nc, Model(scenario))
    with pytest.raises(ValueError, match=r"^scheme: a variant must return a Model"):
        cvxdas.validate(solve_nc, lambda s: Model(s).solve(), cases=1)
