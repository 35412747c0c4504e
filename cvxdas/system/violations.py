"""The constraints of (P1) and (P2), checked in NumPy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxdas.outcome import Array
from cvxdas.system.allocation import Allocation, full_power
from cvxdas.system.scheme import Scheme
from cvxdas.tolerances import FEASIBILITY_TOLERANCE

CHECKED_TO = 1e-7
"""Our own answers are held to this, well inside what is called feasible."""

# A constraint's name and unit, its values and limits, and by how much each is missed, relative.
_Row = tuple[str, str, Array, Array | float, Array]


class Violation(NamedTuple):
    """A constraint that is missed. `user` and `port` count from 0, where they apply."""

    constraint: str
    value: float
    limit: float
    relative: float
    unit: str
    user: int | None = None
    port: int | None = None

    def __str__(self) -> str:
        places = [("port", self.port), ("user", self.user)]
        where = "".join(f", {name} {index + 1}" for name, index in places if index is not None)
        unit = f" {self.unit}" if self.unit else ""
        return (
            f"{self.constraint}{where}: {self.value:.6g}{unit} against a limit of "
            f"{self.limit:.6g}{unit} (off by {self.relative:.3g} relative)"
        )


def find_violations(
    allocation: Allocation, scheme: Scheme, tolerance: float = FEASIBILITY_TOLERANCE
) -> list[Violation]:
    """Every constraint of the scheme that is missed by more than `tolerance`, relative.

    NaN misses every constraint that it enters.
    """
    found = []
    for name, unit, values, limits, excess in _constraints(allocation, scheme):
        met = excess <= tolerance
        for index in [] if met.all() else map(tuple, np.argwhere(~met).tolist()):
            limit = float(np.broadcast_to(limits, values.shape)[index])
            miss = float(excess[index])
            found.append(Violation(name, float(values[index]), limit, miss, unit, *index[::-1]))
    return found


def is_feasible(allocation: Allocation, scheme: Scheme, tolerance: float) -> NDArray[np.bool_]:
    """For each draw of a stack, whether `find_violations` would find nothing."""
    draws = len(allocation.time_share)
    excesses = [row[-1].reshape(draws, -1) for row in _constraints(allocation, scheme)]
    return np.asarray((np.hstack(excesses) <= tolerance).all(axis=1))


def _constraints(allocation: Allocation, scheme: Scheme) -> list[_Row]:
    scenario, time, power = allocation.scenario, allocation.time_share, allocation.power
    cap, floor, demand = full_power(scenario), scenario.min_time_share, scenario.min_energy
    circuit = scenario.circuit_power[..., None, :]
    cap_size = np.where(cap > 0, cap, circuit)
    # Against the cap alone, a negative power could cancel the circuit power unnoticed.
    sign_size = np.minimum(cap_size, circuit)
    floor_size, frame = np.where(floor > 0, floor, 1), time.sum(axis=-1)
    with np.errstate(all="ignore"):
        harvested = allocation.harvested
        shortfall = np.where(demand > 0, (demand - harvested) / demand, 0)
        rows: list[_Row] = [
            ("min_energy", "J", harvested, demand, shortfall),
            ("max_power", "W", power, cap, (power - cap) / cap_size),
            ("non-negative power", "W", power, 0.0, -power / sign_size),
            ("min_time_share", "", time, floor, (floor - time) / floor_size),
            ("frame length", "", np.asarray(frame), 1.0, np.asarray(frame - 1)),
        ]
        if scheme.fixed_time:
            users = scenario.users
            rows.append(("fixed time", "", time, 1 / users, np.abs(time * users - 1)))
        if scheme.fixed_power:
            rows.append(("fixed power", "W", power, cap, (cap - power) / cap_size))
    return rows
