"""Printed problems whose optimum is known from a derivation, or from a search in NumPy."""

import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import lambertw

from cvxdas import Status, atoms, fractional

x, y, t = (cp.Variable(name=name, nonneg=True) for name in "xyt")
free = cp.Variable(name="free")
v, s = (cp.Variable(3, name=name, nonneg=True) for name in "vs")
g, w = np.array([1.0, 4.0, 9.0]), np.array([1.0, 2.0, 0.5])
Max, Min = cp.Maximize, cp.Minimize


def least(function, low, high):
    """The minimum of a scalar function, from a grid and then a search."""
    grid = np.linspace(low, high, 2001)
    best = int(np.argmin([function(point) for point in grid]))
    near = grid[max(best - 1, 0)], grid[min(best + 1, 2000)]
    found = minimize_scalar(function, bounds=near, options={"xatol": 1e-12})
    return min(found.fun, function(grid[best]))


def most(function, low, high):
    return -least(lambda point: -function(point), low, high)


def efficiency(gain, circuit):
    """max ln(1 + gain·p)/(p + circuit), by Lambert's W."""
    return gain / math.exp(1 + lambertw((gain * circuit - 1) / math.e).real)


rates = cp.multiply(v, cp.log(1 + cp.multiply(g, s) / v))
frame = [cp.sum(v) <= 1, s <= 5 * v]
log = cp.log

