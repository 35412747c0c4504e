"""What every kind of term promises the tree, at random points of random ranges."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit

from cvxdas.fractional.terms.chord import Exponential, NegatedLogarithm
from cvxdas.fractional.terms.interference import Interference
from cvxdas.fractional.terms.product import Bilinear
from cvxdas.fractional.terms.ratio import Quotient
from cvxdas.fractional.terms.sigmoid import Sigmoid, lines_above

SIZE = 60
# The range from which each argument is drawn.
KINDS = {
    Interference: [(0, 30), (0.2, 9)],
    Bilinear: [(-2, 3), (-4, 1)],
    Quotient: [(-2, 5), (0.3, 4)],
    Sigmoid: [(-5, 5), (0.5, 2)],
    NegatedLogarithm: [(0.1, 9)],
    Exponential: [(-3, 2)],
}
every_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


def drawn(kind, shrink=1.0):
    """A term, two exact points, and narrowed ranges that hold both."""
    generator = np.random.default_rng(0)
    term = kind(*(cp.Variable(SIZE) for _ in KINDS[kind]))
    ends = np.sort([generator.uniform(*ends, (2, SIZE)) for ends in KINDS[kind]], axis=1)
    width = shrink * (ends[:, 1] - ends[:, 0])
    least = ends.mean(axis=1) - width / 2
    points = []
    for arguments in least + width * generator.random((2, *least.shape)):
        quotients = [arguments[0] / arguments[1]] if kind is Sigmoid else []
        points.append(np.array([term.value(*arguments), *arguments, *quotients]))
    low, high = np.full((2, term.height, SIZE), [[[-np.inf]], [[np.inf]]])
    low[1 : 1 + len(least)], high[1 : 1 + len(least)] = least, least + width
    with np.errstate(all="ignore"):
        term.narrow(low, high)
    return term, points, low, high


def most_allowed(term, form, low, high, near, at):
    with np.errstate(all="ignore"):
        numbers = SimpleNamespace(**form.numbers(low, high, near))
    value = cp.Variable(SIZE)
    arguments = map(cp.Constant, at[1 : 1 + len(term.arguments)])
    cp.Problem(cp.Maximize(cp.sum(value)), form.rows(numbers, value, *arguments)).solve("CLARABEL")
    return value.value


@every_kind
def test_narrowing_loses_no_point(kind):
    term, (point, _), low, high = drawn(kind)
    low[0] = np.maximum(low[0], point[0] - 0.05 * np.abs(point[0]))
    with np.errstate(all="ignore"):
        term.narrow(low, high)
    assert np.isfinite(high - low).all()
    assert (low <= point).all() and (point <= high).all()


@every_kind
def test_the_relaxation_lies_above_and_closes_with_the_square_of_the_range(kind):
    errors = []
    for shrink in (1, 0.1, 0.01):
        term, (point, _), low, high = drawn(kind, shrink)
        error = most_allowed(term, term.relaxation, low, high, point, point) - point[0]
        assert error.min() > -1e-6
        errors.append(error.mean())
    assert errors[1] < errors[0] / 30 and errors[2] < errors[1] / 30


@every_kind
@pytest.mark.parametrize("form", ["approximation", "quadratic_transform"])
def test_a_local_form_lies_below_and_touches(kind, form):
    term, (near, other), low, high = drawn(kind, 0.03)
    if kind is Quotient and form == "quadratic_transform":
        near[:2], other[:2] = np.abs(near[:2]), np.abs(other[:2])
    allowed = [most_allowed(term, getattr(term, form), low, high, near, at) for at in (near, other)]
    assert allowed[0] == pytest.approx(near[0], abs=1e-5)
    assert (allowed[1] <= other[0] + 1e-6).all()


def test_lines_lie_above_a_sigmoid_on_any_range():
    generator = np.random.default_rng(1)
    least = generator.normal(size=2000) * 10 ** generator.uniform(-2, 3, 2000)
    most = least + 10 ** generator.uniform(-9, 4, 2000) * (generator.random(2000) < 0.95)
    with np.errstate(all="ignore"):
        slopes, offsets = lines_above(least, most)
    levels = least + np.linspace(0, 1, 101)[:, None, None] * (most - least)
    assert (slopes * levels + offsets >= expit(levels) - 1e-13).all()
