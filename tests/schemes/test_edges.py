"""Degenerate scenarios, against values derived by hand."""

import numpy as np
import pytest
from scipy.special import lambertw

from cvxdas import Scenario, Status, solve
from cvxdas.system.scheme import Scheme
from tests.reference import proven

BASE = Scenario.random(ports=4, users=3, seed=3, min_energy=5e-5)
every_scheme = pytest.mark.parametrize("scheme", list(Scheme))


def best_ee(snr_gain, circuit_power=0.5):
    """max ln(1 + gp)/(p + pᶜ), where the cap does not bind."""
    excess = snr_gain * circuit_power - 1
    return snr_gain / (excess / lambertw(excess / np.e).real)


def with_zeros(index):
    gains = BASE.gains.copy()
    gains[index] = 0
    return BASE.replace(gains=gains)


@every_scheme
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.random(ports=1, users=3, min_energy=1e-6),
        BASE.replace(min_energy=[5e-5, 0, 0]),
        BASE.replace(weights=[0, 1, 2]),
        BASE.replace(max_power=[6, 0, 3, 6]),
        BASE.replace(min_time_share=1 / 3),
        BASE.replace(min_time_share=[0.2, 0, 0.1]),
        BASE.replace(gains=BASE.gains[:, [0, 0, 0]]),
        with_zeros(np.s_[:, 1]).replace(min_energy=[5e-5, 0, 5e-5]),
    ],
    ids=[
        "one-port",
        "some-demand",
        "zero-weight",
        "port-off",
        "full-floors",
        "floors",
        "twins",
        "deaf-user",
    ],
)
def test_an_edge_is_solved(scenario, scheme):
    proven(scenario, scheme)


@every_scheme
def test_a_lone_user_harvests_nothing(scheme):
    result = solve(Scenario([[1e-4], [2e-4]]), scheme)
    assert (result.status, result.blocking_users) == (Status.INFEASIBLE, (0,))
    assert result.demand_share == 0


@pytest.mark.parametrize("scheme", ["nc-opt", "nc-ft", "uc-opt", "uc-ft"])
def test_a_lone_user_without_demand_reaches_its_lambert_w_optimum(scheme):
    scenario = Scenario([[1e-4], [2e-4]], min_energy=0)
    assert proven(scenario, scheme).value == pytest.approx(best_ee(scenario.snr_gains.max()), 1e-6)


def test_without_demand_each_user_is_on_its_own():
    scenario = BASE.replace(min_energy=0, weights=[1, 3, 2])
    alone = scenario.weights * best_ee(scenario.snr_gains.max(axis=0))
    assert proven(scenario, "nc-opt").value == pytest.approx(alone.max(), 1e-5)
    assert proven(scenario, "uc-opt").value == pytest.approx(alone.sum(), 1e-5)
    assert proven(scenario, "uc-ft").value == pytest.approx(alone.sum(), 1e-5)


@pytest.mark.parametrize("scheme", ["nc-opt", "uc-opt"])
def test_a_dead_port_changes_nothing(scheme):
    without = proven(BASE.select(ports=[0, 1, 3]), scheme)
    assert proven(with_zeros(2), scheme).value == pytest.approx(without.value, 1e-3)


@every_scheme
def test_a_user_without_a_channel_blocks(scheme):
    result = solve(with_zeros(np.s_[:, 1]), scheme)
    assert (result.blocking_users, result.demand_share) == ((1,), 0)
    assert "user 2" in result.message


@every_scheme
@pytest.mark.parametrize("margin", [1e-3, 1e-7])
def test_both_sides_of_the_edge_of_feasibility(scheme, margin):
    reach = BASE.efficiency * (BASE.max_power @ BASE.gains)
    # User k needs the others to hold Ē/reach of the frame, and those shares add up to K − 1.
    time_share = 1 - 2 / reach / (1 / reach).sum()
    assert time_share.min() > 0
    edge = reach.min() * 2 / 3 if scheme.fixed_time else 2 / (1 / reach).sum()
    proven(BASE.replace(min_energy=edge * (1 - margin)), scheme)
    outside = solve(BASE.replace(min_energy=edge * (1 + margin)), scheme)
    assert outside.status is Status.INFEASIBLE
    assert outside.demand_share == pytest.approx(1 / (1 + margin), abs=margin / 10)


def test_equal_time_below_a_floor_is_infeasible():
    result = solve(BASE.replace(min_time_share=[0.5, 0, 0]), "nc-ft")
    assert (result.status, result.blocking_users) == (Status.INFEASIBLE, (0,))


def test_starved_users_are_named_and_a_floor_serves_them():
    scenario = Scenario.random()
    result = solve(scenario, "uc-opt")
    assert result.starved_users
    assert "min_time_share" in result.notes[-1]
    assert not solve(scenario.replace(min_time_share=0.05), "uc-opt").starved_users


@pytest.mark.parametrize(
    "argument",
    [
        {"scheme": "nc"},
        {"method": "jong"},
        {"solver": "gurobi"},
        {"gap": 0},
        {"gap": float("nan")},
        {"time_limit": -1},
        {"as_printed": True},
        {"scenario": [[1.0]]},
    ],
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises(ValueError, match=f"^{next(iter(argument))}:"):
        solve(**{"scenario": BASE} | argument)
