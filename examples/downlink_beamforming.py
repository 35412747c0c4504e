"""The least power that gives each user its SINR (Bengtsson and Ottersten, 1999).

A station with several antennas sends each user a complex beam. The problem is typed in the beams.
cvxdas turns each beam's free phase, which makes every floor a second-order cone.
"""

import cvxpy as cp
import numpy as np

import cvxdas

NOISE = 1e-12  # W


def problem(channels, target):
    beams = cp.Variable(channels.T.shape, name="beams", complex=True)
    heard = cp.abs(channels @ beams) ** 2
    signal = cp.diag(heard)
    sinr = signal / (cp.sum(heard, axis=1) - signal + NOISE)
    return cp.Problem(cp.Minimize(cp.sum_squares(beams)), [sinr >= target])


def solver(channels, target):
    # The best beams point along the receive filters of a virtual uplink with the same targets.
    # Its powers q are a fixed point. The downlink's powers then make each floor bind.
    H, (users, antennas) = channels / np.sqrt(NOISE), channels.shape
    q = np.zeros(users)
    for _ in range(500):
        filters = np.linalg.solve(np.eye(antennas) + H.conj().T * q @ H, H.conj().T)
        q = 1 / ((1 + 1 / target) * np.diag(H @ filters).real)
    heard = np.abs(H @ filters) ** 2
    own = np.diag(np.diag(heard))
    power = np.linalg.solve(own / target - (heard - own), np.ones(users))
    return {"beams": filters * np.sqrt(power)}


def draw(rng):
    fading = (rng.normal(size=(3, 4)) + 1j * rng.normal(size=(3, 4))) / np.sqrt(2)
    loss = 1e-3 * rng.uniform(50, 150, (3, 1)) ** -3.5
    return {"channels": np.sqrt(loss) * fading, "target": rng.uniform(1, 5)}


if __name__ == "__main__":
    print(cvxdas.validate(solver, problem, cases=20, draw=draw))
