"""Small problems that each need one change of variables, with a limit `b` that binds."""

import cvxpy as cp
import numpy as np

from cvxdas.fractional.formulation import formulation_of

Max, Min, times = cp.Maximize, cp.Minimize, cp.multiply
_random = np.random.default_rng(3)
G = _random.uniform(1, 9, (2, 3))
H = _random.normal(size=(2, 3, 2)) @ [1, 1j]
CROSS = _random.uniform(0.05, 0.2, (3, 3)) * (1 - np.eye(3))


def sinr(W, channels=H):
    gains = cp.abs(channels @ W) ** 2
    return cp.diag(gains), cp.sum(gains, axis=1) - cp.diag(gains) + 1


def energy(b):
    tau, p = cp.Variable(3, nonneg=True), cp.Variable((2, 3), bounds=[0.1, 3])
    rate = times(tau, cp.log(1 + cp.sum(times(G, p), axis=0)))
    spent = tau @ (cp.sum(p, axis=0) + 1)
    return Max(cp.sum(rate) / spent), [p[0] + p[1] <= 0.4 * b, rate >= 0.2, cp.sum(tau) <= 1]


def energy_in_loops(b):
    tau, p = cp.Variable(), [cp.Variable(nonneg=True) for _ in range(2)]
    rate = cp.log1p(5 * p[0]) * (1 - tau) + 2 * tau * cp.sqrt(p[1])
    spent = (1 - tau) * p[0] + p[1] ** 2 * tau
    return Max(rate), [spent <= b, tau >= 0.3, tau <= 0.8]


def energy_of_coherent_ports(b):
    tau, p = cp.Variable(3, nonneg=True), cp.Variable((2, 3), nonneg=True)
    rate = tau @ cp.log(1 + cp.sum(cp.sqrt(times(G, p)), axis=0) ** 2)
    rows = [cp.norm(p, axis=0) <= b, p[0] / (p[1] + 0.1) >= 1, tau >= 0.2, cp.sum(tau) <= 1]
    return Max(rate), rows


def lifting(b):
    w = cp.Variable(3, complex=True)
    return Max(cp.real(w.H @ np.outer(H[0].conj(), H[0]) @ w)), [
        cp.norm(w) <= b,
        cp.abs(H[1] @ w) <= 0.5,
    ]


def lifting_with_a_one(b):
    v = cp.Variable(3, complex=True)
    return Max(cp.sum_squares(H @ v + 2)), [cp.norm(v, "inf") <= b]


def lifting_real(b):
    w = cp.Variable(3)
    return Min(w @ w), [cp.square(H.real @ w) >= b]


def rotation(b):
    W = cp.Variable((3, 2), complex=True)
    signal, rest = sinr(W)
    return Min(cp.sum_squares(W)), [cp.log(1 + signal / rest) >= b]


def null_space(b):
    w = cp.Variable(3, complex=True)
    return Max(cp.abs(H[0] @ w) ** 2), [cp.sum_squares(w) <= b, w.H @ H[1] == 0]


def splitting(b):
    W, rho = cp.Variable((3, 2), complex=True), cp.Variable(2, bounds=[0, 1])
    signal, rest = sinr(W)
    floors = [times(rho, signal) / (times(rho, rest) + 1) >= 2 * b]
    return Min(cp.sum_squares(W)), [*floors, times(1 - rho, signal + rest) >= 5]


def geometric(b):
    p = cp.Variable(3, pos=True)
    return Min(cp.sum((CROSS @ p + 1) / p)), [p[0] * p[1] + cp.norm(p) <= 6 * b, p[2] >= 0.1]


def high_sinr(b):
    p = cp.Variable(3, nonneg=True)
    ratios = 9 * p / (CROSS @ p + 0.1)
    return Max(np.array([1, 2, 0.1]) @ cp.log(ratios)), [cp.log(1 + ratios) >= 3 * b, p <= 2]


def amplitudes(b):
    eta = cp.Variable((2, 3), nonneg=True)
    own = cp.sum(times(G, cp.sqrt(eta)), axis=0) ** 2
    least = cp.min(cp.log(1 + own / (0.1 * (cp.sum(own) - own) + G.T @ cp.sum(eta, axis=1) + 1)))
    return Max(least), [cp.sum(eta, axis=1) <= b]


def feedback(b):
    p = cp.Variable(3, nonneg=True)
    rate = cp.sum(cp.log(1 + times(G[0], p)))
    return Max(rate / (cp.sum(p) + 4 + 0.3 * rate)), [cp.sum(p) <= b]


def named(b):
    p, rate = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
    defined = rate == cp.log(1 + times(G[0], p)) + (b - 1)
    return Max(cp.sum(rate) / (cp.sum(p) + 4)), [defined, p <= 1]


CHANGES = {
    energy: ["Energy"],
    energy_in_loops: ["Energy"],
    energy_of_coherent_ports: ["Energy"],
    lifting: ["Lift"],
    lifting_with_a_one: ["Lift"],
    lifting_real: ["Lift"],
    rotation: ["Rotate the phase"],
    null_space: ["Null space", "Lift"],
    splitting: ["Lift", "Name the gains", "Divide"],
    geometric: ["Logarithm", "Take the logarithm"],
    high_sinr: ["Logarithm"],
    amplitudes: ["Square root", "Simplify the objective"],
    feedback: ["Simplify the objective"],
    named: ["Substitute"],
}


def changes_of(problem):
    """The names of the changes that a problem goes through."""
    stages = formulation_of(problem).unproven_route().stages[:-1]
    return list(dict.fromkeys(note.name for stage in stages for note in stage.notes))
