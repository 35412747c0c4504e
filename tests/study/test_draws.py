import numpy as np
import pytest

from cvxdas import Scenario
from cvxdas.study.axis import Axis
from cvxdas.study.draws import Draws


def draws(vary, seed=0, ports=None, users=None, gains=None, **fields):
    return Draws(Axis.parse(vary), seed, ports, users, gains, fields)


def numbered_pool(ports, users):
    """Each gain spells out where it stands: port·10⁴ + user."""
    return 1e4 * np.arange(ports)[:, None] + np.arange(users)


def test_values_are_read_with_units_and_put_in_order():
    axis = Axis.parse({"max-power": ["40 dBm", 2, "500 mW"]})
    assert (axis.name, axis.values) == ("max_power", (0.5, 2.0, 10.0))
    assert Axis.parse({"users": np.arange(2, 5)}).values == (2, 3, 4)


def test_a_draw_is_the_documented_random_scenario():
    source = draws({"min_energy": [1e-4, 3e-4]}, seed=5, ports=4, max_power="30 dBm")
    assert source.scenario(3e-4, 2) == Scenario.random(4, 4, (5, 2), min_energy=3e-4, max_power=1)


def test_more_users_extend_a_draw_and_its_lists():
    source = draws({"users": [2, 5]}, weights=[5, 4, 3, 2, 1])
    assert source.scenario(2, 3) == source.scenario(5, 3).select(users=[0, 1])
    assert source.scenario(2, 3).weights.tolist() == [5, 4]


def test_more_ports_keep_the_users_and_the_fading():
    def fading(scenario):
        apart = scenario.port_positions[:, None] - scenario.user_positions[None]
        return scenario.gains * np.maximum((apart**2).sum(axis=2), 1)

    few, many = (draws({"ports": [5, 9]}).scenario(ports, 1) for ports in (5, 9))
    assert (few.user_positions == many.user_positions).all()
    assert fading(few) == pytest.approx(fading(many)[:5])


def test_one_entry_varies_alone():
    source = draws({"weights.2": [7, 9]}, weights=[1, 2, 3, 4])
    assert [source.scenario(w, 0).weights.tolist() for w in (9, 7)] == [[1, 9, 3, 4], [1, 7, 3, 4]]
    assert draws({"max_power.3": [0]}, ports=3).scenario(0, 0).max_power.tolist() == [6, 6, 0]


def test_subsets_of_a_pool_are_nested_and_keep_each_users_own_values():
    pool = numbered_pool(3, 2000)  # More users than one Scenario may hold.
    source = draws({"users": [2, 6]}, gains=pool, weights=1 + np.arange(2000))
    few, many = source.scenario(2, 0), source.scenario(6, 0)
    chosen = many.gains[0].astype(int)
    assert len(set(chosen)) == 6
    assert (many.gains == pool[:, chosen]).all()
    assert (many.weights == 1 + chosen).all()
    assert many.user_labels == tuple(str(user + 1) for user in chosen)
    assert few == many.select(users=[0, 1])


def test_subsets_are_uniform_and_follow_the_seed():
    def firsts(seed):
        source = draws({"noise": [1]}, seed, users=2, gains=numbered_pool(1, 4))
        return [int(source.scenario(1, draw).gains[0, 0]) for draw in range(400)]

    assert np.bincount(firsts(0)) == pytest.approx([100] * 4, abs=30)
    assert firsts(0) != firsts(1)


def test_ports_of_a_pool_are_nested_too():
    source = draws({"ports": [2, 5]}, gains=numbered_pool(8, 9))
    assert source.scenario(2, 4) == source.scenario(5, 4).select(ports=[0, 1])
    assert len({source.scenario(2, draw).port_labels for draw in range(6)}) > 1


def test_a_whole_pool_stays_in_its_order():
    source = draws({"noise": [1]}, gains=numbered_pool(2, 3))
    assert source.all_alike
    assert (source.scenario(1, 7).gains == numbered_pool(2, 3)).all()


def test_a_late_subset_that_is_invalid_is_found_at_the_start():
    source = draws({"noise": [1]}, users=2, gains=numbered_pool(2, 6), weights=[0, 0, 1, 1, 1, 1])
    source.check(1)
    with pytest.raises(ValueError, match="weights: at least one"):
        source.check(200)
