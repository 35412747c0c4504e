"""What cannot be solved is named, and what is not proven is not claimed."""

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import SolveError, Status
from cvxdas.conic import solvers as conic
from cvxdas.fractional import MinOfRatios, Ratio, SumOfRatios, maximize

x, y, z = (cp.Variable(name=name) for name in "xyz")
UNIT = [x >= 0, x <= 1]

REFUSED = [
    (Ratio(x, 1), [True], "expected a CVXPY constraint"),
    (Ratio(x, 1), [x <= cp.Parameter(name="cap")], "cap has no value"),
    ("x/y", [], "objective: expected a Ratio"),
    (Ratio(1, x), [x >= -1, x <= 1], r"denominator \(`x`\) can be negative: it reaches -1\."),
    (MinOfRatios([1, 1], [y, x]), [y >= 1, x <= 1], r"denominators\[1\].*can be negative"),
    (Ratio(y, x), [x == 0, y <= 1], "is 0 wherever"),
    (Ratio(1, x), UNIT, "unbounded.*can reach 0"),
    (Ratio(cp.sqrt(x), x), UNIT, "unbounded.*can reach 0"),
    (Ratio(x, y), [y >= 1], "unbounded.*bound the variables"),
    (Ratio(cp.log(x), 1), [x >= 1], "unbounded"),
    (SumOfRatios([1, x], y), [y >= 1], r"unbounded: numerators\[1\]"),
    (MinOfRatios([x, z], y), [y >= 1], "unbounded"),
    (MinOfRatios([1, 2], [x, y]), [x >= 0, y >= 0], "unbounded"),
]


@pytest.mark.parametrize(("objective", "constraints", "message"), REFUSED)
def test_the_term_and_a_remedy_are_named(objective, constraints, message):
    with pytest.raises(ValueError, match=message):
        maximize(objective, constraints)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Ratio(cp.Variable(2), 1), "numerator: expected a scalar"),
        (lambda: SumOfRatios([x, y], [1, 2, 3]), "denominators: expected 2"),
        (lambda: SumOfRatios([x, y], 1, [1, -1]), "weights"),
        (lambda: SumOfRatios([x, y], 1, [1, 2, 3]), "weights"),
        (lambda: MinOfRatios([], []), "at least one"),
        (lambda: Ratio(x, y) >= 1, "N / D >= c"),
        (lambda: maximize(Ratio(x, 1), UNIT, method="jong"), "method"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_infeasibility_is_proven_in_any_units_and_leaves_no_point(unit):
    x.value = 1.0
    solution = maximize(Ratio(x, y), [y >= unit, y <= 0.999 * unit, x <= 1])
    assert solution.status is Status.INFEASIBLE
    assert x.value is None


@pytest.mark.parametrize(
    "spoil",
    [lambda x, z: (1.1 * x, z), lambda x, z: (x, 0.9 * z), lambda x, z: (x * np.nan, z)],
    ids=["infeasible point", "false bound", "false claim of infeasibility"],
)
def test_a_lying_solver_is_not_believed(monkeypatch, spoil):
    honest = conic._run_clarabel
    monkeypatch.setattr(conic, "_run_clarabel", lambda *problem: spoil(*honest(*problem)))
    solution = maximize(Ratio(x, x + 1), UNIT)
    assert solution.status is Status.OPTIMAL
    assert 0.5 - 1e-5 <= solution.value <= 0.5 <= solution.bound + 1e-12
    assert x.value <= 1


def test_when_every_solver_fails_the_method_raises_and_the_default_goes_on(monkeypatch):
    monkeypatch.setattr(conic, "run", lambda *_: None)
    with pytest.raises(SolveError):
        maximize(Ratio(x, x + 1), UNIT, method="dinkelbach")
    solution = maximize(Ratio(x, x + 1), UNIT)
    assert (solution.status, solution.method, solution.value) == (Status.OPTIMAL, "interval", 0.5)


@pytest.mark.parametrize("kind", [SumOfRatios, MinOfRatios])
def test_a_time_limit_and_ctrl_c_leave_a_feasible_point_and_a_valid_bound(kind):
    def interrupt(_):
        raise KeyboardInterrupt

    objective = kind([x + 1, 2 - x], [0.1 + (x - 0.2) ** 2, 0.2 + (x - 0.9) ** 2])
    optimum = maximize(objective, UNIT).value
    for options in ({"time_limit": 1e-9}, {"progress": interrupt}):
        solution = maximize(objective, UNIT, **options)
        assert solution.status is Status.LIMIT
        assert solution.interrupted == ("progress" in options)
        assert solution.value == objective.value <= optimum <= solution.bound
        assert 0 <= x.value <= 1


@pytest.mark.parametrize(
    ("constraints", "least"),
    [([cp.log1p(y) >= 25], np.expm1(25)), ([cp.square(x) <= y, x >= 1e4], 1e8)],
)
def test_a_far_optimum_is_neither_infeasible_nor_unbounded(constraints, least):
    solution = maximize(-y, constraints)
    assert solution.status is Status.OPTIMAL
    assert solution.value <= -least * (1 - 1e-5) and solution.bound >= -least * (1 + 1e-5)


@pytest.mark.parametrize("slope", [1, 10, 100])
def test_a_best_ratio_that_is_never_attained_gets_no_false_bound(slope):
    solution = maximize(Ratio(cp.log1p(slope * x), x), [x >= 0, x <= 100])
    assert slope * (1 - 1e-3) <= solution.value <= slope <= solution.bound
