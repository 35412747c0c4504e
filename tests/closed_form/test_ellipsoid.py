import numpy as np
import pytest

from cvxdas.closed_form.ellipsoid import Cut, Ellipsoid


@pytest.mark.parametrize("size", [1, 2, 6])
def test_it_finds_the_nearest_point_of_a_box(size):
    target = np.linspace(0.3, 2, size)
    ellipsoid = Ellipsoid(
        lambda x: Cut(np.abs(x - target).sum(), np.sign(x - target)), np.zeros(size), np.ones(size)
    )
    ellipsoid.shrink(1e-9)
    least = np.maximum(target - 1, 0).sum()
    assert ellipsoid.best == pytest.approx(np.minimum(target, 1), abs=1e-8)
    assert ellipsoid.floor <= least <= ellipsoid.value + 1e-15


def test_it_stays_in_the_domain():
    def oracle(x):
        return (
            Cut(x.sum() - 1, np.ones(2), False)
            if x.sum() >= 1
            else Cut(-x @ [1, 2], -np.array([1, 2]))
        )

    ellipsoid = Ellipsoid(oracle, np.zeros(2), np.full(2, 5.0))
    ellipsoid.shrink(1e-9)
    assert ellipsoid.best == pytest.approx([0, 1], abs=1e-8)
