"""Dual decomposition against dynamic programming, grids and enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.cases import printed, separable
from cvxdas import fractional
from cvxdas.fractional.formulation import formulation_of
from cvxdas.fractional.methods.decomposition.blocks import Blocks
from cvxdas.fractional.methods.decomposition.pricing import Pricing
from cvxdas.fractional.methods.decomposition.structure import separated
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.fractional.ranges.residuals import Residuals

STEPS = 240
UTILITIES = [
    lambda lib, x, a, b: a / (1 + lib.exp(-6 * (x - b))),
    lambda lib, x, a, b: lib.log(1 + 5 * a * x) - b * lib.sqrt(x),
    lambda lib, x, a, b: a * lib.abs(x - b) - lib.exp(-x),
    lambda lib, x, a, b: x * x / (a + x * x * x) - b,
    lambda lib, x, a, b: lib.maximum(a * x - b, 0.3 * lib.sqrt(x)),
]


def solved(problem, **options):
    return fractional.solve(problem, method="decomposition", **options)


def best_totals(tables):
    """For each number of steps, the most that the tables give with exactly so many in all."""
    best = np.where(np.arange(STEPS + 1) == 0, 0.0, -np.inf)
    taken = np.subtract.outer(np.arange(STEPS + 1), np.arange(STEPS + 1))
    for table in tables:
        best = np.where(taken >= 0, best[taken] + table, -np.inf).max(axis=1)
    return best


def drawn(seed):
    """A problem in a loop over scalars, and the best value on a grid, which is feasible."""
    rng = np.random.default_rng(seed)
    count, unit, grid = (
        rng.integers(3, 9),
        10.0 ** rng.integers(-6, 4),
        np.linspace(0, 4, STEPS + 1),
    )
    x, terms, tables = cp.Variable(count, nonneg=True), [], []
    for k in range(count):
        utility, (a, b) = UTILITIES[rng.integers(5)], rng.uniform(0.5, 1.5, 2)
        terms.append(utility(cp, x[k] / unit, a, b))
        tables.append(utility(np, grid, a, b))
    spent, total, best = cp.sum(x) / unit, sum(terms), best_totals(tables)
    if seed % 5 == 0:
        return cp.Problem(cp.Maximize(total), [spent <= 4]), best.max()
    if seed % 5 == 1:
        least = -best_totals(-np.array(tables))[-1]
        return cp.Problem(cp.Minimize(total), [spent == 4]), least
    if seed % 5 == 2:
        return cp.Problem(cp.Maximize(total / (1 + spent)), [spent <= 4]), max(best / (1 + grid))
    if seed % 5 == 3:
        need = (best[0] + best.max()) / 2
        problem = cp.Problem(cp.Minimize(spent), [total >= need, x <= 4 * unit])
        return problem, grid[best >= need][0]
    first, rest = (np.maximum.accumulate(best_totals(part)) for part in (tables[:2], tables[2:]))
    worst = cp.minimum(sum(terms[:2]), sum(terms[2:]))
    return cp.Problem(cp.Maximize(worst), [spent <= 4]), np.minimum(first, rest[::-1]).max()


@pytest.mark.parametrize("seed", range(10))
def test_no_point_of_a_grid_beats_the_answer(seed):
    problem, reached = drawn(seed)
    solution, sense = solved(problem), 1 if isinstance(problem.objective, cp.Maximize) else -1
    assert solution.status == "optimal"
    assert sense * solution.bound >= sense * reached - 1e-9
    assert solution.value == pytest.approx(problem.objective.value)
    assert solution.value == pytest.approx(reached, abs=0.05)


@pytest.mark.parametrize("capped", [False, True])
def test_each_bound_holds_on_a_grid_at_any_prices_and_any_refinement(capped):
    rng, (p, q) = np.random.default_rng(1), (cp.Variable(6, bounds=[0, 1]) for _ in range(2))
    a, b = rng.exponential(20, (2, 6))
    rate = cp.log(
        1 + cp.multiply(a * b, cp.multiply(p, q)) / (1 + cp.multiply(a, p) + cp.multiply(b, q))
    )
    rows = [cp.sum(p) <= 2, cp.sum(q) <= 2, *[p + 2 * q <= 1.2] * capped]
    program = Program(Residuals(formulation_of(cp.Problem(cp.Maximize(cp.sum(rate)), rows)).typed))
    blocks = Blocks(separated(program), program.low, program.high)
    u, v = (axis.reshape(-1, 1) for axis in np.meshgrid(*[np.linspace(0, 1, 201)] * 2))
    rates = np.log1p(a * b * u * v / (1 + a * u + b * v))
    for first, second in rng.exponential(2, (3, 2)):
        most = np.where(capped & (u + 2 * v > 1.2), -np.inf, rates - first * u - second * v).max(0)
        every = np.arange(6)
        cells, columns = (
            blocks.cells(every, blocks.low, blocks.high),
            blocks.columns(every, blocks.low),
        )
        with np.errstate(all="ignore"):
            pricing = Pricing(blocks, np.array([1, 0, 0, first, second]), cells, columns)
            while pricing.refine(1e-3):
                assert (pricing.tops >= most).all()
        assert pricing.tops == pytest.approx(most, abs=5e-3)


def test_subcarriers_go_where_enumeration_puts_them():
    gains = 10 * np.random.default_rng(3).exponential(size=(2, 7))

    def water_filling(own):
        if not own.size:
            return 0
        floors = np.sort(1 / own)
        level = ((3.5 + np.cumsum(floors)) / np.arange(1, len(own) + 1)).min()
        return np.log(np.maximum(level * own, 1)).sum()

    choices = map(np.array, itertools.product([False, True], repeat=7))
    best = max(water_filling(gains[0, c]) + water_filling(gains[1, ~c]) for c in choices)
    solution = solved(separable.subcarrier_assignment(3, 7, 2))
    assert solution.status == "optimal"
    assert best * (1 - 1e-3) <= solution.value <= best * (1 + 1e-6) <= solution.bound * (1 + 1e-6)


def test_a_logarithm_of_each_class_total_agrees_with_dynamic_programming():
    rng, x, grid = (
        np.random.default_rng(0),
        cp.Variable(8, nonneg=True),
        np.linspace(0, 4, STEPS + 1),
    )
    a, b = rng.uniform(0.5, 1.5, (2, 8))
    terms = [UTILITIES[0](cp, x[k], a[k], b[k]) for k in range(8)]
    tables = UTILITIES[0](np, grid, a[:, None], b[:, None])
    reached = np.log(best_totals(tables[:6]) * best_totals(tables[6:])[::-1]).max()
    fairness = cp.log(sum(terms[:6])) + cp.log(sum(terms[6:]))
    solution = solved(cp.Problem(cp.Maximize(fairness), [cp.sum(x) <= 4]))
    assert solution.status == "optimal" and solution.bound >= reached
    assert solution.value == pytest.approx(reached, abs=2e-3)


def test_the_default_proves_a_relay_with_many_subcarriers():
    problem = printed.relay_ofdm(0, 32)
    solution = fractional.solve(problem)
    assert solution.status == "optimal"
    assert all(row.dual_value > 0 for row in problem.constraints)
    assert "fall into 32 small blocks" in " ".join(str(fractional.explain(problem)).split())


def test_a_demand_out_of_reach_is_infeasible():
    x = cp.Variable(8, nonneg=True)
    rows = [cp.sum(x) <= 2, cp.sum(cp.multiply(x, x) / (1 + x)) >= 1.4]
    assert solved(cp.Problem(cp.Maximize(cp.sum(cp.sqrt(x))), rows)).status == "infeasible"


def test_a_problem_without_blocks_is_refused():
    x = cp.Variable(8, bounds=[0, 1])
    with pytest.raises(ValueError, match="decomposition needs sums of terms"):
        solved(cp.Problem(cp.Maximize(cp.sum(cp.log1p(x / (1 + cp.sum(x)))))))
