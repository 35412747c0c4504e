import numpy as np
import pytest

import cvxdas
from cvxdas.closed_form.solver import ClosedFormSolver
from cvxdas.system.inner import InnerProblem
from cvxdas.system.scheme import Scheme, TimeLimits
from cvxdas.system.violations import find_violations
from tests.reference import assert_sound, case, cases

NC = ["nc-opt", "nc-ft"]
SMALL_WIDE = [
    entry
    for entry in cases(NC, "wide")
    if entry.values[0].gains.size <= 8 and entry.values[0].users <= 4
]


@pytest.mark.parametrize(("scenario", "scheme", "optimum"), cases(NC, "paper") + SMALL_WIDE)
def test_algorithm_2_reaches_the_reference(scenario, scheme, optimum):
    result = cvxdas.solve(scenario, scheme, method="closed-form", time_limit=600)
    if optimum is None:
        assert result.status == "infeasible"
        return
    assert_sound(result)
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum[0], rel=1e-5)


@pytest.mark.parametrize("scheme", ["uc-opt", "uc-ft"])
@pytest.mark.parametrize("name", ["paper-6", "paper-7"])
def test_algorithm_1_climbs_to_the_point_that_the_conic_route_does(name, scheme):
    scenario, optima = case(name)
    result = cvxdas.solve(scenario, scheme, method="closed-form")
    assert_sound(result)
    assert result.status == "local"
    assert result.value == pytest.approx(cvxdas.solve(scenario, scheme, method="jong").value, 2e-4)
    if (name, scheme) != ("paper-7", "uc-opt"):  # There the start lies on a lower hill.
        assert result.value == pytest.approx(optima[scheme][0], rel=2e-4)


def test_a_warm_start_finds_caps_that_were_slack_before():
    scenario = cvxdas.Scenario.random(3, 2, min_energy=1e-6)
    limits = TimeLimits(np.array([0.2, 0.3]), np.array([0.6, 0.7]))
    dear, cheap = (InnerProblem(scenario, np.ones(2), np.full(2, q), limits) for q in (20, 1e-3))
    solver = ClosedFormSolver()
    assert solver(dear).allocation.power.max() < 1
    warm, cold = solver(cheap), ClosedFormSolver()(cheap)
    assert solver.converged
    assert warm.allocation.power.max() == pytest.approx(6)
    assert cheap.objective(warm.allocation) == pytest.approx(cheap.objective(cold.allocation))


def test_out_of_time_it_still_returns_a_feasible_point():
    scenario, _ = case("paper-0")
    problem = InnerProblem(scenario, np.ones(4), np.ones(4), Scheme.NC_OPT.time_limits(scenario))
    solver = ClosedFormSolver(seconds=0)
    assert not find_violations(solver(problem).allocation, Scheme.NC_OPT)
    assert not solver.converged


@pytest.mark.parametrize("scheme", ["nc-opt", "uc-ft"])
def test_as_printed_claims_nothing(scheme):
    result = cvxdas.solve(case("paper-7")[0], scheme, method="closed-form", as_printed=True)
    assert_sound(result)
    assert result.status == "limit"


def test_a_large_scenario_is_refused_with_the_reason():
    with pytest.raises(ValueError, match=r"method: .*have 273.*ellipsoid"):
        cvxdas.solve(cvxdas.Scenario.random(16, 16), method="closed-form")
