"""Index notation says what the CVXPY expression says, and says it as a paper would."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.scripts import PROBLEMS
from cvxdas.fractional.derivation.indexing.notation import Notation, as_equation
from cvxdas.fractional.derivation.writing.document import Document, Line, Section
from cvxdas.fractional.derivation.writing.python import evaluator
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.problem import Problem

rng = np.random.default_rng(0)
x, y = cp.Variable(4, name="x"), cp.Variable(4, name="y")
X, w = cp.Variable((3, 4), name="X"), cp.Variable(4, name="w", complex=True)
G, g = rng.uniform(1, 2, (4, 4)), rng.uniform(1, 2, 4)
h = cp.Parameter((3, 4), name="h", value=rng.uniform(1, 2, (3, 4)))
LINKS = rng.random((4, 4)) < 0.6
K = range(4)


def assert_same_values(things):
    problem = Problem(
        cp.Constant(0), tuple(t if isinstance(t, cp.Constraint) else t <= 0 for t in things)
    )
    notation = Notation(problem)
    point = {
        v.id: rng.uniform(0.5, 1, v.shape) * np.exp(1j * rng.random(v.shape))
        if v.is_complex()
        else rng.uniform(0.5, 1, v.shape)
        for v in problem.variables
    }
    folded, seen = notation.fold(problem.constraints), 0
    numbers = notation.legend.values()
    for array in (notation.legend.place(v)[0] for v in problem.variables):
        numbers[array.symbol] = array.gathered(point[v.id] for v in array.leaves)
    slacks = [Tape([c.args[1] - c.args[0]]).values(point)[0].ravel() for c in problem.constraints]
    for statement, places, entries in folded:
        small, large = statement.sides[:: -1 if statement.signs == (">=",) else 1]
        slack = evaluator(
            notation.plain(large - small, fully=True), statement.ranges, notation.legend
        )
        holds = evaluator(statement.condition, statement.ranges, notation.legend)(numbers)
        rows = tuple(statement.rows[i] - first for i, (first, _) in statement.ranges.items())
        expected = [slacks[place][entry] for place, entry in zip(places, entries, strict=True)]
        assert np.ravel(slack(numbers)[rows]) == pytest.approx(expected, rel=1e-9, abs=1e-30)
        assert holds[rows].all() and holds.sum() == len(places)
        seen += len(places)
    assert seen == sum(map(len, slacks))


def shown(things):
    problem = Problem(cp.Constant(0), tuple(things))
    notation = Notation(problem)
    lines = [Line("", one.statement.each(notation.plain)) for one in notation.fold(things)]
    text = str(Document([Section("", lines)], notation.legend)).partition("\n\nSymbols")[0]
    return [" ".join(line.split()) for line in text.strip().splitlines()]


@pytest.mark.parametrize("name", sorted(PROBLEMS.keys() - {"mimo_ee"}))
def test_the_printed_problems_keep_their_values(name):
    problem = PROBLEMS[name](1)
    assert_same_values([problem.objective.expr, *filter(as_equation, problem.constraints)])


@pytest.mark.parametrize(
    "things",
    [
        [cp.cumsum(x), cp.diff(y), cp.cumsum(X, axis=1), x[::-1] - y, x[[2, 0, 0]] - g[:3]],
        [
            cp.hstack([x, 2 * y[1:], 1]),
            cp.vstack([cp.reshape(x, (1, 4), "C"), X]) @ g,
            cp.trace(X @ G @ h.T),
            cp.diag(G @ cp.diag(x)),
        ],
        [
            cp.min(cp.hstack([x[0], y[1] * x[2], 0.7])),
            cp.max(X, axis=0),
            cp.prod(x),
            cp.norm(X, axis=1),
        ],
        [cp.quad_form(x, G + G.T), cp.quad_over_lin(x, y[0]), cp.norm1(x - y), cp.norm_inf(x - y)],
        [
            cp.geo_mean(x),
            cp.geo_mean(y, [1, 2, 2, 3]),
            cp.log_sum_exp(X, axis=0),
            cp.harmonic_mean(x),
        ],
        [
            cp.entr(x),
            cp.kl_div(x, y),
            cp.logistic(-x),
            cp.pos(x - y),
            cp.minimum(x, y, 0.7),
            x**-0.37,
        ],
        [
            cp.kron(G[:2, :2], X),
            cp.convolve(g, x),
            cp.sum(cp.upper_tri(cp.outer(x, y))),
            X.T.flatten("F") - 1,
        ],
        [sum(G[k, j] * x[j] for j in K if LINKS[k, j]) - y[k] for k in K],
        [x[k] * x[(k + 1) % 4] for k in K]
        + [sum(x[j] * y[k - j] for j in range(k + 1)) for k in K],
        [x[0] + x[0] + x[1] + x[0], x[1] - x[1], sum(x[k] + 0.5 for k in K), 0 * x[2] + y[0]],
        [g @ cp.real(w) - G[0] @ cp.imag(w), cp.abs((G + 1j) @ w), cp.imag(cp.conj(w[0]) * w[1])],
        [
            np.tril(G) @ x,
            (G - np.diag(G.diagonal())) @ x,
            cp.multiply(np.eye(4), G) @ y,
            np.zeros(4) @ x + y[0],
        ],
    ],
)
def test_each_spelling_keeps_its_values(things):
    assert_same_values(things)


@pytest.mark.parametrize(
    ("loop", "whole", "text"),
    [
        ([x[k] <= g[k] for k in K], [x <= g], "x[k] ≤ a[k] for all k"),
        ([sum(g[k] * x[k] for k in K) >= 1], [g @ x >= 1], "Σ_k(a[k]*x[k]) ≥ 1"),
        (
            [sum(G[k, j] * x[j] for j in K if j != k) <= y[k] for k in K],
            [(G - np.diag(G.diagonal())) @ x <= y],
            "Σ_{j≠k}(a[k, j]*x[j]) ≤ y[k] for all k",
        ),
        (
            [sum(x[j] for j in range(k + 1)) <= y[k] for k in K],
            [cp.cumsum(x) <= y],
            "Σ_{j≤k}(x[j]) ≤ y[k] for all k",
        ),
        (
            [h[:, k] @ X[:, k] <= x[k] for k in K],
            [cp.sum(cp.multiply(h, X), axis=0) <= x],
            "Σ_i(h[i, k]*X[i, k]) ≤ x[k] for all k",
        ),
        ([x[k] >= y[k] for k in range(1, 4)], [x[1:] >= y[1:]], "y[k] ≤ x[k] for all k ≥ 1"),
    ],
)
def test_a_loop_reads_as_its_vector_form_does(loop, whole, text):
    assert shown(loop) == shown(whole) == [text]


def test_what_is_no_loop_stays_apart():
    limits = [*(x[k] <= 2 for k in K), cp.sum(x) <= 5, g @ x <= 1, G[0] @ x <= 3]
    assert shown(limits) == [
        "x[k] ≤ 2 for all k",
        "Σ_k(x[k]) ≤ 5",
        "Σ_k(a[k]*x[k]) ≤ 1",
        "Σ_k(b[k]*x[k]) ≤ 3",
    ]


def test_a_list_of_variables_is_one_array():
    powers = [cp.Variable(name=f"p_{k}") for k in K]
    assert shown([sum(powers) <= 1]) == ["Σ_k(p[k]) ≤ 1"]
