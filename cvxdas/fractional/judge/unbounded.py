"""Evidence that an objective has no limit, checked on the user's own expressions.

A solver's word is no evidence: an optimum that lies far out looks the same to it. So we follow
the way that it points until the numbers overflow, and see that the objective never levels off.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cvxdas.fractional.expressions.tape import Location
from cvxdas.fractional.judge.verifier import Verifier, between
from cvxdas.outcome import Array

# A path is followed in strides of this many decades, and must last at least so many of them.
_STRIDE, _FEWEST_STRIDES, _MOST_STRIDES = 10, 4, 28
# A path's points may miss a constraint by no more than this.
_ROUNDING = 1e-14
_NOTICEABLE = 1e-8
# A solver's point is moved this share of the way to the centre, to meet its constraints exactly.
_INWARD = 1e-6

Path = Callable[[float], Location]
Score = Callable[[Array, Array], float]
"""An objective, from the numerators and the denominators."""


def escapes(verifier: Verifier, score: Score, far: Location | None, ray: Location | None) -> bool:
    """Whether the score grows without limit along a ray, or on from the centre past a far point."""
    return any(_never_levels(verifier, score, path) for path in _paths(verifier.centre, far, ray))


def soars(verifier: Verifier, term: int, near: Location) -> bool:
    """Whether one ratio grows without limit toward this point, where its denominator vanishes."""
    near = verifier.projected(near)
    inside = between(near, verifier.centre, _INWARD)
    for pole in (near, {key: np.where(near[key] == 0, 0, inside[key]) for key in near}):

        def path(reach: float, pole: Location = pole) -> Location:
            return between(pole, verifier.centre, 1 / reach)

        if _never_levels(verifier, lambda above, below: above[term] / below[term], path):
            return True
    return _reaches_pole(verifier, term, near)


def _reaches_pole(verifier: Verifier, term: int, near: Location) -> bool:
    """Whether a feasible point by this one has a positive numerator over a denominator of 0."""
    start, end = (verifier.terms(point)[1][term] for point in (verifier.centre, near))
    if not start > end:
        return False
    pole = between(verifier.centre, near, start / (start - end))
    if verifier.terms(pole)[1][term] > 0:  # Rounding may have left it just short.
        pole = between(verifier.centre, pole, 1 + _ROUNDING / 10)
    size = verifier.term_sizes(verifier.centre)[0, term]
    numerator, denominator = (side[term] for side in verifier.terms(pole))
    return bool(denominator <= 0 and numerator > 1e-3 * size) and not any(
        verifier.misses(pole, _ROUNDING)
    )


def _paths(centre: Location, far: Location | None, ray: Location | None) -> Iterator[Path]:
    def straight(start: Location, direction: Location) -> Path:
        return lambda reach: {k: v + reach * direction.get(k, 0) for k, v in start.items()}

    def curved(start: Location, powers: Location) -> Path:
        return lambda reach: {k: v * reach ** powers[k] for k, v in start.items()}

    if ray is not None:
        yield straight(centre, ray)
    if far is None or not far:
        return
    growth = {k: np.log((abs(far[k]) + 1e-300) / (abs(v) + 1e-300)) for k, v in centre.items()}
    outward = max(float(g.max()) for g in growth.values())
    fastest = max(float(np.abs(g).max()) for g in growth.values())
    if outward > 0:
        leading = {k: (far[k] - v) * (growth[k] > outward / 2) for k, v in centre.items()}
        yield straight(far, leading)
        # Along a curve such as x² ≤ y, the variables grow as simple powers of one another.
        yield curved(far, {k: np.round(6 * g.clip(0) / outward) / 6 for k, g in growth.items()})
    if fastest > 0:
        for parts in (1, 2):
            yield curved(far, {k: np.round(parts * g / fastest) / parts for k, g in growth.items()})


def _never_levels(verifier: Verifier, score: Score, path: Path) -> bool:
    values: list[float] = []
    with np.errstate(all="ignore"):
        for stride in range(1, _MOST_STRIDES + 1):
            point = path(10.0 ** (_STRIDE * stride))
            if not all(np.isfinite(value).all() for value in point.values()):
                break
            point = verifier.projected(point)
            missed = list(verifier.misses(point, _ROUNDING))
            value = score(*verifier.terms(point))
            if any(np.isfinite(miss.left - miss.right) for miss in missed):
                return False
            if missed or not np.isfinite(value):  # The numbers have overflowed.
                break
            values.append(value)
            if len(values) > 1 and not value - values[-2] > _NOTICEABLE * abs(value):
                return False
    # A logarithm gains the same on every stride, and whatever levels off gains ever less.
    gains = np.diff(values)
    return len(values) >= _FEWEST_STRIDES and bool(gains[-1] >= (1 - _NOTICEABLE) * gains[-2])
