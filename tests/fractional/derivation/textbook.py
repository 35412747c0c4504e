"""Textbook problems in many spellings: loops, matrices, lists, bounds= and SI units."""

import cvxpy as cp
import numpy as np

GAINS = np.array([2.1e-9, 7.3e-10, 3.2e-10, 1.1e-12])


def parameter(name, value):
    return cp.Parameter(np.shape(value), name=name, value=value, nonneg=True)


def water_filling():
    g, noise, budget = parameter("g", GAINS), parameter("sigma2", 1e-10), parameter("P", 1.0)
    p = cp.Variable(4, name="p", nonneg=True)
    return cp.Problem(
        cp.Maximize(cp.sum(cp.log(1 + cp.multiply(g, p) / noise))), [cp.sum(p) <= budget]
    )


def efficient_water_filling():
    p = cp.Variable(4, name="p", bounds=[0, 0.1])
    bits = sum(180e3 * cp.log(1 + GAINS[n] * p[n] / 1e-10) / np.log(2) for n in range(4))
    return cp.Problem(cp.Maximize(bits / (sum(p[n] for n in range(4)) / 0.35 + 0.2)))


def network_efficiency_in_powers(ports=3, users=4):
    """The paper's (P2)."""
    rng = np.random.default_rng(3)
    h = parameter("h", 1e-4 * rng.exponential(size=(ports, users)))
    w, circuit = (
        parameter("w", rng.uniform(0.8, 1.2, users)),
        parameter("pc", rng.uniform(0.4, 0.6, users)),
    )
    cap, need = parameter("P", rng.uniform(1, 3, ports)), parameter("E", 0.3 * h.value.sum(0))
    noise, zeta = parameter("sigma2", 1e-9), parameter("zeta", 0.6)
    tau = cp.Variable(users, name="tau", nonneg=True)
    p = cp.Variable((ports, users), name="p", nonneg=True)
    rate = sum(w[k] * tau[k] * cp.log(1 + h[:, k] @ p[:, k] / noise) for k in range(users))
    power = sum(tau[k] * (cp.sum(p[:, k]) + circuit[k]) for k in range(users))
    limits = [
        zeta * h[:, k] @ sum(tau[j] * p[:, j] for j in range(users) if j != k) >= need[k]
        for k in range(users)
    ]
    limits += [p[:, k] <= cap for k in range(users)]
    return cp.Problem(cp.Maximize(rate / power), [*limits, tau <= 1, cp.sum(tau) <= 1])


def least_power_for_a_rate():
    powers = [cp.Variable(name=f"p{n}", nonneg=True) for n in range(4)]
    rate = sum(cp.log(1 + g / 1e-10 * p) for g, p in zip(GAINS, powers, strict=True)) / np.log(2)
    return cp.Problem(cp.Minimize(sum(powers)), [rate >= 6])


def cognitive_radio():
    leak, p = np.array([3e-3, 1e-4, 2e-3, 5e-4]), cp.Variable(4, name="p")
    rate = np.array([1, 2, 1.5, 1]) @ cp.log1p(cp.multiply(GAINS / 1e-10, p))
    limits = [p[n] >= 0 for n in range(4)] + [cp.sum(p) <= 2, leak @ p <= 1e-3, p <= 1.5]
    return cp.Problem(cp.Maximize(rate), limits)


def one_vector_of_times():
    """Harvest-then-transmit, with the charging time as entry 0."""
    gamma, tau = [30.0, 8.0, 120.0], cp.Variable(4, name="tau", nonneg=True)
    rate = sum(tau[k] * cp.log(1 + gamma[k - 1] * tau[0] / tau[k]) for k in range(1, 4))
    return cp.Problem(cp.Maximize(rate), [cp.sum(tau) == 1])


def power_control():
    G = np.array([[1.0, 0.08, 0.1], [0.05, 0.8, 0.12], [0.1, 0.07, 1.3]]) * 1e-8
    p, limits = cp.Variable(3, name="p", nonneg=True), []
    for k in range(3):
        heard = sum(G[k, j] * p[j] for j in range(3) if j != k) + 1e-12
        limits += [G[k, k] * p[k] / heard >= 2.5, p[k] <= 0.1]
    return cp.Problem(cp.Minimize(cp.sum(p)), limits)


