"""The paper's deployment: ports on a square layout, users at random, Rayleigh fading."""

import math
from collections.abc import Sequence

import numpy as np

from cvxdas.outcome import Array

SIDE = 10.0
REFERENCE_GAIN = 1e-3
REFERENCE_DISTANCE = 1.0
PATH_LOSS_EXPONENT = 2


def square_layout(ports: int) -> Array:
    """Cell centres in round(√N) rows, with spare ports in the middle rows: 7 is 2-3-2."""
    rows = round(math.sqrt(ports))
    counts = np.full(rows, ports // rows)
    middle_first = np.argsort(np.abs(np.arange(rows) - (rows - 1) / 2), kind="stable")
    counts[middle_first[: ports % rows]] += 1
    centres = [
        ((column + 0.5) / count, (row + 0.5) / rows)
        for row, count in enumerate(counts)
        for column in range(count)
    ]
    return SIDE * np.array(centres)


def draw_deployment(ports: int, users: int, seed: Sequence[int]) -> tuple[Array, Array, Array]:
    """Gains (ports, users), port positions and user positions in metres.

    Each user has its own random stream, so adding users or ports moves nobody.
    """
    streams = [np.random.default_rng(child) for child in np.random.SeedSequence(seed).spawn(users)]
    user_positions = np.array([stream.uniform(0, SIDE, 2) for stream in streams])
    fading = np.array([stream.exponential(size=ports) for stream in streams]).T
    port_positions = square_layout(ports)
    distance = np.linalg.norm(port_positions[:, None] - user_positions[None], axis=2)
    path_loss = np.maximum(distance / REFERENCE_DISTANCE, 1) ** PATH_LOSS_EXPONENT
    return REFERENCE_GAIN * fading / path_loss, port_positions, user_positions
