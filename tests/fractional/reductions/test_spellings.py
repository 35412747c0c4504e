"""Convex problems in spellings that hide it. Each must be read exactly, with no search."""

import math

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import Status, fractional
from cvxdas.conic import program
from cvxdas.fractional.formulation import formulation_of
from tests.fractional.reductions.test_printed_optima import efficiency, most

Max, Min, log = cp.Maximize, cp.Minimize, cp.log
x, y, t, level = (cp.Variable(name=name, nonneg=True) for name in ("x", "y", "t", "level"))
u, q, p = cp.Variable(name="u"), cp.Variable(2, name="q"), cp.Variable(3, name="p", nonneg=True)
w, W = cp.Variable(2, name="w", complex=True), cp.Variable((2, 2), name="W", hermitian=True)
g = np.array([1.0, 4.0, 9.0])
H = np.array([[2, 1j], [0.5, 1 - 1j]])
STREAMS = np.linalg.svd(H)[1] ** 2
SHARE = [u >= 0, u <= 1]
HARVEST = most(lambda a: (1 - a) * math.log1p(9 * a / (1 - a)), 0.01, 0.99)
sinr, each = 9 * x / (y + 1), log(1 + cp.multiply(g, p)) / (p + 1)
signal, leak = cp.real(H[0] @ w), cp.abs(H[1] @ w) ** 2
# The least power for an SINR of 3 beside one's own leak, from the largest eigenvalue.
BEAM = 3 / np.linalg.eigvalsh(np.outer(H[0].conj(), H[0]) - 3 * np.outer(H[1].conj(), H[1]))[-1]


def water_filling(height):
    power = np.maximum(height - 1 / STREAMS, 0)
    return np.log1p(power * STREAMS).sum() / (power.sum() + 1)


CASES = {
    "a time in another order": (Max((1 - u) * log(1 + 9 * u / (-u + 1))), SHARE, HARVEST),
    "a time in seconds": (Max((2e-3 - 2e-3 * u) * log(1 + 9 * u / (1 - u))), SHARE, HARVEST / 500),
    "a negated time": (Max((1 - u) * log(1 - 9 * u / (u - 1))), SHARE, HARVEST),
    "two logarithms": (Max(t * (log(t + 9 * x) - log(t))), [t + x <= 1], HARVEST),
    "a diagonal of times": (
        Max(cp.sum(cp.diag(p) @ log(1 + g / p))),
        [sum(p) <= 14],
        math.log(2**14),
    ),
    "an inner product": (Max(cp.vdot(p, log(1 + g / p))), [sum(p) <= 14], math.log(2**14)),
    "an entropy": (Max(t * cp.entr(x / t)), [t <= 2], 2 / math.e),
    "a logarithm of a product": (Max(log(x * y)), [x + y <= 6], math.log(9)),
    "a logarithm of an error": (Max(-log(1 / (1 + 9 * x)) / (x + 1)), [], efficiency(9, 1)),
    "a distance": (Min(cp.sqrt(cp.sum_squares(q - [300, 400]) + 1200**2)), [q <= 0], 1300),
    "distances": (Min(cp.sum(cp.sqrt((u - np.array([0, 8])) ** 2 + 9))), [], 10),
    "a coherent sum": (
        Max(log(1 + cp.sum(cp.sqrt(cp.multiply(g, p))) ** 2) / (cp.sum(p) + 1)),
        [],
        efficiency(14, 1),
    ),
    "a relay": (Max(x * 4 * y / (x + 4 * y)), [x + y <= 9], 4),
    "a relay by reciprocals": (Max(1 / (1 / x + 1 / (4 * y))), [x + y <= 9], 4),
    "a reciprocal SINR": (Min(x), [1 / sinr <= 1 / 9, y >= 1], 2),
    "a squared error": (Min(x), [1 / (1 + sinr) <= 0.1, y >= 1], 2),
    "an outage": (Min(x), [1 - cp.exp(-9 / sinr) <= 1 - 1 / math.e, y >= 1], 2),
    "a rate as a difference": (Min(x), [log(1 + y + 9 * x) - log(1 + y) >= log(10), y >= 1], 2),
    "a rate over a distance": (Min(x), [log(1 + x / (u**2 + 1)) >= log(4), u >= 2], 15),
    "a beam": (Min(cp.sum_squares(w)), [signal**2 / (leak + 1) >= 3, signal >= 0], BEAM),
    "several antennas in a slot": (
        Max(t * cp.log_det(np.eye(2) + H @ W @ H.conj().T / t) / (cp.trace(W) + t)),
        [W >> 0, t >= 0.5, t <= 1],
        most(water_filling, 0.2, 5),
    ),
    "energy per bit of a covariance": (
        Min((cp.trace(W) + 1) / log(1 + cp.real(H[0] @ W @ H[0].conj()))),
        [W >> 0, cp.trace(W) <= 9],
        1 / efficiency(5, 1),
    ),
    "a negative denominator": (Min(x / (-y - 1)), [x <= 2], -2),
    "a level": (Max(3 * level), [each >= level], 3 / math.e),
    "a level with a cap": (Max(level), [each >= level, level <= 0.2], 0.2),
    "a level, cleared": (Max(u), [log(1 + cp.multiply(g, p)) >= u * (p + 1)], 1 / math.e),
    "a level of cost": (Min(u), [(x + 1) / log(1 + 9 * x) <= u], 1 / efficiency(9, 1)),
}


