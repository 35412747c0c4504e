"""Energy beamforming: the ports' signals in each slot have a covariance."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cvxdas.model.model import Model
from cvxdas.outcome import Array

# The squares of the channels may differ from the gains by what a file's rounding leaves.
_SAME_GAIN = 1e-4


def energy_beamforming(model: Model, channels: ArrayLike) -> Model:
    """Slot j has a Hermitian covariance Sⱼ ⪰ 0, whose diagonal is the energy sⱼ.

    User k receives cₖᴴSⱼcₖ: as its signal if j = k, and else to harvest. A result has the
    `covariances`, their `ranks`, and the `beams` of those with rank 1. Neutral with one port.

    A rank counts the eigenvalues above 1e-4 of the largest. The beams w (ports, users) are in √W,
    with Sₖ = τₖwₖwₖᴴ, and NaN where the rank is above 1. This includes `coherent_beamforming`. The
    slot of `energy_slot` has no covariance. `worst_case_channel` shrinks the amplitudes and keeps
    the phases, which for a beam need not be the worst case.

    Args:
        channels: c (ports, users), complex. |c|² must be the scenario's gains.
    """
    if model.covariances is not None:
        raise ValueError("channels: the model already has energy beamforming")
    phases = _phases(channels, model.scenario.gains)
    ports, users = phases.shape
    # A port that sends nothing is left out, as its row of zeros would stall the solvers.
    live = [
        np.flatnonzero(power) if power.any() else np.zeros(1, int)
        for power in model.typical_power.T
    ]
    covariances, rows = [], []
    for slot, on in enumerate(live):
        unit = np.where(model.typical_power[on, slot] > 0, model.typical_power[on, slot], 1)
        spread = np.eye(ports)[:, on] * np.sqrt(unit)
        scaled = cp.Variable((len(on),) * 2, name=f"scaled_covariance_{slot}", hermitian=True)
        diagonal = cp.real(scaled[np.arange(len(on)), np.arange(len(on))])
        # `Model.evaluate` looks for these two on the variable, to restate them.
        scaled.own_rows = scaled >> 0, diagonal == model.energy[on, slot] / unit
        rows += scaled.own_rows
        covariances.append(spread @ scaled @ spread.T)

    def with_cross_terms(beamed: cp.Expression) -> cp.Expression:
        reach = np.sqrt(model.gains) * phases
        pairs = np.einsum("ik,lk,il->kil", reach.conj(), reach, 1 - np.eye(ports)).reshape(
            users, -1
        )
        return beamed + cp.vstack([cp.real(pairs @ cp.vec(s, order="C")) for s in covariances])

    def with_own_beam(signal: cp.Expression) -> cp.Expression:
        return signal + model.beamed[np.arange(users), np.arange(users)]

    model.redefine(beamed=with_cross_terms, signal=with_own_beam)
    model.covariances = covariances
    return model.add(rows)


def _phases(channels: ArrayLike, gains: Array) -> np.ndarray:
    try:
        given = np.asarray(channels, dtype=complex)
    except (TypeError, ValueError):
        raise ValueError("channels: expected an array of complex numbers, ports by users") from None
    if given.shape != gains.shape:
        raise ValueError(
            f"channels: expected shape {gains.shape}, ports by users, got {given.shape}"
        )
    if not np.allclose(np.abs(given) ** 2, gains, rtol=_SAME_GAIN, atol=0):
        raise ValueError(
            "channels: their squared magnitudes must be the scenario's gains. Build it with "
            "gains=abs(channels) ** 2, or pass np.sqrt(scenario.gains) * np.exp(1j * phases)."
        )
    return np.exp(1j * np.angle(given))
