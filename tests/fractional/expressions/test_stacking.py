"""Long sums keep their value and their curvature, and reading them costs little."""

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Status, fractional
from cvxdas.conic.nodes import arguments_first
from cvxdas.fractional.expressions.stacking import with_stacked_terms
from cvxdas.fractional.reductions.rewriting import quotients
from cvxdas.loops import clock

COUNT, RANDOM = 60, np.random.default_rng(0)
x, m, t = cp.Variable(COUNT), cp.Variable((COUNT, 2)), cp.Variable()
a = cp.Parameter(COUNT, value=RANDOM.normal(size=COUNT))
gain, rows = RANDOM.uniform(1, 10, COUNT), RANDOM.normal(size=(COUNT, COUNT))

TERMS = {
    "ratios": lambda i: cp.log(1 + gain[i] * x[i]) / (x[i] + 0.5),
    "weights of either sign": lambda i: rows[0, i] * cp.exp(x[-1 - i]),
    "convex": lambda i: gain[i] * cp.square(x[i] - rows[0, i]) + cp.huber(m[i, 1], 1 + i % 2),
    "unlike exponents": lambda i: m[i // 2, i % 2] ** (2 + i % 3),
    "rows of a matrix": lambda i: cp.abs(rows[i] @ x - t),
    "parameters": lambda i: cp.maximum(a[i] * x[i], t, 0) - 1,
    "a shared divisor": lambda i: x[i] / (t + x[0] + 1),
    "one term again and again": lambda _: cp.sqrt(m[0, 0] + 1),
}


@pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)
def test_a_stacked_sum_is_short_and_has_the_same_value_and_curvature(term):
    total = sum(map(term, range(COUNT))) + t
    stacked = with_stacked_terms(total)
    for variable in (x, m, t):
        variable.value = RANDOM.uniform(0.1, 2, variable.shape)
    assert stacked.value == pytest.approx(total.value, rel=1e-12)
    assert stacked.curvature == total.curvature
    assert len(list(arguments_first([stacked]))) < COUNT


def ratios_of_scalars(count):
    shares = [cp.Variable(nonneg=True) for _ in range(count)]
    return cp.Problem(cp.Maximize(sum(cp.log1p(s) / (s + 0.5) for s in shares)), [sum(shares) <= 1])


def test_denominators_are_not_compared_in_all_pairs(monkeypatch):
    compare, calls = quotients._same_below, []
    monkeypatch.setattr(quotients, "_same_below", lambda *two: calls.append(1) or compare(*two))
    assert "sum of 30 ratios" in str(fractional.explain(ratios_of_scalars(30))).lower()
    assert len(calls) <= 30


def test_reading_stops_at_the_time_limit(monkeypatch):
    monkeypatch.setattr(clock, "OVERTIME", 0)
    monkeypatch.setattr(quotients, "_same_below", None)
    solution = fractional.solve(ratios_of_scalars(30), time_limit=1e-9)
    assert solution.status is Status.LIMIT and np.isnan(solution.value)
