import copy
import pickle

import numpy as np
import pytest

from cvxdas import Scenario

GAINS = [[1e-4, 2e-4, 3e-4], [4e-4, 5e-4, 0]]


def test_the_defaults_are_the_papers_in_si_units():
    scenario = Scenario(GAINS)
    assert (scenario.ports, scenario.users) == (2, 3)
    np.testing.assert_allclose(scenario.noise, [10**-13.4] * 3)
    np.testing.assert_allclose(scenario.snr_gains, np.array(GAINS) * 10**13.4)
    assert scenario.max_power.tolist() == [6, 6]
    assert scenario.min_energy.tolist() == [2e-4] * 3
    assert scenario.user_labels == ("1", "2", "3")


def test_a_field_takes_one_quantity_for_each_port_or_user():
    scenario = Scenario(GAINS, max_power=["30 dBm", 2], weights=np.array([[1], [0], [3]]))
    assert scenario.max_power.tolist() == [1, 2]
    assert scenario.weights.tolist() == [1, 0, 3]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gains", [1e-4, 2e-4]),
        ("gains", [[]]),
        ("gains", [[1e-4], [1e-4, 2e-4]]),
        ("gains", [[-60, -70]]),
        ("gains", [[np.nan, 1]]),
        ("gains", [[1j, 1]]),
        ("gains", np.ma.masked_equal(GAINS, 0)),
        ("gains", "gains.csv"),
        ("gains", np.broadcast_to(1e-4, (10**5, 10**5))),
        ("noise", 0),
        ("noise", -104),
        ("noise", None),
        ("max_power", [1, 2, 3]),
        ("max_power", np.inf),
        ("max_power", 10**400),
        ("min_energy", -1e-4),
        ("min_energy", "0,2 mW"),
        ("circuit_power", 0),
        ("weights", 0),
        ("weights", True),
        ("weights", [[1, 2], [3]]),
        ("efficiency", 60),
        ("min_time_share", 0.4),
        ("user_labels", "abc"),
        ("port_positions", [[0, 0]]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name}: "):
        Scenario(**{"gains": GAINS, name: value})


def test_a_scenario_cannot_change():
    gains = np.array(GAINS)
    scenario = Scenario(gains)
    gains[0, 0] = 1
    for same in (scenario, copy.deepcopy(scenario), pickle.loads(pickle.dumps(scenario))):
        assert same == Scenario(GAINS)
        assert hash(same) == hash(Scenario(GAINS))
        with pytest.raises(ValueError, match="read-only"):
            same.gains[0, 0] = 1
    with pytest.raises(AttributeError, match="replace"):
        scenario.max_power = 3


def test_replace_changes_one_field_and_suggests_a_mistyped_one():
    scenario = Scenario(GAINS, weights=2)
    assert scenario.replace(max_power="1 W") == Scenario(GAINS, weights=2, max_power=1) != scenario
    with pytest.raises(ValueError, match="did you mean max_power"):
        scenario.replace(maxpower=1)


def test_selected_ports_and_users_keep_their_own_values():
    part = Scenario(GAINS, max_power=[1, 2], weights=[1, 2, 3]).select(ports=[1], users=[2, 0])
    assert part.gains.tolist() == [[0, 4e-4]]
    assert (part.max_power.tolist(), part.weights.tolist()) == ([2], [3, 1])
    assert (part.port_labels, part.user_labels) == (("2",), ("3", "1"))


@pytest.mark.parametrize(
    "arguments", [{"ports": 0}, {"users": 2.5}, {"seed": -1}, {"users": 10**12}, {"gains": GAINS}]
)
def test_a_bad_draw_is_refused_by_name(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        Scenario.random(**arguments)
