import numpy as np
import pytest
from scipy import stats

from cvxdas import Scenario
from cvxdas.system.deployment import square_layout


def test_four_ports_stand_at_the_centres_of_the_quarters():
    assert square_layout(4).tolist() == [[2.5, 2.5], [7.5, 2.5], [2.5, 7.5], [7.5, 7.5]]


@pytest.mark.parametrize(("ports", "rows"), [(1, [1]), (7, [2, 3, 2]), (14, [3, 4, 4, 3])])
def test_spare_ports_go_to_the_middle_rows(ports, rows):
    assert np.unique(square_layout(ports)[:, 1], return_counts=True)[1].tolist() == rows


def test_a_seed_fixes_the_draw_and_more_users_extend_it():
    assert Scenario.random(seed=3) == Scenario.random(users=9, seed=3).select(users=range(4))
    assert Scenario.random(seed=3) != Scenario.random(seed=4)


def test_users_are_uniform_and_the_fading_is_rayleigh():
    scenario = Scenario.random(9, 1000, seed=1)
    offsets = scenario.port_positions[:, None] - scenario.user_positions
    squared_distance = (offsets**2).sum(axis=2)
    fading = scenario.gains * 1e3 * np.maximum(squared_distance, 1)
    assert stats.kstest(scenario.user_positions.ravel() / 10, "uniform").pvalue > 0.01
    assert stats.kstest(fading.ravel(), "expon").pvalue > 0.01
    assert stats.kstest(fading[squared_distance < 1], "expon").pvalue > 0.01
