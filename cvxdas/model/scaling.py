"""Units in which the variables of a scenario are near 1."""

from typing import NamedTuple

import numpy as np

from cvxdas.outcome import Array
from cvxdas.system.allocation import full_power, harvested_energy
from cvxdas.system.scenario import Scenario


def typical_power(scenario: Scenario) -> Array:
    """A likely power for a slot, W: the most efficient one, or what the demands take if more."""
    snr = scenario.snr_gains.max(axis=0) * scenario.circuit_power
    efficient = scenario.circuit_power / np.log1p(np.sqrt(snr) + 1e-100)
    supply = harvested_energy(scenario, full_power(scenario) / scenario.users)
    load = (scenario.min_energy / np.where(supply > 0, supply, np.inf)).max()
    return np.maximum(efficient, load * scenario.max_power.sum())


class Scaling(NamedTuple):
    """One unit of each scaled variable: τ = time·t and s = time·power·x."""

    time: Array
    power: Array

    @classmethod
    def around(cls, scenario: Scenario, time: Array, slot_power: Array | float) -> "Scaling":
        """The scaling for slots of about this length and total power."""
        return cls(time, np.minimum(full_power(scenario), slot_power))
