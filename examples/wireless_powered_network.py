"""Harvest-then-transmit in a wireless powered network: another problem, with the same atoms.

An access point beams power P for the share τ₀ of the frame. User k harvests ζPhₖτ₀, and spends it
all in its own slot τₖ, so its rate is τₖ ln(1 + γₖτ₀/τₖ) with γₖ = ζPhₖgₖ/σ².

The closed form for the best sum rate: stationarity in τₖ gives every user the same
z = 1 + γₖτ₀/τₖ, so the users act as one with A = Σγₖ. Stationarity in τ₀ then reads
z ln z − z + 1 = A. With z = exp(1 + w) that is w·exp(w) = (A − 1)/e, so

    z = exp(1 + W((A − 1)/e)),  τ₀ = (z − 1)/(A + z − 1),  τₖ = γₖτ₀/(z − 1),

and the sum rate is (1 − τ₀) ln z.
"""

import cvxpy as cp
import numpy as np
from scipy.special import lambertw

from cvxdas import atoms, fractional

POWER, EFFICIENCY, NOISE, CIRCUIT_POWER = 1.0, 0.6, 1e-13, 0.1


def closed_form(snr: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The best sum rate, τ₀ and τ, for `snr` γ."""
    z = np.exp(1 + lambertw((snr.sum() - 1) / np.e).real)
    charging = (z - 1) / (snr.sum() + z - 1)
    return (1 - charging) * np.log(z), charging, snr * charging / (z - 1)


def main(distances: tuple[float, ...] = (2, 3.5, 5, 8)) -> None:
    gains = 1e-3 / np.array(distances) ** 2  # The same in both directions.
    charging, time = cp.Variable(nonneg=True), cp.Variable(len(gains), nonneg=True)
    received = EFFICIENCY * POWER * gains
    rate = atoms.rate(time, received * charging, gains / NOISE, power=received)
    frame = [charging + cp.sum(time) == 1]

    best = fractional.maximize(cp.sum(rate), frame, gap=1e-7)
    value, best_charging, best_time = closed_form(received * gains / NOISE)
    print(f"sum rate {best.value:.6f} nat/Hz ({best.status}); closed form {value:.6f}")
    print(f"charging for {charging.value:.4f} of the frame; closed form {best_charging:.4f}")
    np.testing.assert_allclose(best.value, value, rtol=1e-7)
    np.testing.assert_allclose(time.value, best_time, atol=1e-3)

    efficient = fractional.Ratio(cp.sum(rate), POWER * charging + CIRCUIT_POWER)
    best = fractional.maximize(efficient, frame)
    print(f"most efficient: {best.value:.4f} nat/Hz/J, charging for {charging.value:.4f}")


if __name__ == "__main__":
    main()
