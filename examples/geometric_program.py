"""Power control at high SINR (Chiang, Tan, Palomar, O'Neill and Julian, 2007).

Where every SINR is large, a link's rate is close to ln SINR. The weighted sum of these is not
concave in the powers, but it is in their logarithms, which cvxdas takes by itself. Simplified:
the paper's floors on the SINR and limits on the outage are left out.
"""

import cvxpy as cp
import numpy as np

import cvxdas

NOISE, MAX_POWER = 1e-10, 1.0  # W


def problem(gains, weights):
    power, own = cp.Variable(len(gains), name="power", pos=True), np.diag(gains)
    sinr = cp.multiply(own, power) / ((gains - np.diag(own)) @ power + NOISE)
    return cp.Problem(cp.Maximize(weights @ cp.log(sinr)), [power <= MAX_POWER])


def solver(gains, weights):
    # The derivative in a power is 0 where its own gain w/p equals the harm that it does to others.
    cross, power = gains - np.diag(np.diag(gains)), np.full(len(gains), MAX_POWER)
    for _ in range(2000):
        harm = cross.T @ (weights / (cross @ power + NOISE))
        power = np.minimum(weights / harm, MAX_POWER)
    return {"power": power}


def draw(rng):
    gains = rng.uniform(40, 150, (5, 5)) ** -4.0
    np.fill_diagonal(gains, rng.uniform(10, 20, 5) ** -4.0)
    return {"gains": gains, "weights": rng.uniform(0.5, 2, 5)}


if __name__ == "__main__":
    print(cvxdas.validate(solver, problem, cases=20, draw=draw))
