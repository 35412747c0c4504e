"""Narrowing a box never loses a point that meets every cut and reaches the target."""

import numpy as np
import pytest

from cvxdas.schemes.ratio_tree.box import Box
from cvxdas.schemes.ratio_tree.cuts import Cuts


@pytest.mark.parametrize("seed", range(20))
def test_no_hopeful_point_is_lost(seed):
    generator = np.random.default_rng(seed)
    ratios, denominators = generator.uniform(-1, 4, (3000, 3)), generator.uniform(0, 2, (3000, 3))
    denominators[::7, 0] = 0
    weights, target, cuts = generator.uniform(0.5, 2, 3), 5.0, Cuts(np.full(3, 3.0))
    hopeful = (ratios @ weights >= target) & (ratios * denominators <= 3).all(axis=1)
    kept = np.flatnonzero(hopeful)[0]
    for _ in range(8):
        a, b = generator.uniform(0, 1, 3) * (generator.random(3) < 0.7), generator.normal(size=3)
        sides = (ratios * denominators) @ a - denominators @ b
        cuts.add(a, b, sides[kept] + 0.01)
        hopeful &= sides <= sides[kept] + 0.01
    whole = Box(np.full(3, -1.0), np.full(3, 4.0), np.zeros(3), np.array([2, 2, np.inf]))
    least, most, low, high = cuts.narrow(whole, weights, target)
    assert ((least <= ratios) & (ratios <= most))[hopeful].all()
    assert ((low <= denominators) & (denominators <= high))[hopeful].all()


def test_the_cuts_and_the_target_help_each_other():
    """With N ≤ 2 and D ≥ 1 each ratio is at most 2, so a sum of 3.5 needs 1.5, and D ≤ 4/3."""
    whole = Box(np.zeros(2), np.full(2, 9.0), np.ones(2), np.full(2, np.inf))
    cuts = Cuts(np.full(2, 2.0))
    narrowed = np.array(cuts.narrow(whole, np.ones(2), 3.5))
    np.testing.assert_allclose(narrowed.T, [[1.5, 2, 1, 4 / 3]] * 2)
    assert cuts.narrow(whole, np.ones(2), 4.1) is None
