"""Checking an allocation."""

import numpy as np
import pytest

import cvxdas
from cvxdas.system.scheme import Scheme
from tests.reference import case
from tests.validation.handmade import solve_nc

SCENARIO, OPTIMA = case("paper-7")


@pytest.mark.parametrize("scheme", list(Scheme))
def test_an_optimum_passes(scheme):
    report = cvxdas.check(SCENARIO, scheme, allocation=cvxdas.solve(SCENARIO, scheme))
    assert report.ok
    assert report.conclusive
    assert report.rows[-1].expected == pytest.approx(OPTIMA[scheme][0], rel=1e-3)


def test_plain_lists_and_column_vectors_are_taken():
    time_share, power = solve_nc(SCENARIO)
    assert cvxdas.check(SCENARIO, allocation=[time_share[:, None].tolist(), power.tolist()]).ok


def test_each_violation_is_named_with_its_size():
    power = np.full((4, 3), 6.0)
    power[1, 2], power[0, 0] = 7.5, -1
    report = cvxdas.check(SCENARIO.replace(min_energy=[1, 0, 0]), allocation=([0.5] * 3, power))
    rows = {row.name: row for row in report.failures}
    assert set(rows) == {
        "min_energy, user 1",
        "max_power, port 2, user 3",
        "non-negative power, port 1, user 1",
        "frame length",
    }
    assert rows["max_power, port 2, user 3"].difference == 1.5
    assert rows["frame length"].difference == 0.5


def test_a_feasible_allocation_is_told_how_far_short_it_is():
    report = cvxdas.check(SCENARIO, allocation=cvxdas.solve(SCENARIO, "nc-ft"))
    (row,) = report.failures
    assert row.difference == pytest.approx(OPTIMA["nc-opt"][0] - OPTIMA["nc-ft"][0], rel=1e-3)
    assert "14.2% below the optimum" in row.note


def test_the_schemes_own_constraint_is_checked():
    assert "fixed time" in cvxdas.check(SCENARIO, "nc-ft", allocation=solve_nc(SCENARIO)).summary


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrong", [np.nan, np.inf, 1e308])
def test_a_number_out_of_range_fails(wrong):
    time_share, power = solve_nc(SCENARIO)
    power[2, 1] = wrong
    assert "port 3, user 2" in cvxdas.check(SCENARIO, allocation=(time_share, power)).summary


def test_a_stopped_reference_neither_passes_nor_fails_a_good_allocation():
    best = cvxdas.solve(SCENARIO, "uc-opt")
    report = cvxdas.check(SCENARIO, "uc-opt", allocation=best, time_limit=1e-6)
    assert report.rows[-1].verdict == "undecided"
    assert not (report.ok or report.failures or report.conclusive)
    assert "UNDECIDED" in report.summary


def test_a_stopped_reference_does_not_pass_a_poor_allocation():
    fixed_time = cvxdas.solve(SCENARIO, "uc-ft")
    assert cvxdas.check(SCENARIO, "uc-opt", allocation=fixed_time).failures
    assert not cvxdas.check(SCENARIO, "uc-opt", allocation=fixed_time, time_limit=1e-6).ok


def test_a_value_past_the_proven_bound_is_not_passed():
    """The negative time share is within the tolerance, and cancels much of the consumed energy."""
    scenario = cvxdas.Scenario.random(2, 2, min_energy=0)
    power = cvxdas.solve(scenario, "uc-opt").power * [1, 0]
    report = cvxdas.check(scenario, allocation=([1e-6, -5e-7], power))
    assert "passes the proven bound" in report.rows[-1].note
    assert not report.ok


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        (lambda time, power: power.T, "transposed"),
        (lambda time, power: power * time, "energy s"),
        (lambda time, power: power * 1e3, "mW"),
        (lambda time, power: np.where(time > 0, power, np.nan), "slots with no time"),
    ],
)
def test_a_usual_slip_fails_and_is_named(slip, hint):
    scenario = cvxdas.Scenario.random(4, 4, min_energy=5e-5)
    best = cvxdas.solve(scenario)
    report = cvxdas.check(scenario, allocation=(best.time_share, slip(best.time_share, best.power)))
    assert report.failures
    assert hint in report.notes[-1]
    assert not cvxdas.check(scenario, allocation=(best.time_share, 0.9 * best.power)).notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"allocation": np.ones(3)}, "allocation: expected"),
        ({"allocation": (None, None)}, "allocation: it holds no"),
        ({"allocation": (np.ones(3), np.ones((3, 4)))}, "power: .* transpose"),
        ({"allocation": (np.ones(3), np.ones((4, 3))), "as_printed": True}, "as_printed: "),
    ],
)
def test_bad_input_names_its_field(options, message):
    with pytest.raises(ValueError, match=message):
        cvxdas.check(SCENARIO, **options)
