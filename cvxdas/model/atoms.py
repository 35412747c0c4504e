"""The rate of a slot and its inverse, as CVXPY expressions that solvers can handle.

With a gain near 10⁹, τ·ln(1 + g·s/τ) written as −rel_entr(τ, τ + g·s) puts numbers nine decades
apart into one cone. For any G > 0 it equals τ·ln G − rel_entr(τ, (τ + g·s)/G), and with G the
slot's typical 1 + SNR both arguments are alike.
"""

from typing import Any

import cvxpy as cp


def scaled_rate(time: Any, signal: Any, log_level: Any, inverse_level: Any) -> cp.Expression:
    """τ·ln(1 + g·s/τ) from signal = g·s/G, ln G and 1/G, which may be parameters."""
    received = cp.multiply(inverse_level, time) + signal
    return cp.multiply(log_level, time) - cp.rel_entr(time, received)