@pytest.mark.parametrize(("objective", "constraints", "optimum"), CASES.values(), ids=CASES)
def test_a_spelling_is_read_exactly(objective, constraints, optimum):
    problem = cp.Problem(objective, constraints)
    solution = fractional.solve(problem)
    assert solution.status is Status.OPTIMAL and not formulation_of(problem).solved().needs_tree
    assert solution.value == pytest.approx(optimum, rel=1e-5)
    assert objective.value == pytest.approx(solution.value, rel=1e-7)
    assert (1 if isinstance(objective, Max) else -1) * (solution.bound - optimum) >= -1e-8
    assert "$$" in fractional.explain(problem)._repr_markdown_()


def test_a_level_keeps_its_floor():
    problem = cp.Problem(Max(level), [each >= level, level >= 0.4])
    assert fractional.solve(problem).status is Status.INFEASIBLE
    assert level.value is None


def test_a_level_is_not_a_ratio_where_both_sides_can_be_zero():
    # As a ratio the level would be at most 1. With x = 0 it is free.
    problem = cp.Problem(Max(level), [log(1 + x) >= level * x, level <= 5, x <= 1])
    assert fractional.solve(problem).bound >= 5


def test_an_optimum_of_zero_in_no_time_is_proven():
    solution = fractional.solve(cp.Problem(Max(t * log(0.5 * t / (2 * t))), [t <= 1]))
    assert solution.status is Status.OPTIMAL and abs(solution.value) < 1e-9


@pytest.mark.parametrize(
    "floor", [lambda c: signal**2 / (leak + 1) >= c, lambda c: log(1 + signal) - log(1 + y) >= c]
)
def test_a_restated_floor_gets_its_shadow_price(floor):
    def solved(limit):
        problem = cp.Problem(Min(cp.sum_squares(w)), [floor(limit), signal >= 0, y >= 1])
        return fractional.solve(problem, gap=1e-7).value, problem.constraints[0].dual_value

    slope = (solved(2.01)[0] - solved(1.99)[0]) / 0.02
    assert solved(2)[1] == pytest.approx(slope, rel=1e-3)


def test_the_duals_of_a_hermitian_problem_make_it_stationary():
    three = cp.Variable((3, 3), hermitian=True)
    channel = np.array([0.1 + 0.1j, -0.1 - 0.5j, 0.6 + 0.4j])
    reach = np.outer(channel, channel.conj())
    cone, powers, phase = limits = [three >> 0, cp.diag(three) == 1, three[0, 1] == 0.1j]
    fractional.solve(cp.Problem(Max(cp.real(cp.trace(reach @ three))), limits))
    wanted = np.diag(powers.dual_value) - reach
    wanted[0, 1] += phase.dual_value / 2
    wanted[1, 0] += np.conj(phase.dual_value) / 2
    # Older releases of CVXPY report half of it.
    found = cone.dual_value * np.trace(wanted) / np.trace(cone.dual_value)
    assert found == pytest.approx(wanted, abs=1e-6)


def test_a_sign_that_needs_a_solve_is_not_compiled_again(monkeypatch):
    frame = cp.Parameter(value=1.0)
    rate = (frame - u) * log(1 + 9 * u / (frame - u))
    problem = cp.Problem(Max(rate), [u >= 0, u <= frame])
    fractional.solve(problem)
    monkeypatch.setattr(program, "Compiled", lambda *_: pytest.fail("compiled again"))
    frame.value = 3.0
    assert fractional.solve(problem).value == pytest.approx(3 * HARVEST, rel=1e-5)
