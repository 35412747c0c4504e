"""Block coordinate descent on the Lagrangian, for given multipliers.

L = Σₖ [aₖτₖ ln(1 + gₖ·sₖ/τₖ) + Aₖτₖ + Bₖ·sₖ] + λ − μ·Ē, so each slot stands alone.
"""

from typing import NamedTuple

import numpy as np

from cvxdas.closed_form.bounds import energy_costs
from cvxdas.closed_form.updates import energy_update, time_update
from cvxdas.outcome import Array
from cvxdas.system.inner import Duals, InnerProblem


class Offsets(NamedTuple):
    """The Lagrangian's linear terms: A (users,) on time and B (ports, users) on energy."""

    time: Array
    energy: Array


def offsets_at(problem: InnerProblem, duals: Duals) -> Offsets:
    """Aₖ = ΣᵢP̄ᵢυᵢₖ − bₖpᶜₖ − λ and Bᵢₖ = ζΣⱼ≠ₖμⱼhᵢⱼ − bₖ − υᵢₖ."""
    scenario = problem.scenario
    circuit = problem.energy_prices * scenario.circuit_power
    return Offsets(
        scenario.max_power @ duals.max_power - circuit - duals.frame,
        -energy_costs(problem, duals.min_energy) - duals.max_power,
    )


def bcd_sweep(
    problem: InnerProblem,
    duals: Duals,
    time_share: Array,
    energy: Array,
    *,
    as_printed: bool = False,
) -> tuple[Array, Array]:
    """τ and s after one pass of the paper's inner loop: the time shares, then port by port."""
    gains, weights = problem.scenario.snr_gains, problem.rate_weights
    (lower, upper), offsets = problem.time_limits, offsets_at(problem, duals)
    signal = (gains * energy).sum(axis=0)
    time_share = time_update(
        signal, weights, offsets.time, lower=lower, upper=upper, as_printed=as_printed
    )
    energy = np.array(energy, dtype=float)
    for port, offset in enumerate(offsets.energy):
        others = np.delete(gains * energy, port, axis=0).sum(axis=0)
        energy[port] = energy_update(
            time_share, gains[port], others, weights, offset, as_printed=as_printed
        )
    return time_share, energy


class Slots(NamedTuple):
    """The maximiser of the Lagrangian, which uses one port a slot.

    Attributes:
        port: The port of each slot.
        power: Its power, which may pass the cap, as the caps are priced and not imposed.
        snr: g·p in each slot.
        worth: What the slots add to the Lagrangian.
    """

    time_share: Array
    port: np.typing.NDArray[np.intp]
    power: Array
    snr: Array
    worth: float


def bcd_limit(problem: InnerProblem, offsets: Offsets, *, as_printed: bool = False) -> Slots:
    """Where the sweeps tend, for B < 0, without running them.

    The energy updates end on the port with the best g/|B|. After that a sweep multiplies τₖ by a
    constant, so one time update shows which limit τₖ tends to.
    """
    gains, weights = problem.scenario.snr_gains, problem.rate_weights
    lower, upper = problem.time_limits
    port = (gains / offsets.energy).argmin(axis=0)
    chosen = port, np.arange(len(port))
    gain, offset = gains[chosen], offsets.energy[chosen]
    power = energy_update(1.0, gain, 0.0, weights, offset, as_printed=as_printed)
    snr = gain * power
    factor = time_update(snr, weights, offsets.time, upper=2.0, as_printed=as_printed)
    time_share = np.where(factor > 1, upper, lower)
    worth = time_share @ (weights * np.log1p(snr) + offset * power + offsets.time)
    return Slots(time_share, port, power, snr, float(worth))
