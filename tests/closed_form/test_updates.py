import math

import mpmath
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from cvxdas.closed_form import energy_update, newton_step, time_update


def exact_time(signal, price):
    with mpmath.workdps(700):
        u = mpmath.mpf(price)
        return float(signal / mpmath.expm1(mpmath.lambertw(-mpmath.exp(-u - 1)).real + 1 + u))


@pytest.mark.parametrize(
    "price", [1e-300, 1e-40, 1e-17, 1e-12, 1e-8, 1e-4, 4.99e-3, 5.01e-3, 0.1, 1, 20, 300, 700]
)
def test_time_update_matches_mpmath_from_the_branch_point_up(price):
    found = time_update(1e9, 1.0, -price, upper=math.inf)
    assert found == pytest.approx(exact_time(1e9, price), rel=2e-13, abs=0)


def test_time_update_matches_mpmath_on_a_mixed_array():
    prices = np.geomspace(1e-6, 50, 60)
    expected = [exact_time(3.0, price) for price in prices]
    found = time_update(3.0, 2.0, -2 * prices, upper=math.inf)
    assert found == pytest.approx(expected, rel=2e-13, abs=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("signal", "weight", "offset", "expected"),
    [
        (5, 1, 0, 0.9),  # Exactly the branch point.
        (5, 1, -1e4, 0.1),
        (1e300, 1e-300, -1e300, 0.1),
        (5, 1, 1e300, 0.9),
        (0, 1, -1, 0.1),
        (0, 1, 1, 0.9),
        (5, 0, -1, 0.1),
        (5, 0, 1, 0.9),
    ],
)
def test_time_update_at_the_extremes(signal, weight, offset, expected):
    assert time_update(signal, weight, offset, lower=0.1, upper=0.9) == expected


def argmax(function, most):
    options = {"xatol": 1e-12}
    return minimize_scalar(lambda x: -function(x), bounds=(0, most), options=options).x


@pytest.mark.parametrize("seed", range(20))
def test_both_updates_maximise_the_lagrangian(seed):
    random = np.random.default_rng(seed)
    a, y, g, t = 10 ** random.uniform(-1, 1, 4)
    on_time, on_energy = random.uniform(-3, 0.5) * a, -random.uniform(0.05, 2) * a
    best_time = argmax(lambda t: a * t * math.log1p(y / t) + on_time * t, 1)
    best_energy = argmax(lambda s: a * t * math.log1p((g * s + y) / t) + on_energy * s, 300)
    assert time_update(y, a, on_time) == pytest.approx(best_time, abs=1e-6)
    assert energy_update(t, g, y, a, on_energy) == pytest.approx(best_energy, rel=1e-5, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_energy_update_at_the_extremes():
    assert energy_update(0.5, 10, 0, 1, [1e-9, 0]).tolist() == [math.inf, math.inf]
    assert energy_update([0, 1, 1], [10, 0, 10], 0, [1, 1, 0], -1).tolist() == [0, 0, 0]
    assert energy_update(1, 10, 0, 0, 0) == 0


def test_as_printed_differs_only_at_a_positive_offset():
    assert time_update(5, 1, -3, as_printed=True) == time_update(5, 1, -3)
    assert energy_update(1, 10, 0, 1, -1, as_printed=True) == energy_update(1, 10, 0, 1, -1)
    assert time_update(5, 1, 0.1, as_printed=True) == 0
    assert energy_update(1, 10, 0, 1, 0.1, as_printed=True) == 0


def test_a_nan_is_not_turned_into_a_number():
    assert np.isnan(time_update([np.nan, 1, 1], [1, np.nan, 1], [-1, -1, np.nan])).all()
    for position in range(5):
        arguments = [1, 10, 0, 1, -1]
        arguments[position] = np.nan
        assert np.isnan(energy_update(*arguments))


def test_newton_step_reaches_jongs_conditions_and_as_printed_leaves_them():
    assert newton_step(1.0, 1.0, 6.0, 2.0) == (0.5, 3.0)
    assert newton_step(1.0, 1.0, 6.0, 2.0, as_printed=True) == (1.5, -1.0)
