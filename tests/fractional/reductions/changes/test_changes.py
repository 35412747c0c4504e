"""Each change keeps the objective and the constraints, and brings points and prices back."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.cases import printed
from benchmarks.soaking import changes
from benchmarks.soaking.judge import RIGHT, judge
from cvxdas import fractional
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.formulation import formulation_of
from cvxdas.fractional.reductions.changes import norms
from cvxdas.fractional.reductions.reduction import composed
from tests.fractional.reductions.changes import problems
from tests.fractional.reductions.changes.problems import CHANGES, H, changes_of


def at(location, expression):
    return Tape([expression]).values(location)[0]


def forward(notes, point):
    """The new variables at an old point, by the definitions in the notes."""
    for name, before, after, *_ in notes:
        if name == "Energy":
            point[after.args[0].id] = at(point, before) * at(point, after.args[1])
        elif name == "Lift":
            w = at(point, before)
            point[after.id] = np.outer(w, w.conj())
        elif name == "Name the gains":
            point[after.args[0].id] = at(point, before)
        elif name in ("Logarithm", "Square root"):
            function = np.log if name == "Logarithm" else np.sqrt
            point[after.args[0].id] = function(at(point, before))
        elif name == "Substitute":
            point[before.id] = at(point, after)
    return point


def holds(location, constraint):
    if isinstance(constraint, cp.constraints.Equality):
        return np.allclose(at(location, constraint.expr), 0)
    return np.ravel(at(location, constraint.expr) <= 0).tolist()


MAPPED = [build for build in CHANGES if build not in (problems.rotation, problems.null_space)]


@pytest.mark.parametrize("build", MAPPED)
def test_random_points_have_the_same_objective_and_constraints_both_ways(build):
    formulation = formulation_of(cp.Problem(*build(1.0)))
    old, change = formulation.typed, composed(formulation.unproven_route().stages[:-1])
    new, random, seen = change.problem, np.random.default_rng(0), set()
    for _ in range(12):
        point, size = {}, random.choice([0.15, 0.5, 1, 3])
        for v in old.variables:
            point[v.id] = random.uniform(0.05, size if v.ndim != 1 else min(size, 0.99), v.shape)
            if v.is_complex():
                point[v.id] = size * random.normal(size=(*v.shape, 2)) @ [1, 1j]
        if build is problems.energy_in_loops:
            point = {key: value % 1 for key, value in point.items()}
        point = forward(change.notes, point)
        value = at(point, old.objective).item()
        assert change.value(at(point, new.objective).item()) == pytest.approx(value, rel=1e-9)
        returned = next(iter(change.back({v.id: point[v.id] for v in new.variables})))
        assert at(returned, old.objective) == pytest.approx(value, rel=1e-7)
        for index, row in enumerate(old.constraints):
            assert holds(returned, row) == holds(point, row)
            for image in new.constraints:
                if new.roles.get(id(image)) == f"constraints[{index}]":
                    assert holds(point, image) == holds(point, row)
                    seen.add(index)
    assert seen


@pytest.mark.parametrize("build", CHANGES)
def test_the_shadow_price_is_the_slope_of_the_optimum(build):
    b = cp.Parameter(value=1.0, name="b")
    problem = cp.Problem(*build(b))
    assert changes_of(problem) == CHANGES[build]
    solution = fractional.solve(problem, gap=1e-7)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(problem.objective.value, rel=1e-9)
    row = problem.constraints[0]
    price, before = row.dual_value, row.expr.value
    b.value = 1.002
    eased = np.sum(price * (before - row.expr.value))
    gained = fractional.solve(problem, gap=1e-7).value - solution.value
    sense = 1 if isinstance(problem.objective, cp.Maximize) else -1
    assert abs(eased) > 1e-6
    assert sense * gained == pytest.approx(eased, rel=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [2, 3])
def test_a_quadratic_form_with_a_tiny_matrix_is_not_taken_for_affine(size):
    h, w = 1e-6 * H[0, :size], cp.Variable(size, complex=True)
    floor = cp.quad_form(w, np.outer(h.conj(), h)) >= 1e-12
    solution = fractional.solve(cp.Problem(cp.Minimize(cp.sum_squares(w)), [floor]))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(1e-12 / np.linalg.norm(h) ** 2, rel=1e-5)


def test_a_new_channel_gives_a_new_relaxation():
    h, w = cp.Parameter(3, complex=True), cp.Variable(3, complex=True)
    problem = cp.Problem(cp.Maximize(cp.abs(h @ w)), [cp.sum_squares(w) <= 1])
    for h.value in H:
        assert fractional.solve(problem).value == pytest.approx(np.linalg.norm(h.value), rel=1e-5)


def test_a_relaxation_that_is_not_tight_gives_its_bound_and_the_rank():
    # No three signs all differ, but three unit vectors can add up to 0.
    x = cp.Variable(3, complex=False)
    cut = cp.sum_squares(x - x[[1, 2, 0]])
    route = formulation_of(cp.Problem(cp.Maximize(cut), [x**2 == 1])).unproven_route()
    lifted = composed(route.stages[:-1])
    bound = cp.Problem(cp.Maximize(lifted.problem.objective), list(lifted.problem.constraints))
    assert bound.solve("CLARABEL") == pytest.approx(9)
    location = {variable.id: variable.value for variable in bound.variables()}
    assert "W has rank 2" in lifted.shortfall(location)
    points = [p for p in lifted.back(location) if np.allclose(p[x.id] ** 2, 1)]
    assert max(at(point, cut) for point in points) == pytest.approx(8)


def test_a_relaxation_that_is_not_tight_still_leads_to_the_best_point():
    # A cycle of nine has a cut of at most eight edges, and its relaxation is worth more.
    x = cp.Variable(9)
    cut = cp.sum_squares(x - x[np.roll(np.arange(9), 1)]) / 4
    solution = fractional.solve(cp.Problem(cp.Maximize(cut), [x**2 == 1]), time_limit=1)
    assert solution.value == pytest.approx(8)
    assert solution.bound <= 4.5 * (1 + np.cos(np.pi / 9)) + 1e-3
    assert ("not tight" in solution.message) == (solution.status != "optimal")


def test_lengths_that_all_users_share_change_no_value(monkeypatch):
    monkeypatch.setattr(norms, "_WORTH_SHARING", 1)
    problem = printed.cell_free_downlink(M=4, K=4)
    assert "length" in [variable.name() for variable in formulation_of(problem).solved().variables]
    solution, (truth, _) = fractional.solve(problem), printed.cell_free_downlink_truth(M=4, K=4)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(truth, rel=1e-5))
    assert solution.bound >= truth * (1 - 1e-6)


def test_a_slice_of_the_soak_is_right():
    verdicts = {seed: judge(changes.draw(seed), 60) for seed in range(len(changes.FAMILIES))}
    assert {seed: verdict for seed, verdict in verdicts.items() if verdict[0] != RIGHT} == {}


def test_logarithms_that_have_no_limit_make_no_objective_unbounded():
    p = cp.Variable(2, bounds=[0, 1])
    solution = fractional.maximize(fractional.SumOfRatios(np.array([1, 2]) - p, [2, 3]))
    assert solution.status == "optimal" and solution.value == pytest.approx(7 / 6, rel=1e-3)
    assert fractional.maximize(3 - p[0] * p[1]).value == pytest.approx(3, rel=1e-3)
    with pytest.raises(ValueError, match='"dinkelbach" cannot take this'):
        fractional.maximize(3 - p[0] * p[1], method="dinkelbach")
