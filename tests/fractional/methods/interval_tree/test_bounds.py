"""The parts that bound a box, against sampled points and another solver."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.graph import Circuit, Graph
from cvxdas.fractional.methods.interval_tree import pool
from cvxdas.fractional.methods.interval_tree.boxes import Boxes
from cvxdas.fractional.methods.interval_tree.identities import Rewriter
from cvxdas.fractional.methods.interval_tree.planes import plane_above
from cvxdas.fractional.methods.interval_tree.simplex import solve_programs

x, y, s = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable()
FORMULAS = [
    *[x * s, s * s * s, s / y, x / (s - 4), 2 / y, cp.log(1 + x / y), cp.log(2 + s / (y + 3))],
    *[cp.sqrt(x + s), cp.exp(s), cp.abs(s), cp.entr(x), cp.logistic(s), cp.huber(s), y**-2],
    *[cp.maximum(x, s), cp.minimum(x, s), cp.rel_entr(x, y), cp.log_sum_exp(cp.hstack([x, s]))],
    *[x / (2 * x + y), (1 + x + y) / (1 + y), x * y / (x + y), s * x / x, (s + y) / (-y)],
    *[y * cp.log(1 + x / y), y * cp.log(x / y), x * cp.log(2 * x), y * cp.entr(x / (2 * y))],
    *[y * (cp.sqrt(x / y) + 1), y * cp.minimum(s / y, 2), cp.log(2 + x + y) - cp.log(1 + y / 2)],
    *[cp.log(x + y) - cp.log(y), cp.pos(cp.log(x)), cp.minimum(s, 1 / y)],
]
LOW, HIGH = np.array([0.0, 0, -2]), np.array([3.0, 3, 3])


def rewritten(formula):
    graph = Graph([x, y, s, formula])
    with np.errstate(all="ignore"):
        rewriter = Rewriter(Enclosure(graph), LOW, HIGH, [])
    return graph, Circuit(rewriter.nodes, [rewriter(graph.forms[3])])


@pytest.mark.parametrize("formula", FORMULAS, ids=range(len(FORMULAS)))
def test_a_rewritten_formula_keeps_its_value_and_lies_between_its_planes(formula):
    (graph, circuit), rng = rewritten(formula), np.random.default_rng(0)
    points = rng.uniform(LOW, HIGH, (500, 3)).T
    points = points[:, (graph.values(points)[graph.domain] >= 0).all(axis=0)]
    values = graph.values(points)[3]
    assert circuit.values(points)[0] == pytest.approx(values, rel=1e-9)

    reach = rng.choice([0, 1e-4, 0.1, 1, 9], (2, *points.shape))
    low, high = np.clip([points - reach[0], points + reach[1]], LOW[:, None], HIGH[:, None])
    enclosure, sides = Enclosure(circuit), np.array([[1.0, -1.0]])
    sweep = enclosure.sweep(low, high)
    assert (sweep.values[0] <= values).all() and (values <= sweep.values[1]).all()
    with np.errstate(all="ignore"):
        slopes, offsets = plane_above(enclosure, sweep, sides)
    above = offsets + (slopes * points[:, None]).sum(axis=0) - sides.T * values
    assert (above >= 0).all()
    assert np.median(above[:, (high - low).max(axis=0) < 1e-3]) < 1e-6

    least, most = enclosure.slopes(sweep, sides[:, :1])[:, :, 0]
    gradient = circuit.gradient(points, np.ones(1))[1]
    assert (least <= gradient + 1e-9).all() and (gradient <= most + 1e-9).all()


@pytest.mark.parametrize("formula", [x / (x + y), x * y / (x + y), y * cp.log(1 + x / y)])
def test_a_formula_with_a_limit_at_0_has_a_finite_range(formula):
    assert np.isfinite(Enclosure(rewritten(formula)[1]).ranges(LOW, HIGH)).all()


@pytest.mark.parametrize(
    "tiny", [cp.exp(-1000 * x), cp.logistic(-1000 * x), cp.exp(-400 * x) * cp.exp(-400 * y)]
)
def test_a_value_that_underflows_rules_out_no_point(tiny):
    box = np.ones(2), np.full(2, 2.0)
    limits = np.full(2, -np.inf), np.array([9, 0.5])
    assert np.array_equal(Enclosure(Graph([x + y, tiny])).narrow(*box, *limits), box)


def test_the_multipliers_prove_each_programs_optimum():
    rng = np.random.default_rng(0)
    costs, matrix = rng.normal(size=(40, 4)), rng.normal(size=(40, 5, 4))
    offsets = rng.normal(size=(40, 5))
    with np.errstate(all="ignore"):
        prices, _ = solve_programs(costs, matrix, offsets)
    outcomes = set()
    for c, a, b, price in zip(costs, matrix, offsets, prices, strict=True):
        truth, bound = linprog(-c, -a, b, bounds=(-1, 1)), np.abs(c + price @ a).sum() + price @ b
        outcomes.add(truth.success)
        assert bound == pytest.approx(-truth.fun, abs=1e-7) if truth.success else bound < -1e3
    assert outcomes == {True, False}


def test_a_full_pool_grows_only_with_the_depth(monkeypatch):
    monkeypatch.setattr(pool, "MOST_NUMBERS", 200)
    waiting, most, leaves = pool.Pool(8), 0, 0
    waiting.add(Boxes(np.zeros((1, 1)), np.ones((1, 1)), np.ones(1)))
    while waiting.count:
        boxes = waiting.take(0)
        leaves += (boxes.bound == 2.0**-10).sum()
        boxes = boxes.kept(boxes.bound > 2.0**-10)
        waiting.add(
            Boxes(np.tile(boxes.low, 2), np.tile(boxes.high, 2), np.tile(boxes.bound / 2, 2))
        )
        most = max(most, waiting.count)
    assert leaves == 1024 and most < 250