CASES = {
    "one ratio": (Max(log(1 + 4 * x) / (x + 1)), [], efficiency(4, 1)),
    "with constant factors": (
        Max(3 * (log(1 + 4 * x) / np.log(2)) / (2 * (x + 1))),
        [],
        1.5 * efficiency(4, 1) / np.log(2),
    ),
    "by inv_pos": (Max(cp.inv_pos(x + 1) * cp.log1p(4 * x)), [], efficiency(4, 1)),
    "by a power of -1": (Max(cp.log1p(4 * x) * (x + 1) ** -1), [], efficiency(4, 1)),
    "plus a constant": (Max(cp.log1p(4 * x) / (x + 1) - 2), [], efficiency(4, 1) - 2),
    "minimised negative": (Min(-cp.log1p(4 * x) / (x + 1)), [], -efficiency(4, 1)),
    "energy per bit": (Min((x + 1) / cp.log1p(4 * x)), [x <= 9], 1 / efficiency(4, 1)),
    "energy per bit in a slot": (
        Min((x + t) / (t * log(1 + 4 * x / t))),
        [t <= 1, t >= 0.1, x <= 9],
        1 / efficiency(4, 1),
    ),
    "energy per bit by the atom": (
        Min((x + t) / atoms.rate(t, x, 4)),
        [t <= 1, x <= 9],
        1 / efficiency(4, 1),
    ),
    "convex over affine": (Min((x**2 + 4) / x), [x <= 9], 4),
    "a shared denominator": (
        Max(sum(rates[k] / cp.sum(s + v) for k in range(3))),
        frame,
        efficiency(9, 1),
    ),
    "a weighted sum": (
        Max(w @ (cp.log1p(cp.multiply(g, s)) / (s + 1))),
        [s <= 5],
        sum(weight * efficiency(gain, 1) for weight, gain in zip(w, g, strict=True)),
    ),
    "a sum with a concave term": (
        Max(cp.log1p(4 * x) / (x + 1) - x**2),
        [x <= 5],
        most(lambda p: math.log1p(4 * p) / (p + 1) - p**2, 0, 5),
    ),
    "a subtracted affine ratio": (
        Max(cp.sqrt(x) - 3 * x / (x + 1)),
        [x <= 5],
        most(lambda p: p**0.5 - 3 * p / (p + 1), 0, 5),
    ),
    "a sum of energies per bit": (
        Min(cp.sum((s + 1) / cp.log1p(cp.multiply(g, s)))),
        [s <= 5, s >= 0.1],
        sum(1 / efficiency(gain, 1) for gain in g),
    ),
    "a sum of delays": (Min(cp.sum(g / v)), [cp.sum(v) <= 1], 36),
    "delays over rates": (
        Min(2 / (t * log(1 + 3 / t)) + 1 / (1 - t)),
        [t <= 1],
        least(lambda p: 2 / (p * math.log1p(3 / p)) + 1 / (1 - p), 0.01, 0.99),
    ),
    "the least": (Max(cp.min(cp.log1p(cp.multiply(g, s)) / (s + 1))), [s <= 5], efficiency(1, 1)),
    "the least of two": (Max(2 * cp.minimum(x / (y + 1), y / (x + 1)) + 1), [x + y <= 2], 2),
    "the greatest, minimised": (
        Min(cp.max((s + 1) / cp.log1p(cp.multiply(g, s)))),
        [s <= 5],
        1 / efficiency(1, 1),
    ),
    "the greatest, maximised": (
        Max(cp.max(cp.log1p(cp.multiply(g[::-1], s)) / (s + 1))),
        [s <= 5],
        efficiency(9, 1),
    ),
    "the least, minimised": (Min(cp.minimum((x**2 + 9) / x, (x**2 + 4) / x)), [x <= 9], 4),
    "a ratio in a constraint": (Max(x), [x / (y + 1) <= 2, y <= 3], 8),
    "a ratio in an equality": (Max(x + y), [x / (y + 1) == 2, y <= 3], 11),
    "a floor on an efficiency": (Max(x), [cp.log1p(x) / x >= math.log(3) / 2], 2),
    "a floor on a SINR's rate": (Min(x), [log(1 + x / (y + 1)) >= 1, y >= 2], 3 * (math.e - 1)),
    "a floor that signs its argument": (Min(free), [log(free / (y + 1)) >= 1], math.e),
    "a floor on the least ratio": (Min(cp.sum(s)), [cp.min(s / (v + g)) >= 2], 28),
    "a stack of constraints": (Min(x), [cp.hstack([x / (y + 1), y / (t + 2)]) >= 2], 10),
    "a floor on a convex function": (Max(t), [cp.exp(2 / t) - 1 >= 3], 2 / math.log(4)),
    "a floor on a product": (Min(x + 4 * y), [x * y >= 4], 8),
    "a rate": (Max(t * log(1 + 3 * x / t)), [t <= 1, x <= 2], math.log(7)),
    "a rate, reordered": (Max(log((x * 3 + t) / t) * 2 * t), [t <= 1, x <= 2], 2 * math.log(7)),
    "a rate over the rest of a frame": (
        Max((1 - t) * log(1 + 5 * t / (1 - t))),
        [t <= 1],
        most(lambda p: (1 - p) * math.log1p(5 * p / (1 - p)), 0, 0.999),
    ),
    "a time that a constraint signs": (
        Max(free * log(1 + 3 / free)),
        [free >= x, free <= 1],
        math.log(4),
    ),
    "a slot that must be empty": (Max(t * log(1 + x / t) + y), [t == 0, x <= 1, y <= 1], 1),
    "an energy": (
        Min(t * (cp.exp(2 / t) - 1) + 3 * t),
        [],
        least(lambda p: p * math.expm1(2 / p) + 3 * p, 0.1, 9),
    ),
    "a cube over a square": (Min(x**3 / t**2 + 2 * t), [x >= 2], 6),
    "the same as a perspective": (Min(t * (x / t) ** 3 + 2 * t), [x >= 2], 6),
    "a square over a time": (Min((free - 3) ** 2 / t + t), [free <= 1], 4),
    "a root of a product": (Max(cp.sqrt(x * t)), [x + 4 * t <= 4], 1),
    "a relative entropy": (Min(x * log(x / y)), [y <= 1], -1 / math.e),
    "a concave quadratic": (Max(free * (4 - free)), [], 4),
    "bits for a processor's energy": (Max(x / (x**3 / t**2 + 2)), [t <= 1], 1 / 3),
}


@pytest.mark.parametrize(("objective", "constraints", "optimum"), CASES.values(), ids=CASES)
def test_the_optimum_is_reached_and_bounded(objective, constraints, optimum):
    problem = cp.Problem(objective, constraints)
    solution = fractional.solve(problem)
    sense = 1 if isinstance(objective, Max) else -1
    assert solution.status is Status.OPTIMAL
    assert sense * solution.value <= sense * optimum + 2e-6 * abs(optimum)
    assert sense * solution.bound >= sense * optimum - 1e-7 * abs(optimum)
    assert abs(solution.bound - solution.value) <= 1e-3 * abs(solution.value)
    assert (problem.status, problem.value) == ("optimal", solution.value)
