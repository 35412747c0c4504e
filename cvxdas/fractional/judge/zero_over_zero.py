"""The rule for a ratio near 0/0, where the least miss of a constraint could make it anything.

`usual` is the usual size of each denominator that can reach 0, and is 0 for the others.
"""

from typing import Any

import numpy as np

from cvxdas.fractional.judge.verifier import Verifier, between
from cvxdas.outcome import Array, Location

# A denominator's share of its usual size must be this many times a point's worst miss.
_TIMES_THE_MISS = 1e5
# A ratio over a smaller one is believed only if it holds when that grows by this share.
_STEADY_STEP = 0.37


def floors(usual: Array, gap: float) -> Array:
    """What keeps each denominator off 0/0, by less than the gap would notice."""
    return usual * gap / 30


def allowed_misses(denominators: Array, usual: Array) -> Array:
    """By how much a point may miss a constraint, for each of its ratios to be believed."""
    return np.where(usual > 0, denominators / usual / _TIMES_THE_MISS, np.inf)


def is_steady(verifier: Verifier, location: Location, sizes: Array, tiny: Any) -> bool:
    """Whether the ratios over `tiny` denominators stay the same a little nearer to the centre."""
    above, below = verifier.terms(location)
    if not (below > 0).all():
        return False
    step = _STEADY_STEP * float((below / sizes)[tiny].min())
    near_above, near_below = verifier.terms(between(location, verifier.centre, step))
    return np.allclose((near_above / near_below)[tiny], (above / below)[tiny], 3e-6, 0)
