"""The paper's closed-form updates, mended, and as printed.

With a = αw and b = αβ they are those of Algorithm 1, where the offsets are called A and B. With
a = w and b = q they are those of Algorithm 2, where the offsets are called C and D.
"""

import math
from functools import reduce
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import lambertw

from cvxdas.outcome import Array

_Real = TypeVar("_Real", float, Array)

# The root z of z + e⁻ᶻ − 1 = p²/2 as a series in p, highest power first.
_BRANCH_SERIES = (-1 / 204120, -139 / 5443200, -1 / 17010, 1 / 4320, 1 / 270, 1 / 36, 1 / 6, 1, 0)
_NEAR_BRANCH = 5e-3


def _spectral_efficiency(price: Array) -> Array:
    """z = W₀(−exp(−u − 1)) + 1 + u, for a price of time u = −A/a ≥ 0.

    At u = 0 the argument is the branch point −1/e, and forming it rounds a small u away.
    """
    root = lambertw(-np.exp(-1 - price)).real + 1 + price
    near = price < _NEAR_BRANCH
    if near.any():
        return np.where(near, np.polyval(_BRANCH_SERIES, np.sqrt(2 * price)), root)
    return root


def _keep_nan(result: Array, *arguments: ArrayLike) -> Array:
    """NaN wherever an argument is NaN, which the handling of 0/0 would hide."""
    return np.where(np.isnan(reduce(np.add, arguments)), math.nan, result)[()]


@np.errstate(all="ignore")
def time_update(
    signal: ArrayLike,
    rate_weight: ArrayLike,
    offset: ArrayLike,
    *,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    as_printed: bool = False,
) -> Array:
    """The time share τ in [lower, upper] that maximises aτ ln(1 + y/τ) + Aτ: equations 31 and 53.

    τ = y/(exp(W₀(−exp(A/a − 1)) + 1 − A/a) − 1), clipped, if A ≤ 0; the upper limit if A > 0.
    The arguments broadcast.

    Args:
        signal: y = Σᵢhᵢₖsᵢₖ/σ² ≥ 0.
        rate_weight: a ≥ 0.
        offset: Aₖ = ΣᵢP̄ᵢυᵢₖ − bₖpᶜₖ − λ.
        lower, upper: The limits of τ.
        as_printed: Give 0 for A > 0, as the paper does.
    """
    rising = np.greater(offset, 0)
    # Zero stands for 0/0 here and below, where the Lagrangian is flat and any τ will do.
    price = np.fmax(-np.divide(offset, rate_weight), 0)
    root = _spectral_efficiency(price)
    stationary = np.fmax(np.multiply(signal, np.exp(-root)) / -np.expm1(-root), 0)
    unclipped = np.where(rising, 0.0 if as_printed else math.inf, stationary)
    return _keep_nan(np.minimum(np.maximum(unclipped, lower), upper), signal, rate_weight, offset)


@np.errstate(all="ignore")
def energy_update(
    time_share: ArrayLike,
    snr_gain: ArrayLike,
    other_signal: ArrayLike,
    rate_weight: ArrayLike,
    offset: ArrayLike,
    *,
    as_printed: bool = False,
) -> Array:
    """The energy s ≥ 0 that maximises aτ ln(1 + (gs + y)/τ) + Bs: equations 33 and 55.

    s = [−aτ/B − (τ + y)/g]⁺ if B < 0. If B > 0 there is no maximum, and s is infinite; so too if
    B = 0 and the rate rises with s. The arguments broadcast.

    Args:
        time_share: τ ≥ 0.
        snr_gain: g = hᵢₖ/σ², per W.
        other_signal: y = Σⱼ≠ᵢhⱼₖsⱼₖ/σ², from the other ports.
        rate_weight: a ≥ 0.
        offset: Bᵢₖ = ζΣⱼ≠ₖμⱼhᵢⱼ − bₖ − υᵢₖ.
        as_printed: Use the formula whatever the sign of B, as the paper does.
    """
    level = np.multiply(rate_weight, time_share) / (offset if as_printed else -np.abs(offset))
    energy = np.fmax(-level - np.add(time_share, other_signal) / snr_gain, 0)
    if not as_printed:
        energy = np.where(np.greater(offset, 0), math.inf, energy)
    return _keep_nan(energy, time_share, snr_gain, other_signal, rate_weight, offset)


def newton_step(
    alpha: _Real, beta: _Real, earned: _Real, consumed: _Real, *, as_printed: bool = False
) -> tuple[_Real, _Real]:
    """α and β after one whole Newton step on Jong's conditions: equations 37 to 41.

    The conditions are ψ = (αT − 1, wR − βT) = 0, with `earned` = wR and `consumed` = T > 0 held.
    The step is −[ψ′]⁻¹ψ; as printed it has no minus sign.
    """
    sign = 1 if as_printed else -1
    return (
        alpha + sign * (alpha * consumed - 1) / consumed,
        beta + sign * (earned - beta * consumed) / -consumed,
    )
