"""Problems with integers. Each function takes a seed and a size, and gives a CVXPY problem."""

import cvxpy as cp
import numpy as np


def choose_some(seed=0, n=100) -> cp.Problem:
    """Every choice of a third of the booleans is optimal."""
    b = cp.Variable(n, boolean=True)
    return cp.Problem(cp.Maximize(cp.sum(b)), [cp.sum(b) <= n // 3 + 0.5 * (seed % 2)])


def knapsack(seed=0, n=50, budgets=1) -> cp.Problem:
    rng, b = np.random.default_rng(seed), cp.Variable(n, boolean=True)
    weights = rng.integers(10, 100, (budgets, n))
    values = weights.mean(axis=0).round() + rng.integers(0, 30, n)
    return cp.Problem(cp.Maximize(values @ b), [weights @ b <= weights.sum(axis=1) // 2])


def assignment(seed=0, n=15) -> cp.Problem:
    """The costs are small whole numbers, so there are many ties."""
    cost, x = np.random.default_rng(seed).integers(1, 5, (n, n)), cp.Variable((n, n), boolean=True)
    rows = [cp.sum(x, axis=0) == 1, cp.sum(x, axis=1) == 1]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, x))), rows)


def user_association(seed=0, n=30, cells=4) -> cp.Problem:
    """Each user joins at most one cell, and takes some of its resource blocks."""
    rng, x = np.random.default_rng(seed), cp.Variable((n, cells), boolean=True)
    rates, blocks = np.log2(1 + 30 * rng.exponential(size=x.shape)), rng.integers(2, 10, x.shape)
    rows = [cp.sum(x, axis=1) <= 1, cp.sum(cp.multiply(blocks, x), axis=0) <= 4 * n // cells]
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(rates, x))), rows)


def set_cover(seed=0, n=60) -> cp.Problem:
    """The fewest of n sites that reach each of 2n users."""
    rng, on = np.random.default_rng(seed), cp.Variable(n, boolean=True)
    sites, users = rng.random((n, 2)), rng.random((2 * n, 1, 2))
    distance = np.linalg.norm(users - sites, axis=2)
    reaches = distance <= np.maximum(0.2, distance.min(axis=1, keepdims=True))
    return cp.Problem(cp.Minimize(cp.sum(on)), [1.0 * reaches @ on >= 1])


def facility_location(seed=0, n=10, big=1e8) -> cp.Problem:
    """A site serves users only if it is on, which a big M says."""
    rng, on = np.random.default_rng(seed), cp.Variable(n, boolean=True)
    x = cp.Variable((3 * n, n), nonneg=True)
    cost = cp.sum(cp.multiply(rng.random(x.shape), x)) + rng.uniform(1, 2, n) @ on
    return cp.Problem(cp.Minimize(cost), [cp.sum(x, axis=1) == 1, x <= big * on[None, :]])


def antenna_selection(seed=0, n=16, users=4) -> cp.Problem:
    """The quarter of the antennas with the greatest capacity."""
    h, on = np.random.default_rng(seed).normal(size=(users, n)), cp.Variable(n, boolean=True)
    capacity = cp.log_det(np.eye(users) + h @ cp.diag(on) @ h.T)
    return cp.Problem(cp.Maximize(capacity), [cp.sum(on) == n // 4])


def whole_units(seed=0, n=15) -> cp.Problem:
    """The cheapest whole amounts that meet four demands. No amount has an upper limit."""
    rng, amounts = np.random.default_rng(seed), cp.Variable(n, integer=True, nonneg=True)
    meets = rng.integers(1, 20, (4, n)) @ amounts >= rng.integers(100, 200, 4)
    return cp.Problem(cp.Minimize(rng.integers(5, 15, n) @ amounts), [meets])


def best_subset(seed=0, n=10, big=1e6) -> cp.Problem:
    """Least squares with at most three entries that are not 0."""
    rng, x, on = np.random.default_rng(seed), cp.Variable(n), cp.Variable(n, boolean=True)
    matrix = rng.normal(size=(2 * n, n))
    seen = matrix[:, :3] @ rng.normal(size=3) + 0.3 * rng.normal(size=2 * n)
    rows = [cp.abs(x) <= big * on, cp.sum(on) <= 3]
    return cp.Problem(cp.Minimize(cp.sum_squares(matrix @ x - seen)), rows)


def beams_from_few_antennas(seed=0, n=8, users=3) -> cp.Problem:
    """The least power that gives each user an SINR of 2, with half of the antennas off."""
    h = np.random.default_rng(seed).normal(size=(users, n, 2)) @ [1, 1j]
    beams, on = cp.Variable((n, users), complex=True), cp.Variable(n, boolean=True)
    heard, rows = h @ beams, [cp.sum(on) <= n // 2]
    for k in range(users):
        rows.append(cp.norm(cp.hstack([heard[k], 1])) <= 1.5**0.5 * cp.real(heard[k, k]))
    rows += [cp.sum_squares(beams[antenna]) <= 10 * on[antenna] for antenna in range(n)]
    return cp.Problem(cp.Minimize(cp.sum_squares(beams)), rows)
