"""A user's problem, solver and draw. The released files of `cvxdas validate` are about these."""

import cvxpy as cp
import numpy as np


def problem(gains, budget, users):
    power = cp.Variable(users, name="power", nonneg=True)
    rate = cp.sum(cp.log(1 + cp.multiply(abs(gains) ** 2, power)))
    return cp.Problem(cp.Maximize(rate), [cp.sum(power) <= budget])


def all_to_the_best(gains, budget, users):
    return {"power": budget * (np.arange(users) == np.argmax(abs(gains)))}


def draw(rng):
    gains = rng.normal(size=3) + 1j * rng.normal(size=3)
    return {"gains": gains, "budget": 10 ** rng.uniform(-2, 1), "users": 3}
