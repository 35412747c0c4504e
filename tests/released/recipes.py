"""The calls whose outcome under each release is kept in tests/data/released*."""

import numpy as np

import cvxdas
from cvxdas import Model, Scenario
from cvxdas.variants import max_min_ee, minimum_rate

SEEDS = [(7, 4, 0), (3, 2, 5), (4, 3, [2, 9]), (1, 1, 2**40), (9, 2, 1)]
POOL = 1e-5 * (1 + np.arange(28).reshape(4, 7) * 7 % 11)
STACK = POOL * np.arange(1, 4)[:, None, None]
QUIET = {"jobs": 1, "progress": False}
SMALL = {"ports": 3, "draws": 2, "seed": 3, "min_energy": "10 uW", **QUIET}


def scenario():
    """A scenario in which every field differs from its default."""
    return Scenario(
        [[2e-4, 5e-5], [3e-5, 4e-4], [1e-4, 1e-4]],
        noise=["-100 dBm", "-101 dBm"],
        max_power=[4, 5, 6],
        min_energy=["20 uW", "30 uW"],
        circuit_power=[0.4, 0.7],
        weights=[1, 2.5],
        efficiency=[0.5, 0.7],
        min_time_share=[0.05, 0.1],
        port_positions=[[0, 0], [5, 5], [10, 0]],
        user_positions=[[1, 2], [6, 4]],
        port_labels=["north", "mast µ", "south"],
        user_labels=["A", "B"],
    )


def results():
    """What each saved file holds, by its stem."""
    channels = np.sqrt(scenario().gains) * np.exp(1j * np.arange(6).reshape(3, 2) ** 2)
    return {
        "one": cvxdas.solve(scenario()),
        "several": [
            cvxdas.solve(scenario(), "nc-ft"),
            cvxdas.solve(scenario(), "uc-opt"),
            cvxdas.solve(scenario().replace(max_power=3), "nc-fp"),
        ],
        "infeasible": cvxdas.solve(scenario().replace(min_energy="50 mW")),
        "variant": cvxdas.variants.least_energy(Model(scenario()), 2).solve(),
        "beams": cvxdas.variants.energy_beamforming(Model(scenario()), channels).solve(),
        "switches": cvxdas.variants.port_selection(Model(scenario()), 0.1).solve(),
    }


def fair(scenario):
    return max_min_ee(minimum_rate(Model(scenario), 0.5))


def sweeps():
    """The arguments of each saved sweep, by its folder."""
    vary = {"users": [2, 3]}
    return {
        "finished": {"vary": vary, "schemes": ["nc-opt", "nc-ft"], **SMALL},
        "unfinished": {"vary": vary, "schemes": ["nc-opt", "nc-ft"], **SMALL},
        "unfinished_gains": {"vary": vary, "schemes": "nc-opt", "gains": POOL, **SMALL},
        "unfinished_model": {"vary": vary, "variants": {"plain": Model}, **SMALL},
        "unfinished_variant": {"vary": vary, "variants": {"fair": fair}, **SMALL},
        "unfinished_stack": {"vary": vary, "schemes": "nc-ft", "gains": STACK, **SMALL},
    }


def random_draws():
    return [Scenario.random(*size_and_seed) for size_and_seed in SEEDS]


def sweep_draws():
    drawn = []
    for vary in ({"users": [2, 3]}, {"ports": [2, 3]}):
        (values,) = vary.values()
        for gains in (None, POOL):
            study = cvxdas.sweep(vary, "nc-ft", draws=2, seed=4, gains=gains, **QUIET)
            drawn += [study.scenario(value, draw) for value in values for draw in range(2)]
    return drawn


def validation_draws():
    drawn = []
    for scheme, seed, cases in [("nc-opt", 0, 19), ("nc-ft", 7, 3)]:

        def record(scenario, scheme=scheme):
            return cvxdas.solve(scenario, scheme)

        drawn += [
            case.scenario for case in cvxdas.validate(record, scheme, cases=cases, seed=seed).cases
        ]
    return drawn


DRAWS = {"random": random_draws, "sweep": sweep_draws, "validate": validation_draws}
