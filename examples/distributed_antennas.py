"""Network energy efficiency of distributed antennas: (P2) of Huang, Liu and Li, as it is printed.

Users take turns. In its share τ of the frame a user gets the power p from each port, and the others
harvest it. The variables are τ and p. cvxdas finds the energies s = τp by itself.
"""

import cvxpy as cp

import cvxdas

NOISE, MAX_POWER, CIRCUIT, HARVESTING = 4e-14, 6.0, 0.5, 0.6  # W, W, W, and a share.


def problem(gains, demand):
    users = range(gains.shape[1])
    tau = cp.Variable(len(users), name="tau", nonneg=True)
    p = cp.Variable(gains.shape, name="p", nonneg=True)
    rate = sum(tau[k] * cp.log(1 + gains[:, k] @ p[:, k] / NOISE) for k in users)
    consumed = sum(tau[k] * (cp.sum(p[:, k]) + CIRCUIT) for k in users)
    heard = [sum(tau[j] * gains[:, k] @ p[:, j] for j in users if j != k) for k in users]
    floors = [HARVESTING * energy >= demand for energy in heard]
    return cp.Problem(cp.Maximize(rate / consumed), [*floors, p <= MAX_POWER, cp.sum(tau) <= 1])


def solver(gains, demand):
    # The paper's own method: Dinkelbach's loop around closed forms for the powers and the times.
    scenario = cvxdas.Scenario(
        gains,
        noise=NOISE,
        max_power=MAX_POWER,
        min_energy=demand,
        circuit_power=CIRCUIT,
        efficiency=HARVESTING,
    )
    result = cvxdas.solve(scenario, "nc-opt", method="closed-form")
    return {"tau": result.time_share, "p": result.power}


def draw(rng):
    gains = 1e-3 * rng.uniform(1, 7, (4, 3)) ** -2 * rng.exponential(size=(4, 3))
    most = HARVESTING * MAX_POWER * gains.sum(axis=0).min()
    return {"gains": gains, "demand": rng.uniform(0.05, 0.3) * most}


if __name__ == "__main__":
    print(cvxdas.validate(solver, problem, cases=20, draw=draw))
