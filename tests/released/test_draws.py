"""A seed in a published paper gives the scenarios that it gave under the first release."""

import numpy as np
import pytest

from tests.released import recipes
from tests.released.interface import FIRST, read


@pytest.mark.parametrize("source", recipes.DRAWS)
def test_a_seed_gives_the_same_draws(source):
    released = read(FIRST, f"draws_{source}.json")
    for was, scenario in zip(released, recipes.DRAWS[source](), strict=True):
        for name, values in was.items():
            if name.endswith("labels"):
                assert list(getattr(scenario, name)) == values
                continue
            # The demands of `validate` are a share of the most that a linear program can meet.
            solved = (source, name) == ("validate", "min_energy")
            np.testing.assert_allclose(getattr(scenario, name), values, 1e-6 if solved else 1e-12)
