"""Units in which the variables of a scenario are near 1."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvxdas.outcome import Array
from cvxdas.system.allocation import full_power, harvested_energy
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import TimeLimits


def typical_power(scenario: Scenario) -> Array:
    """A likely power for a port in each slot, W: the most efficient, or what the demands take."""
    snr = scenario.snr_gains.max(axis=0) * scenario.circuit_power
    efficient = scenario.circuit_power / np.log1p(np.sqrt(snr) + 1e-100)
    supply = harvested_energy(scenario, full_power(scenario) / scenario.users)
    load = (scenario.min_energy / np.where(supply > 0, supply, np.inf)).max()
    sharing = min(scenario.ports, scenario.users) ** (2 / 3)  # About so many ports carry the load.
    return np.maximum(efficient, load * scenario.max_power.sum() / sharing)


class Scaling(NamedTuple):
    """One unit of each scaled variable: τ = time·t and s = time·power·x."""

    time: Array
    power: Array


def scalings(scenario: Scenario, limits: TimeLimits) -> Iterator[Scaling]:
    """The scalings to try, the likeliest first."""
    longest, caps = np.maximum(limits.upper, 1e-12), full_power(scenario)
    power = np.minimum(caps, typical_power(scenario))
    yield Scaling(longest, power)
    if (power < caps / 2).any():
        yield Scaling(longest, caps)
    yield Scaling(longest, power / 10)
