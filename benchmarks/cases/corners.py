"""Small problems on which a solver easily gives up. Each function gives one with its optimum."""

import cvxpy as cp
import numpy as np

Max, Min = cp.Maximize, cp.Minimize


def ties_among_booleans():
    on = cp.Variable(30, boolean=True)
    return cp.Problem(Max(cp.sum(on)), [cp.sum(on) <= 10]), 10


def complementarity():
    x, y = cp.Variable(), cp.Variable()
    return cp.Problem(Max(x + 2 * y), [x * y == 0, x >= 0, x <= 5, y >= 0, y <= 2]), 5


def a_big_m():
    x, on = cp.Variable(), cp.Variable(2, boolean=True)
    limits = [x <= 1e8 * on[0], x >= 1 - 1e8 * on[1], cp.sum(on) == 1, x >= -5, x <= 5]
    return cp.Problem(Min(cp.abs(x - 0.4)), limits), 0.4


def a_limit_on_a_ratio_of_booleans():
    on = cp.Variable(3, boolean=True)
    mean = (np.array([1, 5, 2]) @ on) / (np.array([1, 2, 3]) @ on)
    return cp.Problem(Min(cp.sum(on)), [mean >= 2]), 1


def a_square_that_is_wanted_large():
    return cp.Problem(Max(cp.Variable(bounds=[-3, 2]) ** 2)), 9


def integers_with_no_upper_limit():
    n = cp.Variable(2, integer=True, nonneg=True)
    return cp.Problem(Min(cp.sum(n)), [np.array([3, 5]) @ n >= 11]), 3


def an_infinite_limit():
    x = cp.Variable(2)
    return cp.Problem(Max(cp.sum(x)), [x <= np.array([np.inf, 1]), cp.sum(x) <= 3]), 3


def a_finite_set():
    x = cp.Variable()
    return cp.Problem(Max(x), [cp.FiniteSet(x, [1, 2, 5]), x <= 4]), 2


def a_float_exponent():
    x = cp.Variable(2)
    return cp.Problem(Min(cp.sum((x - np.array([1, 2])) ** 2.0)), [x <= 0]), 5


def bounds_that_cross():
    low, high = cp.Parameter(value=5.0), cp.Parameter(value=1.0)
    return cp.Problem(Max(cp.Variable(bounds=[low, high]))), -np.inf


# Those that have an optimum.
CORNERS = [
    a_float_exponent,
    ties_among_booleans,
    complementarity,
    a_big_m,
    a_limit_on_a_ratio_of_booleans,
    a_square_that_is_wanted_large,
    integers_with_no_upper_limit,
    an_infinite_limit,
    a_finite_set,
]
