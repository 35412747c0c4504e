"""The local search on the expressions as typed, against optima that are known in closed form."""

import math

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.cases import printed
from cvxdas import Status, fractional
from cvxdas.conic import solvers

x = cp.Variable(name="x", bounds=[-2, 2])
TWO_PEAKS = cp.Problem(cp.Maximize(2 * x * x - x * x * x * x + x / 2))
LOWER, HIGHER = np.sort(np.roots([-4, 0, 4, 0.5]).real)[[0, 2]]


@pytest.mark.parametrize(
    "name",
    ["cell_free_uplink", "miso_power", "irs_phases", "mimo_ee", "gp_power_control", "secrecy_ee"],
)
def test_it_reaches_the_optimum_in_the_units_that_papers_print(name, monkeypatch):
    monkeypatch.setattr(solvers, "run", lambda *_: pytest.fail("it needs no conic solver"))
    build, truth = printed.CORPUS[name]
    problem = build(1)
    solution = fractional.solve(problem, method="local", starts=4)
    assert (solution.status, solution.method) == (Status.LOCAL, "local")
    assert math.isinf(solution.bound)
    assert solution.value == pytest.approx(truth(1)[0], rel=1e-5)
    assert solution.value == pytest.approx(np.real(problem.objective.value), rel=1e-9)


@pytest.mark.parametrize(("start", "end"), [(-1.5, LOWER), (0.3, HIGHER)])
@pytest.mark.parametrize("method", ["local", "sca"])
def test_a_warm_start_ends_on_its_own_hill(method, start, end):
    a, b = (cp.Variable(nonneg=True) for _ in range(2))
    rates = cp.log(1 + 30 * a / (1 + 8 * b)) + cp.log(1 + 40 * b / (1 + 5 * a))
    a.value, b.value = (0.9, 0.01) if start < 0 else (0.01, 0.9)
    links = cp.Problem(cp.Maximize(rates), [a <= 1, b <= 1])
    found = fractional.solve(links, method=method, warm_start=True)
    assert found.value == pytest.approx(math.log(31 if start < 0 else 41), rel=1e-5)
    x.value = start
    fractional.solve(TWO_PEAKS, method="local", warm_start=True)
    assert x.value == pytest.approx(end, rel=1e-4)


def test_many_starts_find_the_higher_hill_and_a_seed_repeats():
    first, again = (fractional.solve(TWO_PEAKS, method="local", seed=3) for _ in range(2))
    assert first.point["x"] == again.point["x"] == pytest.approx(HIGHER, rel=1e-4)


def test_equalities_get_their_shadow_prices():
    v = cp.Variable(2)
    circle, cap = cp.sum_squares(v) == 25, v[0] <= 3
    solution = fractional.solve(
        cp.Problem(cp.Maximize(2 * v[0] + v[1]), [circle, cap]), method="local"
    )
    assert solution.value == pytest.approx(10)
    assert (circle.dual_value, cap.dual_value) == (pytest.approx(1 / 8), pytest.approx(2 - 6 / 8))


def test_integers_are_rounded_and_the_rest_is_solved_again():
    n, p = cp.Variable(integer=True, bounds=[1, 20]), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.log(1 + n * p) - 0.3 * n - p))
    best = max(math.log(k) - 0.3 * k - 1 + 1 / k for k in range(1, 21))
    assert fractional.solve(problem, method="local").value == pytest.approx(best, rel=1e-6)
    assert n.value % 1 == 0


def test_a_surface_with_hundreds_of_elements():
    h = np.random.default_rng(0).normal(size=(200, 2)) @ [1e-4, 1e-4j]
    v = cp.Variable(200, complex=True)
    problem = cp.Problem(cp.Maximize(cp.abs(h @ v + 1e-3) ** 2), [cp.abs(v) == 1])
    solution = fractional.solve(problem, method="local", starts=1)
    assert solution.status is Status.LOCAL
    assert solution.value == pytest.approx((np.abs(h).sum() + 1e-3) ** 2, rel=1e-5)


def test_no_point_is_no_verdict():
    y = cp.Variable()
    solution = fractional.solve(cp.Problem(cp.Maximize(y), [y * y <= -1]), method="local")
    assert (solution.status, y.value) == (Status.LIMIT, None)
    assert "No feasible point was found" in solution.message


@pytest.mark.parametrize(
    ("options", "message"),
    [({"starts": 0}, "starts"), ({"seed": 1.5}, "seed"), ({"warm_start": True}, "has no value")],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fractional.solve(
            cp.Problem(cp.Maximize(cp.Variable(bounds=[0, 1]))), method="local", **options
        )


def test_a_trajectory_flies_straight_to_the_user_and_hovers_there():
    slots, speed, user = 150, 5.0, np.array([300.0, 400.0])
    q = cp.Variable((slots, 2))
    rate = cp.sum(cp.log(1 + 1e5 / (cp.sum(cp.square(q - user), axis=1) + 1e4)))
    limits = [q[0] == 0, cp.norm(q[1:] - q[:-1], axis=1) <= speed]
    solution = fractional.solve(cp.Problem(cp.Maximize(rate), limits), method="local", starts=1)
    distance = np.maximum(500 - speed * np.arange(slots), 0)
    assert solution.value == pytest.approx(np.log1p(1e5 / (distance**2 + 1e4)).sum(), rel=1e-5)
