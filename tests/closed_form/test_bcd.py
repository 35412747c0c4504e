import numpy as np
import pytest

from cvxdas import Scenario
from cvxdas.closed_form import bcd_sweep
from cvxdas.closed_form.bcd import bcd_limit, offsets_at
from cvxdas.closed_form.dual import DualFunction
from cvxdas.system.inner import Duals, InnerProblem
from cvxdas.system.scheme import Scheme


def posed(seed):
    random = np.random.default_rng(seed)
    scenario = Scenario(random.uniform(0.1, 1, (2, 3)), noise=0.1, max_power=2, min_energy=0.05)
    limits = Scheme.NC_OPT.time_limits(scenario)
    problem = InnerProblem(scenario, random.uniform(1, 3, 3), random.uniform(1, 2, 3), limits)
    return problem, Duals(random.uniform(0, 0.5, 3), random.uniform(0, 0.3, (2, 3)), 1.5)


def lagrangian(problem, duals, time, energy):
    """Equation 25, term by term."""
    s, (mu, upsilon, lam) = problem.scenario, duals
    total = lam * (1 - time.sum()) + (upsilon * (np.outer(s.max_power, time) - energy)).sum()
    for k in range(s.users):
        signal = s.gains[:, k] @ energy[:, k] / s.noise[k]
        total += problem.rate_weights[k] * time[k] * np.log1p(signal / time[k]) if time[k] else 0
        total -= problem.energy_prices[k] * (energy[:, k].sum() + time[k] * s.circuit_power[k])
        harvested = s.efficiency[k] * s.gains[:, k] @ np.delete(energy, k, axis=1).sum(axis=1)
        total += mu[k] * (harvested - s.min_energy[k])
    return total


@pytest.mark.parametrize("seed", range(4))
def test_sweeps_climb_the_lagrangian_to_the_limit(seed):
    problem, duals = posed(seed)
    point, values = (np.full(3, 0.3), np.full((2, 3), 0.2)), []
    for _ in range(600):
        point = bcd_sweep(problem, duals, *point)
        values.append(lagrangian(problem, duals, *point))
    limit = bcd_limit(problem, offsets_at(problem, duals))
    assert np.diff(values).min() > -1e-12
    assert point[0] == pytest.approx(limit.time_share, abs=1e-4)
    constant = duals.frame - duals.min_energy @ problem.scenario.min_energy
    assert values[-1] == pytest.approx(limit.worth + constant, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_subgradient_is_the_slope_of_the_dual_function(seed):
    problem, (mu, upsilon, lam) = posed(seed)
    point = np.concatenate([mu, upsilon.ravel(), [lam]])
    dual = DualFunction(problem, np.ones(point.size, dtype=bool), as_printed=False)
    slopes = [(dual(point + h).value - dual(point - h).value) / 2e-6 for h in 1e-6 * np.eye(10)]
    assert dual(point).gradient == pytest.approx(slopes, abs=1e-6)
    point[:3] = 100
    assert not dual(point).in_domain
