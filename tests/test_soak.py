"""A slice of benchmarks/soak.py: no answer is wrong in any units, and nearly all are proven."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.soaking import formulas, general, grid, printed, systems
from benchmarks.soaking.atoms import ATOMS, PRINTED
from benchmarks.soaking.judge import GAVE_UP, INFEASIBLE, RIGHT, UNBOUNDED, WRONG, Case, judge
from cvxdas import SolveError, Status
from cvxdas.fractional import Solution

TIME_LIMIT = 120


@pytest.mark.parametrize(
    ("kind", "count"),
    [(general, 40), (printed, 20), (systems, 100)],
    ids=["general", "printed", "scenarios"],
)
def test_no_answer_is_wrong(kind, count):
    verdicts = {seed: judge(kind.draw(seed), TIME_LIMIT) for seed in range(count)}
    others = {seed: verdict for seed, verdict in verdicts.items() if verdict[0] != RIGHT}
    assert all(outcome == GAVE_UP for outcome, _ in others.values()), others
    assert len(others) <= 1, others


@pytest.mark.parametrize(
    ("draw", "count", "proven"),
    [(formulas.draw, 16, 8), (formulas.draw_pattern, 6, 2), (formulas.draw_changed, 5, 2)],
    ids=["formulas", "patterns", "changed"],
)
def test_no_random_formula_is_answered_wrongly(draw, count, proven):
    verdicts = {seed: judge(draw(seed), 0.4) for seed in range(count)}
    assert not {seed: verdict for seed, verdict in verdicts.items() if verdict[0] in WRONG}
    assert sum(outcome == RIGHT for outcome, _ in verdicts.values()) >= proven


def test_a_random_text_means_the_same_in_numpy_and_in_cvxpy():
    random, compared = np.random.default_rng(0), 0
    for seed in range(150):
        formula, names = formulas.drawn([0, seed], 0)
        text = formula.text
        point = text.box.at(random.random((len(text.box.low), 1)), 5)
        plain = text.names_at(point)
        for name in text.variables:
            value = plain[name].numbers[..., 0] * text.units.get(name, 1)
            names[name].variables()[0].save_value(value)
        with np.errstate(all="ignore"):
            value = eval(text.objective, plain).numbers[0] if not text.defined else np.nan
            if np.isfinite(value):
                assert names["problem"].objective.value / text.scale == pytest.approx(value)
                compared += 1
    assert compared > 100


@pytest.mark.parametrize(
    ("score", "high", "value", "kind"),
    [
        (lambda x: np.sin(5 * x[0]) - (x[1] - x[0]) ** 2, 2, 1, grid.FINITE),
        (lambda x: -1 / (1 + x[0] + x[1]), np.inf, 0, grid.FAR),
        (lambda x: np.log1p(x[0]) - x[1], np.inf, np.log(1e8), grid.NO_LIMIT),
        (lambda x: -np.log(abs(x[0] - 0.7) + 1e-300) - x[1], 2, None, grid.NO_LIMIT),
        (lambda x: np.where(x[0] > 3, 0.0, -np.inf), 2, -np.inf, grid.NO_POINT),
    ],
)
def test_the_grid_tells_each_kind_of_maximum(score, high, value, kind):
    found = grid.best(score, grid.Box(np.zeros(2), np.full(2, high), np.zeros(2, bool)))
    assert found[1] == kind
    assert value is None or found[0] == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize(("floor", "diverges"), [(0, True), (1e-4, False)])
def test_the_grid_follows_a_ridge_to_a_pole_and_no_further(floor, diverges):
    def score(x):
        return np.where(x[1] >= 3 * x[0], -np.log(x.max(axis=0) + floor + 1e-300), -np.inf)

    assert grid.runs_off(score, grid.Box(np.zeros(2), np.ones(2), np.zeros(2, bool))) == diverges


def test_a_tree_with_a_tight_bound_and_no_good_point_climbs_to_one():
    assert judge(systems.draw(9154), TIME_LIMIT)[0] == RIGHT


def test_an_optimum_in_small_units_under_a_loose_cap_is_not_taken_for_zero():
    assert judge(printed.draw(94), TIME_LIMIT)[0] == RIGHT


@pytest.mark.parametrize("name", ATOMS | PRINTED)
def test_each_atom_as_typed_is_its_formula(name):
    random = np.random.default_rng(0)
    for _ in range(5):
        atom = (ATOMS | PRINTED)[name](random)
        u, z = random.uniform(0.5, 2, atom.size), cp.Variable(atom.size)
        unit = 10 ** random.uniform(-3, 3, atom.size if atom.own_units else None)
        z.value, typed = unit * u, atom.typed(z, unit)
        if isinstance(typed, tuple):
            expression, cones = typed
            value = cp.Problem(cp.Minimize(expression), [*cones, z == z.value]).solve("CLARABEL")
        else:
            value = typed.value
        assert value == pytest.approx(atom.formula(u), rel=1e-4)


@pytest.mark.parametrize(
    ("truth", "answer", "outcome"),
    [
        (2.0, ("optimal", 2, 2.00001), RIGHT),
        (2.0, ("limit", 1, 3), GAVE_UP),
        (2.0, SolveError(), GAVE_UP),
        (2.0, ("optimal", 1.999, 2), "wrong status"),
        (2.0, ("infeasible", np.nan, np.nan), "wrong status"),
        (2.0, ("limit", 2.001, 3), "wrong value"),
        (2.0, ("limit", 1, 1.99999), "wrong bound"),
        (2.0, ValueError("unbounded"), "wrong error"),
        (INFEASIBLE, ("limit", 1, np.inf), "wrong status"),
        (UNBOUNDED, ("limit", 1, 1e9), "wrong bound"),
        (UNBOUNDED, ValueError("unbounded"), RIGHT),
    ],
)
def test_the_judge_tells_each_kind_of_fault(truth, answer, outcome):
    def solve(_):
        if isinstance(answer, Exception):
            raise answer
        return Solution(status=Status(answer[0]), method="", value=answer[1], bound=answer[2])

    assert judge(Case("", "", solve, truth), TIME_LIMIT)[0] == outcome
