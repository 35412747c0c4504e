"""Each kind of term as a paper prints it, against references, grids and enumeration."""

import itertools
import json
import math
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit

from cvxdas import Status, fractional

CASES = json.loads((Path(__file__).parents[2] / "data" / "nonconvex.json").read_text())
LINKS = [case for case in CASES if case["kind"] == "interference"]


def assert_proves(solution, reached, sense=1, coarseness=1e-4):
    """`reached` is the value of a feasible point, within `coarseness` of the optimum."""
    size = abs(reached)
    assert solution.status is Status.OPTIMAL
    assert sense * solution.bound >= sense * reached - 1e-7 * size
    assert -1e-3 * size <= sense * (solution.value - reached) <= coarseness * size


def links(case, difference=False):
    gains = np.array(case["gains"])
    power, own = cp.Variable(len(gains), name="power", nonneg=True), np.diag(gains)
    noise = case["noise"] + (gains - np.diag(own)) @ power
    rate = cp.log(1 + cp.multiply(own, power) / noise)
    rate = cp.log(case["noise"] + gains @ power) - cp.log(noise) if difference else rate
    drawn = case["amplifier"] * power + case["static_power"]
    goal = {
        "sum_rate": lambda: cp.sum(rate),
        "gee": lambda: cp.sum(rate) / cp.sum(drawn),
        "wsee": lambda: cp.sum(rate / drawn),
        "wpee": lambda: cp.geo_mean(rate / drawn),
    }[case["objective"]]()
    return cp.Problem(cp.Maximize(goal), [power <= case["max_power"]])


@pytest.mark.parametrize(
    "case",
    [case for case in LINKS if len(case["gains"]) == 3],
    ids=lambda case: case["objective"],
)
def test_the_reference_cases_under_interference(case):
    problem = links(case)
    solution = fractional.solve(problem)
    assert_proves(solution, case["optimum"][0], coarseness=1e-6)
    assert solution.value == pytest.approx(problem.objective.value, 1e-12)


def test_a_difference_of_logarithms_is_the_same_term():
    case = LINKS[1]
    plain, difference = (fractional.solve(links(case, form)) for form in (False, True))
    assert_proves(difference, case["optimum"][0])
    assert difference.history[-1].iteration < 1.5 * plain.history[-1].iteration


class Numbers:
    """CVXPY's names on a grid of points."""

    log, exp, sqrt, minimum = np.log, np.exp, np.sqrt, np.minimum

    def geo_mean(*entries):
        return math.prod(entries) ** (1 / len(entries))

    def prod(*entries):
        return math.prod(entries)


class Atoms:
    log, exp, sqrt, minimum = cp.log, cp.exp, cp.sqrt, cp.minimum

    def geo_mean(*entries):
        return cp.geo_mean(cp.hstack(entries))

    def prod(*entries):
        return cp.prod(cp.hstack(entries))


def sigmoid(m, y):
    return 1 / (1 + m.exp(-y))


def rates(m, x, y):
    return m.log(1 + 30 * x / (1 + 8 * y)), m.log(1 + 20 * y / (1 + 5 * x))


# Each maximises its first expression over the unit square, with the others at least 0.
ON_A_SQUARE = {
    "rate in a constraint": lambda m, x, y: (-x - 2 * y, sum(rates(m, x, y)) - 3, y - 0.1),
    "secrecy": lambda m, x, y: (rates(m, x, y)[0] - m.log(1 + 9 * x / (1 + 20 * y)) - x,),
    "least efficiency": lambda m, x, y: (
        m.minimum(rates(m, x, y)[0] / (x + 0.3), rates(m, x, y)[1] / (y + 0.2)),
    ),
    "unpaired logarithms": lambda m, x, y: (m.log(1 + 9 * x) - m.log(0.3 + x + y) + y,),
    "logarithm of a ratio": lambda m, x, y: (m.log((1 + 9 * x) / (0.3 + x + y)) + y,),
    "two sigmoids": lambda m, x, y: (
        sigmoid(m, 12 * x - 5) + 1.3 * sigmoid(m, 9 * y - 6),
        1 - x - y,
    ),
    "sigmoid as a cost": lambda m, x, y: (
        x + y - sigmoid(m, 9 * x - 4) - 2 * sigmoid(m, 7 * y - 5),
    ),
    "sigmoid by its exponential": lambda m, x, y: (
        m.exp(8 * x - 3) / (2 + 3 * m.exp(8 * x - 3)) / (0.3 + x + y),
    ),
    "perspective": lambda m, x, y: (
        (y + 0.01) * sigmoid(m, 6 * x / (y + 0.01) - 4) - 0.9 * x - 0.1 * y,
        y - x,
    ),
    "saddle": lambda m, x, y: ((x - 0.3) * (y - 0.6) - 0.1 * x,),
    "product as a cost": lambda m, x, y: (1.2 * x + y - 3 * x * y, 0.8 - x),
    "power splitting": lambda m, x, y: (m.log(1 + 50 * x * y) / (y + 0.2), (1 - x) * y - 0.2),
    "splitting with noise": lambda m, x, y: (
        m.log(1 + 50 * x * y / (x + 0.3)) / (y + 0.2),
        (1 - x) * y - 0.2,
    ),
    "three factors": lambda m, x, y: (x * y * (1.5 - x - y), 1.5 - x - y),
    "share of a rate": lambda m, x, y: (x * m.log(1 + 9 * y) - x * x - y + 0.2,),
    "product of ratios": lambda m, x, y: (m.prod(x / (0.2 + x + y), m.sqrt(y) / (0.1 + 2 * y)),),
    "ratios multiplied": lambda m, x, y: ((x / (0.2 + x + y)) * ((y + 0.1) / (0.5 + x + y)),),
    "mean of ratios": lambda m, x, y: (
        m.geo_mean(m.log(1 + 9 * x) / (0.2 + x), y / (0.3 + x + y)),
    ),
    "sum of ratios in a constraint": lambda m, x, y: (-x - y, x / (0.2 + y) + y / (0.1 + x) - 3),
    "sum of ratios held down": lambda m, x, y: (x + y, 1.5 - x / (0.2 + y) - y / (0.4 + x)),
    "all at once": lambda m, x, y: (
        rates(m, x, y)[0] / (x + 0.5) + y / (0.4 + x) + sigmoid(m, 9 * y - 5) - x * y,
        rates(m, x, y)[1] + x * y - 1,
    ),
}


