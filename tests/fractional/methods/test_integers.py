"""The conic tree on integers, against HiGHS and enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.cases import integers
from cvxdas import fractional
from cvxdas.conic.highs import LinearProgram
from cvxdas.fractional.methods import choice
from cvxdas.fractional.methods.conic_tree.covers import cover_cuts
from cvxdas.fractional.methods.conic_tree.lattice import Lattice
from cvxdas.loops.clock import Clock

CHOICES = np.array(list(itertools.product([0, 1], repeat=7)))


@pytest.fixture(autouse=True)
def conic_tree_alone(monkeypatch):
    for name in "interval_runner", "decomposition_runner":
        monkeypatch.setattr(choice, name, lambda *_: None)


def assert_proves(problem, optimum):
    solution, sense = fractional.solve(problem), 1 if problem.objective.NAME == "maximize" else -1
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(optimum, rel=1e-3)
    assert sense * solution.bound >= sense * optimum - 1e-7


@pytest.mark.parametrize(
    "build",
    [integers.knapsack, integers.assignment, integers.set_cover, integers.whole_units],
)
def test_linear_problems_agree_with_highs(build):
    assert_proves(build(), build().solve(solver=cp.SCIPY))


def test_a_dive_breaks_ties_where_the_problem_is_not_linear():
    on = cp.Variable((8, 8), boolean=True)
    rows = [cp.sum(on, axis=0) == 1, cp.sum(on, axis=1) <= 1]
    assert_proves(cp.Problem(cp.Maximize(cp.log(cp.sum(on))), rows), np.log(8))


def test_what_a_big_m_switches_off_through_a_magnitude_is_exactly_zero():
    problem = integers.best_subset(0, 6, 1e8)
    residual = problem.objective.expr.args[0]
    matrix, seen = residual.args[0].args[0].value, -residual.args[1].value
    subsets = map(list, itertools.combinations(range(6), 3))
    assert_proves(problem, min(np.linalg.lstsq(matrix[:, s], seen)[1][0] for s in subsets))
    assert np.count_nonzero(residual.variables()[0].value) == 3


def drawn(seed):
    """A problem in booleans, and its objective at each choice; NaN where that is no point."""
    rng, on = np.random.default_rng(seed), cp.Variable(7, boolean=True)
    step, weights = rng.choice([1, 0.1, 1 / 3, 7e-9]), rng.uniform(0.2, 1, 7)
    gains, offset = step * rng.integers(-9, 20, 7), step * rng.uniform(-3, 3)
    with np.errstate(invalid="ignore"):
        mean = CHOICES @ gains / (CHOICES @ weights)
    if seed % 4 == 0:
        values = np.where(CHOICES @ weights <= 1.5, CHOICES @ gains + offset, np.nan)
        return cp.Problem(cp.Maximize(gains @ on + offset), [weights @ on <= 1.5]), values
    if seed % 4 == 1:
        return cp.Problem(cp.Maximize((gains @ on) / (weights @ on))), mean
    if seed % 4 == 2:
        need = np.nanmean(mean)
        problem = cp.Problem(cp.Maximize(-weights @ on), [(gains @ on) / (weights @ on) >= need])
        return problem, np.where(mean >= need, -CHOICES @ weights, np.nan)
    x, big, wanted = cp.Variable(7, bounds=[-2, 3]), 10 ** rng.uniform(1, 8), rng.random(7)
    rows = [x <= big * on, x >= 1 - big * (1 - on)]
    values = -np.abs(CHOICES - wanted) @ weights
    return cp.Problem(cp.Maximize(-weights @ cp.abs(x - wanted)), rows), values


@pytest.mark.parametrize("seed", range(8))
def test_steps_ratios_and_big_ms_agree_with_enumeration(seed):
    problem, values = drawn(seed)
    assert_proves(problem, np.nanmax(values))


def test_a_ratio_that_is_endless_at_a_divisor_of_zero_keeps_that_choice():
    on = cp.Variable(3, boolean=True)
    limit = on[0] / (on[1] + on[2]) >= 2
    assert_proves(cp.Problem(cp.Maximize(on[0] - on[1] - on[2]), [limit]), 1)


def test_a_raised_target_lets_no_value_slip_by():
    lattice = Lattice(0.25, 0.1)
    values = 0.25 + 0.1 * np.arange(-40, 40)
    for target in np.random.default_rng(0).uniform(-3, 3, 200):
        assert ((values > lattice.raised(target)) == (values > target)).all()
        assert lattice.floor(target) == pytest.approx(values[values <= target].max())


def test_no_cover_cut_removes_a_choice_that_keeps_the_budgets():
    rng, found = np.random.default_rng(0), 0
    for _ in range(15):
        weights = rng.integers(-9, 30, (2, 7))
        budgets = weights.sum(axis=1) // 2
        program = LinearProgram(rng.uniform(-0.3, 1, 7), weights, budgets, np.zeros(7), np.ones(7))
        if cuts := cover_cuts(program, np.ones(7, dtype=bool), Clock()):
            allowed = CHOICES[(budgets >= CHOICES @ weights.T).all(axis=1)]
            assert (allowed @ cuts[0].T <= cuts[1]).all()
            found += 1
    assert found > 5
