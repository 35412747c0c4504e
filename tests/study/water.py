"""A user's problem with a known optimum, and solvers of it."""

import cvxpy as cp
import numpy as np


def problem(gains, budget):
    power = cp.Variable(gains.size, name="power", nonneg=True)
    rate = cp.sum(cp.log(1 + cp.multiply(abs(gains.ravel()), power)))
    return cp.Problem(cp.Maximize(rate), [cp.sum(power) <= budget])


def water_filling(gains, budget):
    floors = 1 / abs(gains.ravel())
    level = np.min((budget + np.cumsum(np.sort(floors))) / np.arange(1, gains.size + 1))
    return {"power": np.maximum(level - floors, 0)}


def equal(gains, budget):
    return {"power": np.full(gains.size, budget / gains.size)}


def draw(rng, users=3):
    return {"gains": rng.exponential(size=users), "budget": 1.0}


def total(power):
    return power.sum()


def rate_of(solver, gains, budget):
    return np.log1p(abs(gains.ravel()) * solver(gains, budget)["power"]).sum()