def on_a_square(formulas, unit=1.0):
    x, y = cp.Variable(name="x", nonneg=True), cp.Variable(name="y", nonneg=True)
    goal, *others = formulas(Atoms, x / unit, y * unit)
    limits = [x <= unit, y <= 1 / unit, *(other >= 0 for other in others)]
    return cp.Problem(cp.Maximize(goal), limits), lambda: (x.value / unit, y.value * unit)


def best_on_a_grid(formulas):
    def best(xs, ys):
        x, y = np.meshgrid(xs.clip(0, 1), ys.clip(0, 1))
        with np.errstate(all="ignore"):
            goal, *others = formulas(Numbers, x, y)
        goal = np.where(np.all([goal == goal, *(other >= 0 for other in others)], 0), goal, -np.inf)
        return goal.max(), x.flat[goal.argmax()], y.flat[goal.argmax()]

    _, x, y = best(*[np.linspace(0, 1, 401)] * 2)
    near = np.linspace(-0.02, 0.02, 401)
    return best(x + near, y + near)[0]


@pytest.mark.parametrize("name", ON_A_SQUARE)
def test_every_kind_and_mixture_against_a_grid(name):
    formulas = ON_A_SQUARE[name]
    problem, point = on_a_square(formulas)
    solution = fractional.solve(problem)
    assert_proves(solution, best_on_a_grid(formulas), coarseness=5e-4)
    goal, *others = formulas(Numbers, *point())
    assert solution.value == pytest.approx(goal, 1e-9)
    assert all(other >= -1e-6 for other in others)


@pytest.mark.parametrize("name", ["splitting with noise", "two sigmoids", "mean of ratios"])
def test_the_units_do_not_matter(name):
    problem, _ = on_a_square(ON_A_SQUARE[name], unit=1e9)
    assert_proves(fractional.solve(problem), best_on_a_grid(ON_A_SQUARE[name]), coarseness=5e-4)


@pytest.mark.parametrize("method", ["sca", "quadratic-transform"])
@pytest.mark.parametrize(
    "name", ["all at once", "least efficiency", "power splitting", "mean of ratios"]
)
def test_a_local_method_ends_where_no_small_move_helps(name, method):
    formulas = ON_A_SQUARE[name]
    problem, point = on_a_square(formulas)
    solution = fractional.solve(problem, method=method)
    assert (solution.status, solution.bound, solution.method) == (Status.LOCAL, math.inf, method)
    moves = np.random.default_rng(0).uniform(-1e-3, 1e-3, (2, 500))
    goal, *others = formulas(Numbers, *(np.array(point())[:, None] + moves).clip(0, 1))
    allowed = np.all([goal == goal, *(other >= 0 for other in others)], axis=0)
    assert goal[allowed].max() <= solution.value * (1 + 2e-5)


def test_the_tree_leaves_a_local_optimum_and_never_returns_less():
    x = cp.Variable(2, nonneg=True)
    goal = cp.sum(cp.multiply([1, 1.5], sigmoid(cp, cp.multiply([20, 20], x - [0.3, 0.9]))))
    problem = cp.Problem(cp.Maximize(goal), [cp.sum(x) <= 1])
    assert fractional.solve(problem, method="sca").value < 1.01
    assert_proves(fractional.solve(problem), expit(-6) + 1.5 * expit(2))
    loose = fractional.solve(problem, gap=0.9)
    assert loose.value >= fractional.solve(problem, method="sca", gap=0.9).value


