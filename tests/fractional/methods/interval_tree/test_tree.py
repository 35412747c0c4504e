"""`method="interval"` on problems whose optima are derived by hand, or known from elsewhere."""

import json
import math
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from benchmarks import nonconvex
from benchmarks.cases import interval_links, printed
from benchmarks.soaking import formulas
from cvxdas import fractional
from cvxdas.fractional.formulation import formulation_of
from cvxdas.fractional.methods.interval_tree.bounding import Bounding
from cvxdas.fractional.methods.interval_tree.boxes import Boxes
from cvxdas.fractional.methods.interval_tree.branching import Branching
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.fractional.ranges.residuals import Residuals

TRUTHS = json.loads(Path(printed.__file__).with_suffix(".json").read_text())
x, y = cp.Variable(name="x"), cp.Variable(name="y")
n, z = cp.Variable(2, integer=True), cp.Variable(complex=True)
Q = cp.Variable((2, 2), PSD=True)
UNIT = [x >= 0, x <= 1, y >= 0, y <= 1]

MAXIMA = {
    "convex": (x**2, [x >= -3, x <= 2], 9),
    "kinks": (cp.abs(x - 0.3) - 3 * cp.abs(y - x / 2), UNIT, 0.7),
    "domain": (cp.sqrt(x - y) * y, UNIT, 2 / 3 / math.sqrt(3)),
    "odd power": (x**3 - x + 0.5, [x >= -1, x <= 0.9], 0.5),
    "pole on the edge": (-1 / x - 1 / (1 - x), UNIT[:2], -4),
    "pole on a constraint": (-1 / (1 - x - y) - 1 / x - 1 / y, [*UNIT, x + y <= 1], -9),
    "pole cut out": (1 / x, [x >= -1, x <= 1, cp.abs(x) >= 0.25], 4),
    "edge of a domain": (
        -cp.sqrt((x + 2) / (y - 3)) + y * (1 - y),
        [x >= -4.5, x <= -0.5, *UNIT[2:]],
        0.25,
    ),
    "0/0": (x * y / (x + y) - x / 4, UNIT, 0.25),
    "0 times log 0": (-x * cp.log(x), UNIT[:2], 1 / math.e),
    "equality": (x * y + x, [x**2 + y**2 == 1], 3 * math.sqrt(3) / 4),
    "integers": (n[0] * n[1] - n[0] / 7, [n >= 0, 2 * n[0] + 3 * n[1] <= 19], 15 - 5 / 7),
    "open side": (cp.log(1 + x) / (x + 1), [x >= 0], 1 / math.e),
    "no limits": (x**2 - x**4, [], 0.25),
    # The two ratios are equal at y = 1, where 2x² + 0.1x = 1.1.
    "least": (cp.minimum(x / (0.1 + y), y / (0.1 + 2 * x)), UNIT, (math.sqrt(8.81) - 0.1) / 4.4),
    "semidefinite": (Q[0, 1] ** 2, [cp.trace(Q) <= 2], 1),
    "no variables": (cp.Constant(3.0), [], 3),
    "root at 0": (-cp.sqrt(x + 3), [x >= -3, x <= 0], 0),
    "complex": (cp.abs(z - 1j) ** 2, [cp.abs(z) <= 2], 9),
    "small units": (1e-12 * x * (1e-9 - x), [x >= 0, x <= 1e-9], 2.5e-31),
    "zero": (-((x * y - 0.3) ** 2), UNIT, 0),
}


def solve(objective, constraints, **options):
    problem = cp.Problem(cp.Maximize(objective), constraints)
    return fractional.solve(problem, method="interval", **options)


@pytest.mark.parametrize("name", MAXIMA)
def test_proves_known_maxima(name):
    objective, constraints, truth = MAXIMA[name]
    solution = solve(objective, constraints)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(truth, rel=1e-3, abs=0 if truth else 1e-8)
    assert solution.bound >= truth


@pytest.mark.parametrize(
    "name", ["uav_hovering", "gp_power_control", "finite_blocklength", "age_of_information"]
)
def test_proves_problems_as_papers_print_them(name):
    problem, truth = printed.CORPUS[name][0](0), TRUTHS[name]["0"]["value"]
    solution = fractional.solve(problem, method="interval")
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(truth, rel=1e-3)
    assert (solution.bound - truth) * (1 if isinstance(problem.objective, cp.Maximize) else -1) > 0


@pytest.mark.parametrize("kind", ["sum_rate", "wsee"])
def test_the_default_proves_interfering_links_as_the_baseline_does(kind):
    truth = interval_links.solve(nonconvex.link_gains(kind, 4, 0), kind == "wsee")
    assert nonconvex.is_proven(nonconvex.links(kind, 4, 0).ours(60), truth)


def test_finds_a_peak_that_local_search_misses():
    solution = solve(x / 10 + cp.exp(-1e10 * (x - 0.123) ** 2), UNIT[:2])
    assert solution.status == "optimal" and solution.value == pytest.approx(1.0123, rel=1e-3)


def test_a_pole_on_the_face_of_a_box_cuts_nothing_off():
    # Only x < 0 is feasible, so the objective approaches 1. The tree splits at 0.
    solution = solve(1 + x, [x >= -1, x <= 1, cp.minimum(-1 / x, 5) >= 1], time_limit=1)
    assert solution.bound >= 1


def test_proves_that_no_point_is_feasible():
    assert solve(x, [*UNIT, x * y >= 0.3, x + y <= 1]).status == "infeasible"


def test_a_miss_by_rounding_is_not_called_infeasible():
    assert solve(x * y, [*UNIT, x >= 0.1 + 0.2, x <= 0.3]).status != "infeasible"


def test_gives_no_bound_beside_a_pole_and_does_not_wait_for_the_limit():
    try:
        solution = solve(1 / (x - y - 0.1), UNIT, time_limit=600)
    except ValueError as error:
        assert "unbounded" in str(error)
    else:
        assert solution.bound == math.inf


def test_the_bound_holds_at_the_time_limit():
    # The maximum of a sum of squared differences around an odd cycle leaves one pair equal.
    v = cp.Variable(41, bounds=[0, 1])
    solution = solve(cp.sum_squares(v - v[np.arange(-1, 40)]), [], time_limit=0.3)
    assert solution.bound >= 40 and not solution.value > 40 + 1e-9


def bound_after_some_splits(problem, cutoff):
    program, set_aside = Program(Residuals(formulation_of(problem).typed)), -math.inf
    bounding, branching = Bounding(program), Branching(program)
    boxes = Boxes(program.low[:, None], program.high[:, None], np.array([math.inf]))
    for _ in range(6):
        if len(boxes := bounding(boxes, cutoff)):
            boxes, stuck = branching(boxes, cutoff, 16)
            set_aside = stuck.bound.max(initial=set_aside)
    return boxes.bound.max(initial=set_aside)


def test_no_box_with_the_optimum_of_a_random_formula_is_lost():
    """Local search would hide such a loss, so here the cutoff stays below the grid's best value."""
    cases = {seed: formulas.draw(seed) for seed in range(30)}
    truths = {seed: c.sense * c.truth for seed, c in cases.items() if abs(c.truth) < 1e8}
    assert len(truths) > 15
    for seed, truth in truths.items():
        problem, size = formulas.drawn([5, seed], 0)[1]["problem"], abs(truth) + 0.01
        with np.errstate(all="ignore"):
            assert bound_after_some_splits(problem, truth - 1e-4 * size) >= truth - 1e-6 * size
