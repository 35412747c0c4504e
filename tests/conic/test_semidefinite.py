"""Semidefinite cones that are too large for dense Newton steps still get proven bounds."""

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import fractional
from cvxdas.conic import solvers
from cvxdas.conic.choice import choose_solver, solver_order
from cvxdas.conic.layout import LARGE_SIDE
from cvxdas.conic.program import Program

N = LARGE_SIDE + 1


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def phases(n=N // 2 + 1):
    """For a channel of rank one the relaxation is exact, and aligning the phases is best."""
    h, V = 1e-5 * gaussian(n), cp.Variable((n, n), hermitian=True)
    return cp.real(h @ V @ h.conj()), [V >> 0, cp.diag(V) == 1], np.abs(h).sum() ** 2


def least_power():
    """Nothing bounds the trace but the objective."""
    h, W = 1e-5 * gaussian(N // 2 + 1), cp.Variable((N // 2 + 1,) * 2, hermitian=True)
    rows = [W >> 0, cp.real(h @ W @ h.conj()) >= 1e-12, cp.real(W[0, 0]) <= 1e3]
    return -cp.real(cp.trace(W)), rows, -1e-12 / np.linalg.norm(h) ** 2


def least_eigenvalue():
    """A matrix inequality in one variable, beside one that the objective does not need."""
    A, t, other = gaussian(N, N).real, cp.Variable(), cp.Variable()
    rows = [A + A.T >> t * np.eye(N), other * np.eye(N) >> A @ A.T]
    return t, rows, np.linalg.eigvalsh(A + A.T)[0]


def determinant(n=N // 2 + 1):
    A, X = gaussian(n, 2 * n).real, cp.Variable((n, n), PSD=True)
    return cp.log_det(X), [cp.trace(A @ A.T @ X) <= n], -np.linalg.slogdet(A @ A.T)[1]


def inverse_trace(n=N // 2 + 1):
    weights, X = np.arange(1.0, n + 1), cp.Variable((n, n), symmetric=True)
    return -cp.tr_inv(X), [weights @ cp.diag(X) <= 1], -(np.sqrt(weights).sum() ** 2)


CASES = [phases, least_power, least_eigenvalue, determinant, inverse_trace]


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("case", CASES)
def test_the_optimum_is_proven(case, solver):
    objective, constraints, truth = case()
    solution = fractional.solve(cp.Problem(cp.Maximize(objective), constraints), solver=solver)
    assert (solution.status, solution.solver) == ("optimal", solver.upper())
    assert solution.value == pytest.approx(truth, 1e-5)
    assert solution.bound >= truth - 1e-11 * abs(truth)


@pytest.mark.parametrize("noise", [1e-7, 1e-2])
@pytest.mark.parametrize("case", CASES)
def test_a_spoiled_dual_gives_a_true_bound_or_none(case, noise, monkeypatch):
    (objective, constraints, truth), value = case(), cp.Variable()
    honest, generator = solvers.run, np.random.default_rng(0)

    def spoiled(cone, settings):
        x, z = honest(cone, settings)
        return x, z * (1 + noise * generator.normal(size=len(z)))

    monkeypatch.setattr(solvers, "run", spoiled)
    answers = Program(value, [value <= objective, *constraints]).attempts({}, "scs")
    bounds = [answer.bound for answer, _ in zip(answers, range(2), strict=False)]
    assert min(bounds) >= truth - 1e-11 * abs(truth)
    assert noise > 1e-7 or min(bounds) <= truth + 1e-2 * abs(truth)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("case", [phases, least_power])
def test_asking_for_more_than_the_optimum_is_proven_infeasible(case, solver):
    objective, constraints, truth = case()
    problem = cp.Problem(cp.Maximize(0), [*constraints, objective >= truth + 0.01 * abs(truth)])
    assert fractional.solve(problem, solver=solver).status == "infeasible"


def test_the_first_rough_answer_already_gives_a_finite_bound():
    objective, constraints, truth = phases(31)
    value = cp.Variable()
    first = next(Program(value, [value <= objective, *constraints]).attempts({}))
    assert first.solver == "SCS"
    assert truth <= first.bound <= 1.05 * truth


@pytest.mark.parametrize(
    ("side", "named", "order"),
    [
        (30, None, ("CLARABEL", "SCS")),
        (60, None, ("SCS", "CLARABEL")),
        (60, "clarabel", ("CLARABEL", "SCS")),
        (200, None, ("SCS",)),
    ],
)
def test_the_solver_is_picked_by_the_size_of_the_cone(side, named, order):
    t = cp.Variable()
    cone = Program(t, [np.eye(side) >> t * np.eye(side)])._compiled.cone({})
    assert solver_order(choose_solver(named), cone)[:2] == order
