"""The solver-free bounds, against SciPy's optimisers and the reference optima."""

import numpy as np
import pytest
from scipy.optimize import minimize

from cvxdas import Scenario, solve
from cvxdas.closed_form.bounds import network_ee_bound, own_best, water_fill
from cvxdas.system.inner import InnerProblem
from cvxdas.system.scheme import Scheme
from tests.reference import cases


def best_over_box(function, caps):
    return -minimize(lambda p: -function(p), caps / 2, bounds=[(0, c) for c in caps], tol=1e-14).fun


@pytest.mark.parametrize("seed", range(10))
def test_water_filling_and_own_best_match_a_numerical_search(seed):
    generator = np.random.default_rng(seed)
    gains, caps = generator.exponential(2, (4, 1)), generator.uniform(0.05, 1, 4)
    scenario = Scenario(gains, noise=1, max_power=caps)
    costs = generator.uniform(-0.3, 1.5, 4)

    def surplus(p):
        return 1.5 * np.log1p(gains[:, 0] @ p) - costs @ p

    filled = water_fill(scenario, np.array([1.5]), costs[:, None])[:, 0]
    assert ((filled >= 0) & (filled <= caps)).all()
    assert surplus(filled) == pytest.approx(best_over_box(surplus, caps), abs=1e-9)
    efficient = best_over_box(lambda p: np.log1p(gains[:, 0] @ p) / (p.sum() + 0.5), caps)
    assert efficient <= own_best(scenario).bound[0] <= efficient * (1 + 1e-8)


@pytest.mark.parametrize(("scenario", "scheme", "optimum"), cases(["nc-opt", "nc-ft"], "wide"))
def test_any_multipliers_give_a_valid_bound(scenario, scheme, optimum):
    result, generator = solve(scenario, scheme), np.random.default_rng(0)
    assert (optimum is None) == (result.duals is None)
    for spread in [] if optimum is None else [0, 1e-4, 1e-2, 1, 5]:
        noise = np.exp(spread * generator.normal(size=scenario.users + 1))
        q = np.full(scenario.users, optimum[0] * noise[0])
        problem = InnerProblem(scenario, scenario.weights, q, Scheme(scheme).time_limits(scenario))
        bound = network_ee_bound(problem, result.duals.min_energy * noise[1:])
        assert optimum[0] * (1 - 1e-9) <= bound <= (np.inf if spread else optimum[1] * (1 + 1e-3))