def bandwidth_sharing():
    b, snr = cp.Variable(4, name="b", nonneg=True), parameter("c", GAINS * 0.1 / 4e-19)
    bits = cp.multiply(b, cp.log(1 + snr / b)) / np.log(2)
    return cp.Problem(cp.Maximize(parameter("w", [1, 1.2, 1.5, 3]) @ bits), [cp.sum(b) <= 2e7])


def queueing_delay():
    """Kleinrock's capacity assignment."""
    flow, capacity = parameter("f", [2e6, 5e6, 1e6]), cp.Variable(3, name="C")
    delay = cp.sum(cp.multiply(flow, cp.inv_pos(capacity - flow)))
    return cp.Problem(cp.Minimize(delay), [cp.sum(capacity) <= 2e7, capacity >= flow])


def proportional_fairness():
    routes = np.array([[1, 1, 0, 0], [1, 0, 1, 1], [0, 1, 0, 1]])
    x = cp.Variable(4, name="x", pos=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [routes @ x <= np.array([1e6, 2e6, 4e6])])


def energy_causality():
    """Directional water-filling."""
    p, arrivals = cp.Variable(4, name="p", nonneg=True), np.array([0.5, 0.1, 2.0, 0.3])
    limits = [cp.sum(p[: n + 1]) <= arrivals[: n + 1].sum() for n in range(4)]
    return cp.Problem(cp.Maximize(cp.sum(cp.log(1 + cp.multiply([3, 9, 2, 5], p))) / 2), limits)


def ofdma_matrix():
    gains = parameter("g", np.random.default_rng(1).exponential(size=(2, 3)) * 50)
    p = cp.Variable((2, 3), name="p", nonneg=True)
    rates = cp.sum(cp.log(1 + cp.multiply(gains, p)), axis=1)
    return cp.Problem(cp.Maximize(cp.min(rates)), [cp.sum(p) <= parameter("P", 1.0)])


def energy_per_bit():
    p = cp.Variable(name="p", bounds=[1e-4, 1])
    return cp.Problem(cp.Minimize((p / 0.4 + 0.1) / (1e6 * cp.log(1 + 1e3 * p) / np.log(2))))


def secure_water_filling():
    bob, eve = parameter("a", [9.0, 4.0, 1.0, 6.0]), parameter("b", [1.0, 2.5, 3.0, 0.5])
    p = cp.Variable(4, name="p", nonneg=True)
    secrecy = cp.pos(cp.log(1 + cp.multiply(bob, p)) - cp.log(1 + cp.multiply(eve, p)))
    return cp.Problem(cp.Maximize(cp.sum(secrecy)), [cp.sum(p) <= 2])


def mean_square_error():
    p = cp.Variable(4, nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum(1 / (1 + cp.multiply(GAINS * 1e10, p)))), [cp.sum(p) <= 1])


def fairest_efficiency():
    p, gains = cp.Variable(3, name="p", nonneg=True), np.array([200.0, 50.0, 900.0])
    efficiency = cp.log(1 + cp.multiply(gains, p)) / (p + 0.1)
    return cp.Problem(cp.Maximize(cp.min(efficiency)), [cp.sum(p) <= 0.05])


def sum_of_efficiencies():
    p, gains = cp.Variable(3, name="p", nonneg=True), parameter("g", [200.0, 50.0, 900.0])
    efficiency = cp.log(1 + cp.multiply(gains, p)) / (p + parameter("pc", 0.1))
    return cp.Problem(cp.Maximize(cp.sum(efficiency)), [cp.sum(p) <= 0.05])


def sleeping_ports():
    """A quadratic cost with an absolute value in it, over a free variable."""
    x, mixing = cp.Variable(3, name="x"), np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])
    cost = cp.quad_form(x, mixing) - np.array([3, -2, 0.1]) @ x + 0.5 * cp.norm1(x)
    return cp.Problem(cp.Minimize(cost), [cp.norm(x) <= 1])


TEXTBOOK = {
    function.__name__: function
    for function in [
        *[water_filling, efficient_water_filling, network_efficiency_in_powers, cognitive_radio],
        *[least_power_for_a_rate, one_vector_of_times, power_control, bandwidth_sharing],
        *[queueing_delay, proportional_fairness, energy_causality, ofdma_matrix, energy_per_bit],
        *[secure_water_filling, mean_square_error, fairest_efficiency, sum_of_efficiencies],
        sleeping_ports,
    ]
}
