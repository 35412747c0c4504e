"""What must hold on every draw. Results are compared by one's bound and the other's value."""

import numpy as np
import pytest

from cvxdas.system.scheme import Scheme
from tests.draws import wide_scenario
from tests.reference import proven

seeds = pytest.mark.parametrize("seed", range(8))
both = pytest.mark.parametrize("scheme", ["nc-opt", "uc-opt"])


def assert_at_least(larger, smaller):
    assert larger.bound >= smaller.value * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_the_schemes_are_ordered(seed):
    scenario = wide_scenario(seed)
    results = {scheme: proven(scenario, scheme) for scheme in Scheme}
    for freedom in ("opt", "ft", "fp"):
        assert_at_least(results[f"uc-{freedom}"], results[f"nc-{freedom}"])
        for kind in ("nc", "uc"):
            assert_at_least(results[f"{kind}-opt"], results[f"{kind}-{freedom}"])


@seeds
@both
def test_less_demand_and_more_power_never_hurt(seed, scheme):
    scenario = wide_scenario(seed)
    base = proven(scenario, scheme)
    assert_at_least(proven(scenario.replace(min_energy=scenario.min_energy / 2), scheme), base)
    assert_at_least(proven(scenario.replace(max_power=scenario.max_power * 2), scheme), base)


@seeds
@both
def test_renumbering_and_rescaling_change_nothing(seed, scheme):
    scenario, generator = wide_scenario(seed), np.random.default_rng(seed)
    factor = 10 ** generator.uniform(-6, 3)
    scaled = {name: factor * getattr(scenario, name) for name in ("gains", "noise", "min_energy")}
    renumbered = scenario.select(*map(generator.permutation, scenario.gains.shape))
    base = proven(scenario, scheme)
    for twin in (proven(scenario.replace(**scaled), scheme), proven(renumbered, scheme)):
        assert_at_least(twin, base)
        assert_at_least(base, twin)
