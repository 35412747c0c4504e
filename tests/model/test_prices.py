"""Shadow prices against central differences of the optimum."""

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Model, Scenario, solve, variants

# The demand is near all that can be met, so that some caps bind.
SCENARIO = Scenario.random(ports=4, users=3, seed=3, max_power=1.5, min_energy=7.5e-5)


def on_model(objective, gap=1e-7):
    def route(scenario):
        model = variants.amplifier(Model(scenario), 0.5, 0.02)
        model.add(model.rate >= 0.5)
        return model.solve(objective(model), gap=gap)

    return route


ROUTES = {
    "nc-opt": lambda scenario: solve(scenario, "nc-opt", gap=1e-8),
    "nc-ft": lambda scenario: solve(scenario, "nc-ft", gap=1e-8),
    "nc-fp": lambda scenario: solve(scenario, "nc-fp", gap=1e-8),
    "charnes-cooper": lambda scenario: solve(scenario, method="charnes-cooper", gap=1e-8),
    "uc-opt": lambda scenario: solve(scenario, "uc-opt", gap=1e-5),
    "uc-ft": lambda scenario: solve(scenario, "uc-ft", gap=1e-5),
    "network_ee": on_model(lambda model: model.network_ee),
    "worst_ee": on_model(lambda model: model.worst_ee),
    "user_ee": on_model(lambda model: model.user_ee, 1e-5),
    "minimised": on_model(lambda model: cp.Minimize(cp.sum(model.consumed))),
}


@pytest.mark.parametrize("field", ["min_energy", "max_power"])
@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
def test_prices_are_derivatives(route, field):
    limits, result = getattr(SCENARIO, field), route(SCENARIO)
    differences = []
    for step in np.diag(limits * 2e-3):
        up, down = (route(SCENARIO.replace(**{field: limits + s})).value for s in (step, -step))
        differences.append((up - down) / (2 * step.max()))
    largest = np.abs(differences).max()
    assert largest * limits.max() > 1e-3 * result.value
    assert getattr(result.prices, field) == pytest.approx(differences, abs=0.01 * largest)


def test_an_added_constraint_gets_its_price():
    model = Model(SCENARIO)
    level = model.solve().rate.sum() + 0.3
    floor = cp.sum(model.rate) >= level
    model.solve(constraints=[floor])
    price = floor.dual_value
    floors = (cp.sum(model.rate) >= level + step for step in (0.01, -0.01))
    up, down = (model.solve(constraints=floor, gap=1e-8).value for floor in floors)
    assert price > 0.01
    assert price == pytest.approx((down - up) / 0.02, 1e-2)


@pytest.mark.parametrize("objective", ["network_ee", "worst_ee"])
def test_cap_prices_where_any_length_of_frame_is_as_good(objective):
    def best(caps):
        model = Model(Scenario.random(3, 2, seed=1, min_energy=0, max_power=caps))
        return model.solve(getattr(model, objective), gap=1e-6)

    caps = np.full(3, 0.01)
    differences = [(best(caps + s).value - best(caps - s).value) / 2e-4 for s in 1e-4 * np.eye(3)]
    assert best(caps).prices.max_power == pytest.approx(differences, abs=0.01 * max(differences))


def test_a_price_that_no_multiplier_gives_is_nan():
    scenario = SCENARIO.replace(min_energy=0, max_power=[6, 0, 6, 6])
    modelled = Model(scenario).solve()
    assert np.isnan(modelled.prices.max_power).tolist() == [False, True, False, False]
    for result in (solve(scenario), modelled):
        assert (np.isnan(result.prices.min_energy) == (result.time_share > 0.5)).all()


def test_an_unfinished_solve_has_no_prices():
    def interrupt(_):
        raise KeyboardInterrupt

    model = Model(SCENARIO)
    assert model.solve(model.worst_ee, progress=interrupt).prices is None
