"""No change loses the points that lie where a sign or a Parameter is not what it seems."""

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import fractional
from cvxdas.fractional.formulation import Formulation
from cvxdas.fractional.methods import choice
from cvxdas.fractional.methods.local.search import LocalSearch
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.epigraph import epigraph


def assert_proves(problem, best):
    solution = fractional.solve(problem)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best, rel=1e-3))


def test_times_that_a_parameter_parts_are_not_taken_for_one():
    tau, p, frame = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Parameter()
    rows = [(frame - tau) * p <= tau, tau <= 0.9, p <= 50]
    problem, grid = cp.Problem(cp.Maximize((1 - tau) * cp.log(1 + p)), rows), np.arange(900) / 1e3
    for frame.value in 1, 0.95:
        assert_proves(problem, ((1 - grid) * np.log1p(grid / (frame.value - grid))).max())


def test_a_level_is_kept_where_its_factor_can_be_negative():
    level, n = cp.Variable(), cp.Variable(integer=True)
    rows = [level >= 1, level <= 100, level * (n + 0.5) <= 3, n >= -3, n <= 3]
    typed = Formulation(level, rows).typed
    assert epigraph(typed, Ranges(typed)) is None
    assert_proves(cp.Problem(cp.Maximize(level), rows), 100)


@pytest.mark.parametrize("in_objective", [True, False])
def test_a_slot_may_be_off_though_its_energies_are_then_0_over_0(in_objective, monkeypatch):
    # The local search and the interval tree would find the point, and so hide a false bound.
    monkeypatch.setattr(LocalSearch, "from_starts", lambda *_: ())
    monkeypatch.setattr(choice, "interval_runner", lambda *_: None)
    on, p, q = cp.Variable(boolean=True), cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    if in_objective:
        goal, rows = 1 - on * p * q, [p >= 1, q >= 1, on * p + on * q <= 5]
    else:
        goal, rows = 1 + 1.5 * on * q - 5 * on, [q >= 0.3, on * (p * p / q) <= 0.3]
    assert_proves(cp.Problem(cp.Maximize(goal), [*rows, p <= 3, q <= 3]), 1)


def test_logarithms_lose_no_limit_that_only_an_empty_slot_escapes():
    tau, p, q, x = (cp.Variable(nonneg=True) for _ in range(4))
    rows = [tau <= 1, p >= 3, p <= 4, q >= 1, q <= 3, tau * p * x <= tau]
    assert_proves(cp.Problem(cp.Minimize(tau * p * q + x + 1 / x), rows), 2)
