"""Seeded scenarios whose magnitudes span many decades."""

import numpy as np

from cvxdas import Scenario


def wide_scenario(seed):
    """Up to 6 ports and 4 users. Equal time at full power meets the demands."""
    generator = np.random.default_rng(seed)
    ports, users = generator.integers(1, 7), generator.integers(2, 5)

    def decades(low, high, shape=None):
        return 10 ** generator.uniform(low, high, shape)

    gains = decades(-9, -2) * decades(-2, 0, (ports, users))
    caps = decades(-1.5, 2) * decades(-0.5, 0, ports)
    most = 0.6 * (caps @ gains) * (users - 1) / users
    return Scenario(
        gains,
        noise=gains.max() * decades(-10, -1),
        max_power=caps,
        min_energy=most * decades(-2, 0) * decades(-1, 0, users) * (generator.random(users) > 0.2),
        circuit_power=decades(-2, 1) * decades(-0.5, 0, users),
        weights=decades(-1, 1, users),
        min_time_share=generator.choice([0, 0, 0.3 / users]),
    )
