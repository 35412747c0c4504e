"""Explicit cones, complex variables and parameters, each against a closed form."""

import math

import cvxpy as cp
import numpy as np
import pytest

from cvxdas.conic import program
from cvxdas.conic.solvers import solver_order
from cvxdas.fractional import Ratio, maximize
from tests.fractional.test_known_optima import assert_proves

x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
CHANNEL = np.array([1 + 2j, -1j, 0.5])
STRENGTH = np.linalg.norm(CHANNEL) ** 2


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("cone", "optimum"),
    [
        (lambda u, v: cp.ExpCone(u, 2, v), 2 * math.log(2)),
        (lambda u, v: cp.PowCone3D(v, 1, u, 0.3), 4**0.3),
        (lambda u, v: cp.PowConeND(cp.hstack([v, v, 1]), u, np.array([0.2, 0.3, 0.5])), 2),
        (lambda u, v: cp.SOC(v, cp.hstack([u, 3])), math.sqrt(7)),
        (lambda u, v: cp.bmat([[v, u], [u, 1]]) >> 0, 2),
        (lambda u, v: cp.NonNeg(v - 2 * u), 2),
    ],
)
def test_an_explicit_cone(cone, optimum, unit):
    constraint = cone(x / unit, y * unit)
    assert_proves(maximize(x / unit, [constraint, y <= 4 / unit]), optimum)
    assert constraint.dual_value is not None


@pytest.mark.parametrize("gain", [1e-10, 1])
def test_a_hermitian_covariance_and_its_duals(gain):
    covariance = cp.Variable((3, 3), hermitian=True)
    received = gain * cp.real(CHANNEL.conj() @ covariance @ CHANNEL)
    power = cp.real(cp.trace(covariance))
    cone, budget = covariance >> 0, power <= 2
    assert_proves(maximize(Ratio(received, power + 1), [cone, budget]), gain * STRENGTH * 2 / 3)
    beam = np.outer(CHANNEL, CHANNEL.conj())
    assert covariance.value == pytest.approx(2 * beam / STRENGTH, abs=1e-4)
    assert budget.dual_value == pytest.approx(gain * STRENGTH / 9, 1e-4)
    plain = cp.Problem(
        cp.Maximize((received / gain - STRENGTH * 2 / 3 * power) / 3), [cone, budget]
    )
    ours = cone.dual_value / gain
    plain.solve(cp.CLARABEL)
    assert ours == pytest.approx(cone.dual_value, abs=1e-3)


def test_a_complex_beam_with_a_complex_parameter_and_an_equality():
    beam, channel = cp.Variable(3, complex=True), cp.Parameter(3, complex=True)
    pinned = channel.H @ beam == 1 + 1j
    cost = -cp.sum_squares(beam)
    for channel.value in (CHANNEL, 1e-5j * CHANNEL):
        strength = np.linalg.norm(channel.value) ** 2
        assert_proves(maximize(cost, [pinned]), -2 / strength)
        assert pinned.dual_value == pytest.approx(-2 * (1 + 1j) / strength, 1e-4)


def test_new_parameter_values_compile_nothing(monkeypatch):
    band, gain, noise = (cp.Parameter(pos=True, value=1.0) for _ in range(3))
    objective, limits = Ratio(band * cp.log(1 + gain / noise * x), x + 1), [x <= 1e3]
    maximize(objective, limits)
    monkeypatch.setattr(program, "Compiled", lambda *_: pytest.fail("compiled again"))
    grid = np.geomspace(1e-3, 1e3, 400_001)
    for band.value, gain.value, noise.value in [(2, 3, 4), (1e7, 1e-3, 1e-13), (1e-6, 5, 1)]:
        best = (band.value * np.log1p(gain.value / noise.value * grid) / (grid + 1)).max()
        assert_proves(maximize(objective, limits), best)


def test_parameters_that_cvxpy_cannot_keep_count_at_their_values():
    price, time = cp.Parameter(nonneg=True), cp.Variable(nonneg=True)
    matrix, pair = cp.Parameter((2, 2), PSD=True), cp.Variable(2)
    in_perspective = 4 * x - cp.perspective(price * x**2, time)
    in_form = cp.sum(pair) - cp.quad_form(pair, matrix)
    limits = [time <= 1]
    for price.value in (1.0, 4.0):
        assert_proves(maximize(in_perspective, limits), 4 / price.value)
    for size in (1.0, 4.0):
        matrix.value = size * np.eye(2)
        assert_proves(maximize(in_form), 0.5 / size)


@pytest.mark.parametrize("solver", solver_order(None))
def test_a_row_that_says_nothing(solver):
    assert_proves(maximize(Ratio(x, x + 1), [0 * x == 0, x <= 1], solver=solver), 0.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: maximize(x - cp.transforms.indicator([x <= 1])), "put its constraints"),
        (lambda: Ratio(x, y) + x, "takes no arithmetic"),
        (lambda: x + Ratio(x, y), "takes no arithmetic"),
        (lambda: 2 * Ratio(x, y), "takes no arithmetic"),
        (
            lambda: maximize(-cp.quad_form(cp.hstack([x, y]), 1e-20 * np.diag([1, -1]))),
            "objective is unbounded",
        ),
    ],
)
def test_no_raw_error_reaches_the_user(build, message):
    with pytest.raises(ValueError, match=message):
        build()
