"""Look-alikes are left alone, and no change loses a point at 0."""

from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.changes import as_printed
from cvxdas import Scenario, fractional
from cvxdas.fractional.formulation import Formulation
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions import pipeline
from cvxdas.fractional.reductions.changes.rebuilding import Inapplicable
from tests.fractional.reductions.changes.problems import H, Max, Min, times
from tests.reference import CASES

tau, p = cp.Variable(2, name="tau", nonneg=True), cp.Variable(2, name="p", nonneg=True)
x, y, free = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable(2)
w = cp.Variable(3, complex=True)
NATS, FRAME = cp.log(1 + times([9, 2], p)), [cp.sum(tau) <= 1]
EACH, GAINS = cp.sum(NATS / (p + 1)), cp.abs(H @ w) ** 2

LOOK_ALIKES = {
    "a power without its time": ("energy", Max(tau @ NATS - p[0]), FRAME),
    "a budget over two slots": ("energy", Max(tau @ NATS), [*FRAME, cp.sum(p) <= 1]),
    "a power with two times": ("energy", Max(tau @ NATS), [*FRAME, tau[::-1] @ p <= 1]),
    "a time that can be negative": ("energy", Max(free @ NATS), [cp.abs(free) <= 1, p <= 1]),
    "a power with no value": ("energy", Max(tau @ NATS), [*FRAME, p >= 2, p <= 1]),
    "a limit that only an empty slot escapes": (
        "energy",
        Max(EACH),
        [times(tau, p) <= tau / 9, *FRAME],
    ),
    "a beam that occurs linearly": ("lifting", Max(GAINS[0] + cp.real(w[0])), [cp.norm(w) <= 1]),
    "a beam with two floors": ("rotation", Min(cp.norm(w)), [GAINS >= 1]),
    "a beam whose phase matters": ("rotation", Min(cp.norm(w - 1)), [GAINS[0] >= 1]),
    "a variable that can be negative": ("logarithms", Max(free[0] * free[1]), [cp.norm(free) <= 1]),
    "a limit that 0 escapes": ("logarithms", Min(x + 1 / y), [x * y <= x / 2, y <= 1]),
    "a divisor that can be 0": ("division", Max(y - x), [x * y <= x, y <= 5]),
    "an equality with no single value": ("elimination", Max(x), [x * y == y**2, x <= 5]),
    "logarithms with unlike weights": ("monotone", Max(cp.min(times([1, 2], NATS))), [p <= 1]),
}


@pytest.mark.parametrize(("change", "goal", "rows"), LOOK_ALIKES.values(), ids=LOOK_ALIKES)
def test_a_look_alike_is_left_alone(change, goal, rows):
    typed, reduced = Formulation(goal, rows).typed, None
    with suppress(Inapplicable):
        reduced = getattr(pipeline, change)(typed, Ranges(typed))
    assert reduced is None


@pytest.mark.parametrize(
    ("rows", "least"), [([x / (y - 1) <= 2], 0.01), ([cp.square(y - x) >= 1, x >= 2], 0.2)]
)
def test_logarithms_keep_the_points_at_which_a_difference_is_negative(rows, least):
    box = [x >= 0.1, y >= 0.1, x <= 10, y <= 10]
    solution = fractional.solve(cp.Problem(Min(x * y), [*box, *rows]))
    assert solution.value == pytest.approx(least, rel=1e-3)
    assert solution.bound <= least * (1 + 1e-9)


def test_an_empty_slot_gets_a_power_within_its_limits():
    rows = [*FRAME, tau @ p <= 1, p >= 0.5, p <= 4]
    solution = fractional.solve(cp.Problem(Max(tau @ NATS), rows))
    assert (solution.status, solution.value) == ("optimal", pytest.approx(np.log(10), rel=1e-5))
    assert tau.value == pytest.approx([1, 0], abs=1e-5)
    assert p.value[0] == pytest.approx(1, abs=1e-3)
    assert 0.5 <= p.value[1] <= 4


def test_energy_in_no_time_is_approached_with_a_large_power():
    rows = [*FRAME, tau[0] * p[0] >= 1, tau[0] * p[0] <= 2, p[1] <= 1]
    solution = fractional.solve(cp.Problem(Max(tau[1] * NATS[1]), rows))
    assert (solution.status, solution.value) == ("optimal", pytest.approx(np.log(3), rel=1e-5))
    assert tau.value[0] * p.value[0] >= 1 - 1e-6


def test_limits_on_a_power_bind_though_its_slot_may_stay_empty():
    most = cp.Parameter(value=3.0)
    problem = cp.Problem(Max(tau @ NATS), [*FRAME, p >= 2, p <= most])
    assert fractional.solve(problem).value == pytest.approx(np.log(28), rel=1e-5)
    most.value = 1.0
    assert fractional.solve(problem).status == "infeasible"


def test_a_slot_that_cannot_open_still_counts_its_ratio():
    rows = [*FRAME, tau[0] >= 1, tau @ p <= 0.1, p <= 3]
    grid = np.linspace(0, 3, 30001)
    best = np.log(1.9) / 1.1 + (np.log1p(2 * grid) / (grid + 1)).max()
    solution = fractional.solve(cp.Problem(Max(EACH), rows))
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best, rel=1e-3))
    assert solution.bound >= best - 1e-8


PAPER = [case for case in CASES if case["family"] == "paper"]


@pytest.mark.parametrize(
    ("case", "scheme"),
    [*((case, "nc-opt") for case in PAPER[::4]), (PAPER[0], "uc-opt")],
    ids=lambda value: value if isinstance(value, str) else value["name"],
)
def test_the_papers_problems_in_time_and_power(case, scheme):
    solution = fractional.solve(as_printed(Scenario(**case["scenario"]), scheme))
    if case["optimum"][scheme] is None:
        assert solution.status == "infeasible"
        return
    low, high = case["optimum"][scheme]
    assert solution.status == "optimal"
    assert solution.value <= high * (1 + 1e-6)
    assert solution.bound >= low * (1 - 1e-7)
