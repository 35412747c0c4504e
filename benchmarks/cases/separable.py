"""Problems that fall into small blocks once a few budgets are priced.

Each function takes a seed and a size, and gives a CVXPY problem.
"""

import cvxpy as cp
import numpy as np


def _gains(seed, *shape):
    return np.random.default_rng(seed).exponential(size=shape)


def _sigmoids(seed, n):
    rng, x = np.random.default_rng(seed), cp.Variable(n, nonneg=True)
    steep, middle, worth = rng.uniform(2, 6, n), rng.uniform(1, 3, n), rng.uniform(1, 2, n)
    return x, cp.multiply(worth, 1 / (1 + cp.exp(-cp.multiply(steep, x - middle))))


def sigmoid_utilities(seed=0, n=32) -> cp.Problem:
    """Inelastic flows share a link that has room for about half of them."""
    x, utilities = _sigmoids(seed, n)
    return cp.Problem(cp.Maximize(cp.sum(utilities)), [cp.sum(x) <= 1.2 * n])


def worst_class(seed=0, n=32) -> cp.Problem:
    """The same flows in two classes, with the total of the worse class as the objective."""
    x, utilities = _sigmoids(seed, n)
    worst = cp.minimum(cp.sum(utilities[::2]), cp.sum(utilities[1::2]))
    return cp.Problem(cp.Maximize(worst), [cp.sum(x) <= 1.2 * n])


def _short_packet_rates(seed, n):
    p = cp.Variable(n, nonneg=True)
    snr = cp.multiply(1e3 * _gains(seed, n), p)
    return p, cp.log1p(snr) - 0.3 * cp.sqrt(1 - cp.power(1 + snr, -2))


def short_packets(seed=0, n=32) -> cp.Problem:
    """The sum of rates at a finite blocklength, in the normal approximation."""
    p, rates = _short_packet_rates(seed, n)
    return cp.Problem(cp.Maximize(cp.sum(rates)), [cp.sum(p) <= 2e-3 * n])


def short_packet_efficiency(seed=0, n=32) -> cp.Problem:
    """One ratio of two sums."""
    p, rates = _short_packet_rates(seed, n)
    efficiency = cp.sum(rates) / (cp.sum(p) / 0.4 + 5e-3 * n)
    return cp.Problem(cp.Maximize(efficiency), [cp.sum(p) <= 1e-2 * n])


def short_packet_power(seed=0, n=32) -> cp.Problem:
    """The least power for a total rate. No power has an upper limit."""
    p, rates = _short_packet_rates(seed, n)
    return cp.Problem(cp.Minimize(cp.sum(p)), [cp.sum(rates) >= 0.8 * n])


def _ofdma(seed, n, users):
    gains = 10 * _gains(seed, users, n)
    on, p = cp.Variable(gains.shape, boolean=True), cp.Variable(gains.shape, nonneg=True)
    rates = cp.multiply(on, cp.log1p(cp.multiply(gains, p)))
    rows = [cp.sum(on, axis=0) <= 1, cp.sum(p, axis=1) <= n / users]
    return cp.sum(rates, axis=1), rows


def subcarrier_assignment(seed=0, n=16, users=4) -> cp.Problem:
    """Uplink OFDMA: each subcarrier goes to one user, and each user has a budget."""
    rates, rows = _ofdma(seed, n, users)
    return cp.Problem(cp.Maximize(cp.sum(rates)), rows)


def proportional_fairness(seed=0, n=16, users=4) -> cp.Problem:
    """The same, with the logarithm of each user's rate."""
    rates, rows = _ofdma(seed, n, users)
    return cp.Problem(cp.Maximize(cp.sum(cp.log(rates))), rows)


def spectrum_balancing(seed=0, n=32, users=2) -> cp.Problem:
    """Links interfere on each tone. It is typed with loops over scalars."""
    gains = _gains(seed, n, users, users) * (3 + 17 * np.eye(users))
    p = [[cp.Variable(nonneg=True) for _ in range(users)] for _ in range(n)]
    total = 0
    for own, gain in zip(p, gains, strict=True):
        for k in range(users):
            noise = 1 + sum(gain[k, j] * own[j] for j in range(users) if j != k)
            total += cp.log(1 + gain[k, k] * own[k] / noise)
    rows = [sum(own[k] for own in p) <= n / 2 for k in range(users)]
    return cp.Problem(cp.Maximize(total), rows)


def power_levels(seed=0, n=32) -> cp.Problem:
    """Water-filling with four levels of power."""
    p = cp.Variable(n)
    rate = cp.sum(cp.log1p(cp.multiply(1e3 * _gains(seed, n), p)))
    levels = cp.FiniteSet(p, 1e-3 * np.array([0, 1, 2, 5]))
    return cp.Problem(cp.Maximize(rate), [levels, cp.sum(p) <= 1.55e-3 * n])
