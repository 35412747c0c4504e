"""From a failing scenario to the fewest ports and users that still fail."""

from collections.abc import Callable, Iterator
from itertools import combinations, islice, product

from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme
from cvxdas.validation.cases import at_load, capacity

_SUBSETS_A_SHAPE = 12
MAX_TRIALS = 400


def shrink(scenario: Scenario, scheme: Scheme, fails: Callable[[Scenario], bool]) -> Scenario:
    """The smallest part of `scenario` that `fails`, of those tried in up to MAX_TRIALS trials."""
    trials = iter(range(MAX_TRIALS))
    while True:
        parts = zip(_parts(scenario, scheme), trials, strict=False)
        smaller = next((part for part, _ in parts if fails(part)), None)
        if smaller is None:
            return scenario
        scenario = smaller


def _parts(scenario: Scenario, scheme: Scheme) -> Iterator[Scenario]:
    """Smaller scenarios: the tiny ones, which mostly fail, then one size down, then the rest.

    Fewer ports deliver less, and infeasibility would hide most faults. So each part is also tried
    with its demands as near to the limit as the whole's were.
    """
    most = capacity(scenario, scheme)
    *shapes, whole = product(range(1, scenario.ports + 1), range(1, scenario.users + 1))
    shapes.sort(key=lambda shape: (4 < sum(shape) < sum(whole) - 1, sum(shape), shape[1]))
    for ports, users in shapes:
        subsets = product(
            islice(combinations(range(scenario.ports), ports), _SUBSETS_A_SHAPE),
            islice(combinations(range(scenario.users), users), _SUBSETS_A_SHAPE),
        )
        listed = list(subsets)
        for kept_ports, kept_users in listed[:: -(-len(listed) // _SUBSETS_A_SHAPE)]:
            if scenario.weights[list(kept_users)].any():
                part = scenario.select(kept_ports, kept_users)
                yield part
                if part.min_energy.any():
                    yield at_load(part, scheme, 1 / most if most else 0)
