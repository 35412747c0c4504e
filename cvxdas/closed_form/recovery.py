"""From optimal multipliers back to an allocation.

The maximiser of the Lagrangian has each τₖ at a limit, so it is not the allocation. But the
allocation is a mix of the maximisers met on the way, and a linear program finds the mix.
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from cvxdas.outcome import Array
from cvxdas.system.allocation import Allocation, full_power
from cvxdas.system.inner import InnerProblem

_LEVELS_A_SIDE = 30
_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def recover(problem: InnerProblem, snr_seen: Array, best_snr: Array) -> Allocation | None:
    """The best allocation whose slots share their time among the SNR levels that were seen.

    Slot k spends tₖⱼ at level xₖⱼ and earns Σⱼtₖⱼ ln(1 + xₖⱼ), if its energies deliver
    gₖ·sₖ ≥ Σⱼtₖⱼxₖⱼ. By concavity one steady power then earns at least as much.

    Args:
        snr_seen: Levels (any number, users).
        best_snr: The levels (users,) at the best multipliers, near which the choice is finest.

    Returns:
        None if the linear program fails.
    """
    scenario, (lower, upper) = problem.scenario, problem.time_limits
    (ports, users), gains, caps = scenario.gains.shape, scenario.snr_gains, full_power(scenario)
    most_snr = (gains * caps).sum(axis=0)
    best_snr = np.minimum(best_snr, most_snr)
    levels = [_levels(snr_seen[:, k], best_snr[k], most_snr[k]) for k in range(users)]

    # The variables are t/upper, slot by slot, and then s/energy_unit, port by port.
    strongest = np.maximum((gains * (caps > 0)).max(axis=0), 1e-200)
    power_unit = np.minimum(np.maximum(best_snr / strongest, scenario.circuit_power), caps)
    energy_unit = upper * power_unit
    snr_unit = np.where(
        best_snr > 0, best_snr, np.maximum((gains * power_unit).max(axis=0), 1e-200)
    )
    slot_time = block_diag(*(np.ones(x.size) for x in levels))
    own_slot = np.tile(np.eye(users), ports)
    needy = scenario.min_energy > 0
    reach = (scenario.efficiency * scenario.gains).T.repeat(users, axis=1) * (1 - own_slot)
    supply = (reach * energy_unit.ravel())[needy] / scenario.min_energy[needy, None]
    needed = block_diag(*(x / unit for x, unit in zip(levels, snr_unit, strict=True)))
    fill = np.where(caps > 0, power_unit / np.where(caps > 0, caps, 1), 1)
    no_energy, time_unit = np.zeros(own_slot.shape), np.where(upper > 0, upper, 1)
    rows: list[tuple[Array, Array, Array | float]] = [
        (needed, -own_slot * (gains * power_unit / snr_unit).ravel(), 0.0),
        (-own_slot.T @ slot_time, np.diag(fill.ravel()), 0.0),
        (np.zeros((len(supply), slot_time.shape[1])), -supply, -1.0),
        (slot_time, no_energy, 1.0),
        (-slot_time, no_energy, -lower / time_unit),
    ]
    earned = np.log1p(np.concatenate(levels)) * ((problem.rate_weights * upper) @ slot_time)
    circuit = (problem.energy_prices * scenario.circuit_power * upper) @ slot_time
    cost = np.append(circuit - earned, problem.energy_prices * energy_unit)
    program = linprog(
        cost / (earned.max() or np.abs(cost).max() or 1),
        A_ub=np.block([[on_time, on_energy] for on_time, on_energy, _ in rows]),
        b_ub=np.concatenate([np.broadcast_to(limit, len(on_time)) for on_time, _, limit in rows]),
        A_eq=np.append(upper @ slot_time, np.zeros(gains.size))[None],
        b_eq=[1],
        options=_TOLERANCES,
    )
    if not program.success:
        return None
    shares, energy = np.split(program.x, [slot_time.shape[1]])
    time_share = np.clip(upper * (slot_time @ shares), lower, upper)
    return Allocation.from_energy(scenario, time_share, energy.reshape(ports, users) * energy_unit)


def _levels(seen: Array, best: float, most: float) -> Array:
    """Silence, the best level, and of those seen a few on each side, thinning with distance."""
    ordered = np.unique(np.append(np.minimum(seen, most), [0, best]))
    steps = np.geomspace(1, ordered.size, _LEVELS_A_SIDE).round().astype(int)
    picks = np.searchsorted(ordered, best) + np.concatenate([-steps, [0], steps])
    return ordered[np.unique(picks.clip(0, ordered.size - 1))]
