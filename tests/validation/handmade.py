"""A solver of nc-opt that shares no code with the package, with errors to switch on."""

import numpy as np
from scipy.optimize import linprog


def solve_nc(scenario, *, own_slot=False, efficiency=True, caps=True, weights=True):
    """Charnes-Cooper over a grid of SNR levels, refined around the first answer."""
    gains = scenario.gains / scenario.noise
    most = scenario.max_power if caps else np.full(scenario.ports, 1e3)
    levels = (most @ gains)[:, None] * np.append(0, np.geomspace(1e-6, 1, 30))
    for width in (2, 1.1, None):
        answer = _on_grid(scenario, gains, most, levels, own_slot, efficiency, weights)
        if answer is None or width is None:
            return answer
        snr = (gains * answer[1]).sum(axis=0)
        levels = np.hstack([levels, snr[:, None] * np.geomspace(1 / width, width, 15)])
    return None


def _on_grid(scenario, gains, most, levels, own_slot, efficiency, weights):
    (ports, users), count = gains.shape, levels.shape[1]
    variables = np.eye(users * count + ports * users)
    shares = variables[: users * count].reshape(users, count, -1)
    energy = variables[users * count :].reshape(ports, users, -1) * most[:, None, None]
    time = shares.sum(axis=1)
    rows = [
        (energy[i, k] - most[i] * time[k]) / most[i] for i in range(ports) for k in range(users)
    ]
    for k in range(users):
        scale = 1e-4 * most @ gains[:, k] or 1
        rows.append((levels[k] @ shares[k] - gains[:, k] @ energy[:, k]) / scale)
        if scenario.min_energy[k]:
            reaching = energy.sum(axis=1) - (0 if own_slot else energy[:, k])
            harvested = (
                (scenario.efficiency[k] if efficiency else 1) * scenario.gains[:, k] @ reaching
            )
            rows.append(time.sum(axis=0) - harvested / scenario.min_energy[k])
    worth = (scenario.weights[:, None] if weights else 1) * np.log1p(levels)
    earned = np.tensordot(worth, shares, 2)
    consumed = energy.sum(axis=(0, 1)) + scenario.circuit_power @ time
    program = linprog(
        -earned, rows, np.zeros(len(rows)), [consumed], [100], options={"presolve": False}
    )
    if not program.success:
        return None
    time_share = time @ program.x
    power = energy @ program.x / np.where(time_share > 1e-12, time_share, np.inf)
    return np.maximum(time_share, 0) / time_share.sum(), np.clip(power, 0, most[:, None])
