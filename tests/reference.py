"""Reference cases, and the paper's formulas written out again for the tests alone.

`optimum` maps a scheme to [achieved, upper bound], or to null where it is infeasible. NC values
come from column generation with water-filling, UC values from SCIP.
"""

import json
import math
from pathlib import Path

import pytest

from cvxdas import Scenario, Status, solve

CASES = json.loads((Path(__file__).parent / "data" / "reference.json").read_text())


def case(name):
    """The scenario of that name, and its optima by scheme."""
    (found,) = (entry for entry in CASES if entry["name"] == name)
    return Scenario(**found["scenario"]), found["optimum"]


def cases(schemes, family=None):
    """pytest parameters (scenario, scheme, optimum) for every case that lists those schemes."""
    return [
        pytest.param(Scenario(**entry["scenario"]), scheme, optimum, id=f"{entry['name']}-{scheme}")
        for entry in CASES
        for scheme, optimum in entry["optimum"].items()
        if scheme in schemes and family in (None, entry["family"])
    ]


def assert_sound(result):
    """The allocation meets every constraint, and the value is its objective."""
    s, tau, p = result.scenario, result.time_share, result.power
    ports, users = range(s.ports), range(s.users)
    assert tau.sum() <= 1 + 1e-9
    assert (tau >= s.min_time_share * (1 - 1e-9)).all()
    assert (p >= 0).all()
    assert (p <= s.max_power[:, None] * (1 + 1e-9)).all()
    for k in users:
        reaching = sum(s.gains[i, k] * tau[j] * p[i, j] for i in ports for j in users if j != k)
        assert s.efficiency[k] * reaching >= s.min_energy[k] * (1 - 1e-6)
    if result.scheme.endswith("ft"):
        assert tau == pytest.approx(1 / s.users)
    if result.scheme.endswith("fp"):
        assert (p == s.max_power[:, None]).all()
    earned = [s.weights[k] * math.log1p(s.gains[:, k] @ p[:, k] / s.noise[k]) for k in users]
    drawn = p.sum(axis=0) + s.circuit_power
    value = sum(earned / drawn) if result.scheme.startswith("uc") else tau @ earned / (tau @ drawn)
    assert result.value == pytest.approx(value, rel=1e-12)
    assert result.bound >= result.value


def proven(scenario, scheme):
    """The scheme's result, which must be optimal and sound."""
    result = solve(scenario, scheme)
    assert result.status is Status.OPTIMAL
    assert_sound(result)
    return result
