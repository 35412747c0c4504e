"""Problems of papers, typed as they are printed and in their units."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

from cvxdas import Status, fractional
from cvxdas.conic import program
from tests.reference import cases

SUMS = [case for case in cases(["uc-opt"], "paper") if case.values[0].users <= 3]


@pytest.mark.parametrize(("scenario", "scheme", "optimum"), [*cases(["nc-opt"], "paper"), *SUMS])
def test_the_papers_problems_in_time_and_energy(scenario, scheme, optimum):
    h, w, users = scenario.gains, scenario.weights, range(scenario.users)
    tau, s = cp.Variable(scenario.users), cp.Variable(h.shape)
    rates = [
        w[k] * tau[k] * cp.log(1 + h[:, k] @ s[:, k] / (scenario.noise[k] * tau[k])) for k in users
    ]
    spent = [cp.sum(s[:, k]) + tau[k] * scenario.circuit_power[k] for k in users]
    harvested = [sum(h[:, k] @ s[:, j] for j in users if j != k) for k in users]
    constraints = [tau >= 0, tau <= 1, cp.sum(tau) <= 1, s >= 0]
    constraints += [s[i] <= cap * tau for i, cap in enumerate(scenario.max_power)]
    constraints += [scenario.efficiency[k] * harvested[k] >= scenario.min_energy[k] for k in users]
    each = sum(rates[k] / spent[k] for k in users)
    objective = sum(rates) / sum(spent) if scheme == "nc-opt" else each
    solution = fractional.solve(cp.Problem(cp.Maximize(objective), constraints))
    assert solution.status is Status.OPTIMAL
    assert solution.value <= optimum[1] * (1 + 1e-6) and solution.bound >= optimum[0] * (1 - 1e-7)


def test_computing_in_federated_learning_in_hertz():
    cycles, kappa = np.array([1.3e9, 4e8, 9e8]), cp.Parameter()
    speed = cp.Variable(3)
    cost = 1e-28 * cycles @ speed**2 + kappa * cp.max(cycles / speed)
    problem = cp.Problem(cp.Minimize(cost), [speed >= 1e6, speed <= 1e11])
    for kappa.value in (1e-3, 0.1, 10):
        # All finish together, at the T that minimises 1e-28·Σc³/T² + κT.
        deadline = (2e-28 * (cycles**3).sum() / kappa.value) ** (1 / 3)
        assert problem.solve(method="fractional") == pytest.approx(
            1.5 * kappa.value * deadline, rel=1e-5
        )
        assert speed.value == pytest.approx(cycles / deadline, rel=1e-2)


def test_the_uplink_in_federated_learning_with_a_floor_on_the_power():
    noise_over_gain, nats, kappa = np.array([6.0, 1.0, 0.1]), 0.03, 0.4
    tau = cp.Variable(3, nonneg=True)
    power = cp.multiply(noise_over_gain, cp.exp(nats / tau) - 1)
    problem = cp.Problem(cp.Minimize(tau @ power + kappa * cp.sum(tau)), [power >= 0.5, power <= 1])
    best = 0
    for q in noise_over_gain:
        rate = brentq(lambda r, q=q: q * (np.exp(r) * (1 - r) - 1) + kappa, 0, 20)
        rate = np.clip(rate, np.log1p(0.5 / q), np.log1p(1 / q))
        best += nats / rate * (q * np.expm1(rate) + kappa)
    assert problem.solve(method="fractional") == pytest.approx(best, rel=1e-5)


def test_new_parameter_values_are_not_compiled_again(monkeypatch):
    bandwidth, gain, noise, price = (cp.Parameter(value=v) for v in (1e6, 1e-6, 1e-12, 1e5))
    tau, s = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    bits = bandwidth * tau * cp.log(1 + gain * s / (noise * tau))
    problem = cp.Problem(cp.Maximize(bits - price * s), [tau <= 1, bits / (s + tau) >= price])
    fractional.solve(problem)
    monkeypatch.setattr(program, "Compiled", lambda *_: pytest.fail("compiled again"))
    bandwidth.value, gain.value, noise.value, price.value = 2e6, 3e-6, 2e-12, 4e5
    power = 2e6 / 4e5 - 2e-12 / 3e-6
    best = 2e6 * np.log1p(1.5e6 * power) - 4e5 * power
    assert fractional.solve(problem).value == pytest.approx(best, rel=1e-5)
