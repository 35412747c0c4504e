"""The longer and rougher steps that Dinkelbach's methods take when each solve is slow."""

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import fractional
from cvxdas.conic import program
from cvxdas.fractional.subproblem.feasible_set import FeasibleSet


@pytest.fixture(autouse=True)
def all_is_slow(monkeypatch):
    monkeypatch.setattr(program, "_MANY_COLUMNS", 0)


@pytest.mark.parametrize("offset", [0, -50])
@pytest.mark.parametrize("seed", range(3))
def test_the_least_sinr_is_bounded_at_every_step(seed, offset, monkeypatch):
    """Under a total budget the best SINR is the reciprocal of a Perron root."""
    gains = np.random.default_rng(seed).exponential(size=(6, 6))
    own, cross = 8 * np.diag(gains), gains - np.diag(np.diag(gains))
    truth = offset + 1 / np.linalg.eigvals((cross + 0.1) / own[:, None]).real.max()
    monkeypatch.setattr(FeasibleSet, "linear", lambda *_, **__: pytest.fail("a needless solve"))
    p = cp.Variable(6, nonneg=True)
    heard = cross @ p + 0.1
    least = fractional.MinOfRatios(cp.multiply(own, p) + offset * heard, heard)
    solution = fractional.maximize(least, [cp.sum(p) <= 1])
    assert (solution.status, solution.value) == ("optimal", pytest.approx(truth, 1e-5))
    assert all(truth - 1e-9 * abs(truth) <= step.bound < np.inf for step in solution.history)


def test_one_ratio_is_bounded_at_every_step():
    p, truth = cp.Variable(nonneg=True), 1 / np.e
    solution = fractional.maximize(fractional.Ratio(cp.log(1 + p), p + 1), [p <= 100])
    assert (solution.status, solution.value) == ("optimal", pytest.approx(truth, 1e-5))
    assert all(truth <= step.bound < np.inf for step in solution.history)