def test_a_product_in_an_equality():
    x, y = cp.Variable(bounds=[0.1, 4]), cp.Variable(bounds=[0.1, 4])
    problem = cp.Problem(cp.Minimize(x + 2 * y), [x * y == 2])
    assert_proves(fractional.solve(problem), 4, sense=-1)
    assert x.value * y.value == pytest.approx(2, 1e-6)
    local = fractional.solve(problem, method="sca")
    assert (local.status, local.value) == (Status.LOCAL, pytest.approx(4, 1e-4))


@pytest.mark.parametrize("sense", [1, -1])
def test_a_product_of_three_factors_that_change_sign(sense):
    """It is linear in each variable, so a corner is best."""
    ranges = [(-1, 2), (-3, 1), (-2, 4)]
    x, y, z = (cp.Variable(bounds=list(ends)) for ends in ranges)
    best = max(sense * (a * b * c + a - c) for a, b, c in itertools.product(*ranges))
    objective = (cp.Maximize if sense > 0 else cp.Minimize)(x * y * z + x - z)
    assert_proves(fractional.solve(cp.Problem(objective)), sense * best, sense=sense)


@pytest.mark.parametrize("seed", range(3))
def test_binary_offloading_against_enumeration(seed):
    """Each device computes at home or sends, in a time of its own, what it has harvested."""
    generator = np.random.default_rng(seed)
    at_home, gains = generator.uniform(0.1, 0.6, 4), generator.uniform(0.2, 8, 4)
    charging, time = cp.Variable(nonneg=True), cp.Variable(4, nonneg=True)
    sent = cp.multiply(time, cp.log(1 + gains * charging / time))

    def problem(sends):
        bits = cp.multiply(1 - sends, at_home * charging ** (1 / 3)) + cp.multiply(sends, sent)
        return cp.Problem(cp.Maximize(cp.sum(bits)), [charging + cp.sum(time) <= 1])

    choices = map(np.array, itertools.product([0.0, 1.0], repeat=4))
    best = max(fractional.solve(problem(sends)).value for sends in choices)
    sends = cp.Variable(4, boolean=True)
    assert_proves(fractional.solve(problem(sends)), best)
    assert set(sends.value) <= {0, 1}


@pytest.mark.parametrize("seed", range(4))
def test_integers_in_every_objective_against_enumeration(seed):
    generator, n = np.random.default_rng(seed), cp.Variable(3, integer=True)
    above, below = generator.uniform(-1, 2, (2, 3)), generator.uniform(0, 1, (2, 3))
    cost = generator.uniform(1, 3, 3)
    limits = [n >= -1, n <= 5, cost @ n <= 9]
    every = np.array([k for k in itertools.product(range(-1, 6), repeat=3) if cost @ k <= 9]).T
    ratios = (above @ every + 1) / (below @ every + 4)
    sides = above @ n + 1, below @ n + 4
    for objective, values in [
        (sides[0][0] / sides[1][0], ratios[0]),
        (cp.sum(sides[0] / sides[1]), ratios.sum(axis=0)),
        (cp.min(sides[0] / sides[1]), ratios.min(axis=0)),
    ]:
        solution = fractional.solve(cp.Problem(cp.Maximize(objective), limits))
        assert_proves(solution, values.max(), coarseness=1e-12)
        assert (n.value == n.value.round()).all()


def test_ratios_with_variables_of_their_own_need_no_tree():
    gains, power = np.geomspace(0.5, 20, 12), cp.Variable(12, nonneg=True)
    objective = fractional.SumOfRatios(cp.log(1 + cp.multiply(gains, power)), power + 0.5)
    solution = fractional.maximize(objective, [cp.sum(power) <= 1])
    # Each term is concave as far as it rises, so the best slices of the budget are the optimum.
    grid = np.linspace(0, 1, 20_001)
    slices = np.diff(np.log1p(np.outer(gains, grid)) / (grid + 0.5))
    assert_proves(solution, np.sort(slices.ravel())[-20_000:].sum())
    assert solution.history[-1].iteration < 100


def test_a_sum_under_an_equality_is_no_worse_than_the_local_method():
    x, offsets = cp.Variable(8, nonneg=True), [2.4, 0.7, 1.9, 1.1, 2.8, 0.9, 1.5, 2.2]
    objective = fractional.SumOfRatios(x, cp.multiply(np.linspace(0.6, 2.7, 8), x) + offsets)
    solution = fractional.maximize(objective, [cp.sum(x) == 8])
    assert_proves(solution, 2.810737, coarseness=1e-6)
    assert solution.value >= fractional.maximize(objective, [cp.sum(x) == 8], method="jong").value
    assert solution.history[-1].iteration < 100
