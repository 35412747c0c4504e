"""Scenarios that tell a right solver from a nearly right one.

All are within the paper's model: one noise power, one harvesting efficiency, no least time share.
"""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cvxdas.closed_form.feasibility import find_feasible
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme


class Draw(NamedTuple):
    """A scenario whose demands are yet to be scaled to `load` times all that can be met."""

    scenario: Scenario
    load: float | None


def is_feasible(scenario: Scenario, scheme: Scheme) -> bool:
    """Whether some allocation meets the scheme's constraints."""
    limits = scheme.time_limits(scenario)
    return not limits.crowded_users(scenario) and find_feasible(scenario, limits).feasible


def capacity(scenario: Scenario, scheme: Scheme) -> float:
    """The largest multiple of the demands that can be met; 0 if there is none or no demand."""
    supply = scenario.efficiency * (scenario.max_power @ scenario.gains)
    needy = scenario.min_energy > 0
    if not (needy.any() and supply[needy].all()):
        return 0.0
    # The share that can be met is exact only when it is below 1.
    too_much = 2 * (supply[needy] / scenario.min_energy[needy]).min()
    harder = scenario.replace(min_energy=too_much * scenario.min_energy)
    return float(too_much * find_feasible(harder, scheme.time_limits(harder)).share)


def at_load(scenario: Scenario, scheme: Scheme, load: float) -> Scenario:
    """The scenario with its demands at `load` times all that can be met."""
    return scenario.replace(min_energy=load * capacity(scenario, scheme) * scenario.min_energy)


def _uneven(random: Generator, ports: int = 0, users: int = 0) -> Draw:
    ports, users = ports or int(random.integers(2, 8)), users or int(random.integers(2, 5))
    scenario = Scenario.random(
        ports,
        users,
        int(random.integers(2**31)),
        max_power=random.uniform(2, 8, ports).round(1),
        min_energy=1e-4 * random.uniform(0.5, 2, users),
        circuit_power=random.uniform(0.2, 1, users).round(2),
        weights=random.uniform(0.5, 4, users).round(1),
        efficiency=round(random.uniform(0.3, 0.9), 2),
    )
    return Draw(scenario, random.uniform(0.02, 0.4))


def _changed(load: float | None = None, **rules: Callable) -> Callable[[Generator], Draw]:
    """An uneven draw, with each named field passed through its rule(values, random)."""

    def draw(random: Generator) -> Draw:
        scenario, usual = _uneven(random)
        changes = {name: rule(getattr(scenario, name), random) for name, rule in rules.items()}
        return Draw(scenario.replace(**changes), load or usual)

    return draw


def _first_zero(values: np.ndarray, _: Generator) -> np.ndarray:
    return np.concatenate([0 * values[:1], values[1:]])


def _twins(values: np.ndarray, _: Generator) -> np.ndarray:
    return np.concatenate([values[..., 1:2], values[..., 1:]], axis=-1)


KINDS: dict[str, Callable[[Generator], Draw]] = {
    "the paper's setting": lambda random: Draw(
        Scenario.random(seed=int(random.integers(2**31))), None
    ),
    "uneven users and ports": _uneven,
    "heavy demand": _changed(0.85),
    "no demand": _changed(min_energy=lambda demand, _: 0),
    "low SNR": _changed(noise=lambda _, random: 10 ** random.uniform(-5, -3)),
    "infeasible": _changed(2.0),
    "low power caps": _changed(max_power=lambda caps, _: caps / 500),
    "light demand": _changed(1e-3),
    "one port": lambda random: _uneven(random, ports=1),
    "one user": lambda random: _uneven(random, users=1),
    "one user with a demand": lambda random: Draw(_uneven(random, users=1).scenario, None),
    "a user without demand": _changed(min_energy=_first_zero),
    "a zero weight": _changed(weights=_first_zero),
    "just feasible": _changed(0.995),
    "just infeasible": _changed(1.005),
    "a port with no gain": _changed(gains=_first_zero),
    "a user with no gain": _changed(
        gains=lambda gains, random: _first_zero(gains.T, random).T, min_energy=_first_zero
    ),
    "identical users": _changed(
        gains=_twins, min_energy=_twins, circuit_power=_twins, weights=_twins
    ),
}


def generate(scheme: Scheme, seed: int) -> Iterator[tuple[str, Scenario]]:
    """Each kind in turn, without end. Case n depends only on the seed, n and the scheme."""
    for index, (kind, draw) in enumerate(cycle(KINDS.items())):
        scenario, load = draw(np.random.default_rng([seed, index]))
        yield kind, scenario if load is None else at_load(scenario, scheme, load)
