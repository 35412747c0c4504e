"""A Model in odd units, against its time limit, and solved again."""

import math

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Model, Scenario, Status, solve, variants
from cvxdas.conic import program, solvers
from cvxdas.loops import clock

SCENARIO = Scenario.random(ports=5, users=3, seed=0, min_energy="0.1 mW")


@pytest.mark.parametrize("unit", [1e-12, 1e9, 1e15])
def test_an_added_variable_in_any_unit(unit):
    model, bits = Model(SCENARIO), cp.Variable(3, nonneg=True)
    result = model.solve(constraints=[bits <= unit * model.rate, bits >= unit])
    assert result.status is Status.OPTIMAL
    assert result.value == pytest.approx(13.4628, 1e-5)


def test_an_explicit_exponential_cone_is_a_rate():
    model = Model(Scenario.random())
    time = model.time_share
    cone = cp.ExpCone(np.full(4, 3.0), time, time + model.signal / model.scenario.noise)
    result, plain = model.solve(constraints=[cone]), model.solve(constraints=[model.rate >= 3])
    assert (result.status, result.value) == (Status.OPTIMAL, pytest.approx(plain.value, 1e-5))
    assert model.evaluate(plain.time_share, plain.power, constraints=[cone]).violations == []
    assert model.evaluate(plain.time_share, plain.power / 2, constraints=[cone]).violations


@pytest.mark.parametrize("overtime", [0, 60])
@pytest.mark.parametrize("objective", ["network_ee", "user_ee", "worst_ee"])
def test_a_time_limit_leaves_a_finite_bound(objective, overtime, monkeypatch):
    model = variants.minimum_rate(Model(SCENARIO), 1)
    best = model.solve(getattr(model, objective))
    monkeypatch.setattr(clock, "OVERTIME", overtime)
    model = variants.minimum_rate(Model(SCENARIO), 1)
    stopped = model.solve(getattr(model, objective), time_limit=1e-9)
    assert best.value <= stopped.bound < math.inf
    assert not stopped.value > best.bound
    assert math.isnan(stopped.value) == (overtime == 0)


def test_the_papers_bound_is_not_given_for_another_rate(monkeypatch):
    monkeypatch.setattr(clock, "OVERTIME", 0)
    model = variants.coherent_beamforming(Model(SCENARIO))
    assert model.solve(time_limit=1e-9).bound == math.inf


def test_the_explanation_of_infeasibility_is_on_the_clock(monkeypatch):
    scenario = SCENARIO.replace(min_energy="30 mW")
    explained, direct = Model(scenario).solve(), solve(scenario)
    assert explained.demand_share == pytest.approx(direct.demand_share, 1e-4)
    monkeypatch.setattr(clock, "OVERTIME", 60)
    honest, calls = solvers.run, []
    monkeypatch.setattr(solvers, "run", lambda *problem: calls.append(1) or honest(*problem))
    hurried = Model(scenario).solve(time_limit=1e-9)
    assert (hurried.status, hurried.demand_share, len(calls)) == (Status.INFEASIBLE, None, 2)


def test_new_parameter_values_compile_nothing_and_a_change_does(monkeypatch):
    floor, model = cp.Parameter(nonneg=True, value=1.0), Model(SCENARIO)
    model.add(lambda: model.rate >= floor)
    truths = [Model(SCENARIO).solve().value, 13.4628]
    model.solve()
    with monkeypatch.context() as patch:
        patch.setattr(program, "Compiled", lambda *_: pytest.fail("compiled again"))
        for floor.value, truth in zip([0, 1], truths, strict=True):
            assert model.solve().value == pytest.approx(truth, 1e-5)
    model.redefine(rate=lambda rate: 2 * rate)
    floor.value = 2
    assert model.solve().value == pytest.approx(2 * 13.4628, 1e-5)
    model.redefine(harvested=lambda harvested: harvested / 1000)
    assert model.solve().status is Status.INFEASIBLE


def test_a_twin_of_the_last_constraint_gets_its_price_too():
    model = Model(SCENARIO)
    first, twin, other = (model.rate >= level for level in (3, 3, 3.1))
    for constraint in (first, twin, other):
        model.solve(constraints=[constraint])
    assert twin.dual_value == pytest.approx(first.dual_value, rel=1e-3, abs=1e-6)
    assert twin.dual_value.max() > 1e-3
    assert other.dual_value != pytest.approx(first.dual_value, rel=1e-3)


def test_a_large_model_is_proven():
    scenario = Scenario.random(ports=32, users=24)
    result = Model(scenario).solve()
    assert result.status is Status.OPTIMAL
    assert result.value == pytest.approx(solve(scenario).value, 1e-5)
    assert (result.harvested >= scenario.min_energy * (1 - 1e-6)).all()
