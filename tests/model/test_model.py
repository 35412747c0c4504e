"""`Model`: the paper's problem by the general route, and the ways to change it."""

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Model, Scenario, Status, solve, tradeoff, variants
from tests.draws import wide_scenario
from tests.reference import cases

SCENARIO = Scenario.random(ports=4, users=3, seed=3, min_energy=1e-4)


def assert_agree(one, other):
    assert one.status is other.status is Status.OPTIMAL
    assert one.bound >= other.value * (1 - 1e-7)
    assert other.bound >= one.value * (1 - 1e-7)


@pytest.mark.parametrize(
    ("scenario", "scheme", "optimum"),
    cases(["nc-opt", "nc-ft"]) + cases(["uc-opt"], "paper") + cases(["uc-opt"], "floor"),
)
def test_the_reference_optima(scenario, scheme, optimum):
    model, user_centric = Model(scenario), scheme.startswith("uc")
    fixed = [model.time_share == 1 / scenario.users] * scheme.endswith("ft")
    result = model.solve(model.user_ee if user_centric else model.network_ee, fixed)
    if optimum is None:
        direct = solve(scenario, scheme)
        assert (result.status, result.blocking_users) == (direct.status, direct.blocking_users)
        assert result.demand_share == pytest.approx(direct.demand_share, 1e-4)
        return
    assert (result.status, result.unit) == (Status.OPTIMAL, "nat/Hz/J")
    assert optimum[0] * (1 - 1e-7) <= result.bound
    assert result.value <= optimum[1] * (1 + 1e-7)
    assert (result.harvested >= scenario.min_energy * (1 - 1e-6)).all()
    rate = np.log1p((scenario.snr_gains * result.power).sum(axis=0)) * result.time_share
    spent = (result.power.sum(axis=0) + scenario.circuit_power) * result.time_share
    spent = spent if user_centric else spent.sum()
    assert result.value == pytest.approx(scenario.weights @ (rate / spent), 1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_it_agrees_with_solve_across_decades(seed):
    model = Model(scenario := wide_scenario(seed))
    assert_agree(model.solve(), solve(scenario, "nc-opt"))
    assert_agree(model.solve(model.user_ee), solve(scenario, "uc-opt"))


def test_a_large_model_agrees_with_solve():
    model = Model(scenario := Scenario.random(ports=24, users=20))
    result = model.solve()
    assert_agree(result, solve(scenario))
    assert (result.harvested >= scenario.min_energy * (1 - 1e-6)).all()


def test_every_method_works_on_a_variant():
    model = variants.amplifier(variants.minimum_rate(Model(SCENARIO), 1), 0.5)
    for options in ({"method": "charnes-cooper"}, {"solver": "scs"}):
        assert_agree(model.solve(), model.solve(**options))
    local, best = model.solve(model.user_ee, method="jong"), model.solve(model.user_ee)
    assert (local.status, best.status) == (Status.LOCAL, Status.OPTIMAL)
    assert 3 * model.solve(model.worst_ee).value <= best.bound >= local.value


@pytest.mark.parametrize(("objective", "scheme"), [("network_ee", "nc-opt"), ("user_ee", "uc-opt")])
def test_the_papers_bounds_do_not_cap_a_better_variant(objective, scheme):
    model = Model(SCENARIO)
    model.rate = 3 * model.rate
    model.harvested = 2 * model.harvested
    result = model.solve(getattr(model, objective))
    assert_agree(result, solve(SCENARIO.replace(weights=3, min_energy=5e-5), scheme))


def test_an_added_variable_in_its_own_units():
    model, bits_per_second = Model(SCENARIO), cp.Variable()
    model.add(bits_per_second <= 2e7 * model.rate / np.log(2))
    fastest = model.solve(bits_per_second)
    spectral = np.log1p(SCENARIO.max_power @ SCENARIO.snr_gains)
    assert fastest.value == pytest.approx(2e7 / np.log(2) / (1 / spectral).sum(), 1e-5)
    assert (bits_per_second.value, fastest.unit) == (fastest.value, "")


def test_the_frame_is_filled_when_that_is_as_good():
    result = Model(SCENARIO.replace(min_energy=0)).solve()
    assert result.time_share.sum() == pytest.approx(1, abs=1e-7)
    assert_agree(result, solve(result.scenario))


def test_its_constraints_and_duals_are_whole():
    model = variants.minimum_rate(Model(SCENARIO), 1)
    plain = cp.Problem(cp.Minimize(cp.sum(model.consumed)), model.constraints)
    assert plain.solve() == pytest.approx(model.solve(plain.objective).value, 1e-4)
    general, direct = Model(SCENARIO).solve().duals, solve(SCENARIO, gap=1e-8).duals
    assert general.min_energy == pytest.approx(direct.min_energy, rel=1e-2, abs=1)
    assert general.frame == pytest.approx(direct.frame, 1e-2)


def test_constraints_from_a_generator_are_kept():
    model = Model(Scenario.random())
    model.add(model.rate[k] >= 1 for k in range(4))
    for _ in range(2):
        assert model.solve().rate.min() >= 1 - 1e-6


def test_a_starved_user_gets_exactly_nothing():
    result = Model(Scenario.random()).solve()
    assert (result.status, result.starved_users) == (Status.OPTIMAL, (0,))
    assert result.time_share[0] == result.power[:, 0].sum() == 0


def test_a_minimum_has_its_bound_below():
    model = Model(SCENARIO)
    result = model.solve(cp.Minimize(cp.sum(model.consumed)), [model.rate >= 2])
    assert 0 < result.bound <= result.value == pytest.approx(result.consumed.sum())
    assert result.history[-1].value == result.value
    assert_agree(model.solve(), solve(SCENARIO))  # The constraints of one solve do not stay.


def test_infeasibility_tells_the_demand_from_the_added_constraints():
    model = Model(SCENARIO)
    impossible = model.solve(constraints=[model.rate >= 100])
    assert (impossible.status, impossible.blocking_users) == (Status.INFEASIBLE, ())
    assert "even with no energy demand" in impossible.message
    starved = model.solve(constraints=[cp.sum(model.radiated) <= 0.01])
    assert starved.blocking_users
    for factor, status in [(0.999, Status.OPTIMAL), (1.001, Status.INFEASIBLE)]:
        easier = Model(SCENARIO.replace(min_energy=1e-4 * starved.demand_share * factor))
        assert variants.energy_budget(easier, total=0.01).solve().status is status


def test_a_change_that_something_would_miss_is_refused():
    model = Model(SCENARIO)
    model.consumed = model.consumed + 0.1 * model.time_share
    with pytest.raises(ValueError, match="consumed was assigned"):
        variants.energy_slot(model)
    assert len(model.airtime.variables()) == 1
    model.add(model.rate >= 1)
    with pytest.raises(ValueError, match="holds the present rate"):
        variants.worst_case_channel(model, 0.1)


def test_slips_are_named():
    model = Model(SCENARIO)
    with pytest.raises(ValueError, match="expected a CVXPY constraint"):
        model.add(True)
    with pytest.raises(ValueError, match=r"`rate` convex.*the default"):
        model.solve(constraints=[model.rate <= 1], method="sca")
    with pytest.raises(AttributeError, match="did you mean consumed"):
        model.consume = model.consumed
    with pytest.raises(AttributeError, match=r"model\.energy"):
        _ = model.power
    with pytest.raises(ValueError, match=r"rate: expected shape \(3,\)"):
        model.rate = cp.sum(model.rate)
    model.harvested = model.harvested - cp.entr(model.transmitted)
    with pytest.raises(ValueError, match=r"harvested: .*`entr\(transmitted\)`"):
        model.solve(method="dinkelbach")


@pytest.mark.parametrize("variant", [lambda model: model, variants.energy_slot])
@pytest.mark.parametrize("demand", [0, 1e-4])
def test_evaluate_accepts_the_optimum_and_names_what_a_change_breaks(variant, demand):
    model = variants.minimum_rate(variant(Model(SCENARIO.replace(min_energy=demand))), 1)
    best = model.solve()
    same = model.evaluate(best.time_share, best.power)
    assert (same.violations, same.minimize) == ([], False)
    assert same.value == pytest.approx(best.value, 1e-5)
    assert "rate" in str(model.evaluate([0.01, 0.5, 0.49], best.power).violations[0])
    if demand:
        assert model.evaluate(np.full(3, 1 / 3), np.full((4, 3), 1e-3)).violations


def test_evaluate_counts_a_starved_user_as_the_paper_does():
    model, best = Model(SCENARIO), solve(SCENARIO, "uc-opt")
    assert best.time_share.min() == 0
    found = model.evaluate(best.time_share, best.power, model.user_ee)
    assert (found.value, found.violations) == (pytest.approx(best.value), [])


def test_the_tradeoff_falls_from_the_most_efficient_point_to_the_fastest():
    curve = tradeoff(SCENARIO, points=5)
    assert all(result.status is Status.OPTIMAL for result in curve.results)
    assert (np.diff(curve.rate) > 0).all()
    assert (np.diff(curve.ee) < 0).all()
    assert curve.ee[0] == pytest.approx(solve(SCENARIO).value, 1e-5)
    assert curve.rate[-1] == pytest.approx(
        variants.sum_throughput(Model(SCENARIO)).solve().value, 2e-4
    )
    assert curve.plot().lines[0].get_xydata().shape == (5, 2)
    with pytest.raises(ValueError, match="infeasible"):
        tradeoff(SCENARIO.replace(min_energy=1))
