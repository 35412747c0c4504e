"""Evidence that an objective has no limit, checked on the user's own expressions.

A solver's word is no evidence: an optimum that lies far out looks the same to it. So we follow
the way that it points until the numbers overflow, and see that the objective never levels off.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from cvxdas.conic.internals import Inequality
from cvxdas.fractional.errors import Evidence, Path
from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.graph import Graph
from cvxdas.fractional.judge.judge import Judge
from cvxdas.fractional.judge.verifier import Verifier, between
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import FEW_OPERATIONS, LAST_PLACE

# A path is followed in strides of this many decades, and must last at least so many of them.
_STRIDE, _FEWEST_STRIDES, _MOST_STRIDES = 10, 4, 28
_NOTICEABLE = 1e-8
# A solver's point is moved this share of the way to the centre, to meet its constraints exactly.
_INWARD = 1e-6

Score = Callable[[Array, Array], float]
"""An objective, from the numerators and the denominators."""


def unbounded_along(verifier: Verifier, score: Score, paths: Iterable[Path]) -> Evidence | None:
    """The first path that stays feasible while the score grows without limit."""
    return next((Evidence(path) for path in paths if _never_levels(verifier, score, path)), None)


def confirms(
    judge: Judge,
    evidence: Evidence,
    back: Callable[[Location], Iterable[Location]] = lambda at: [at],
    is_conic: bool = False,
) -> bool:
    """Whether the typed objective has no limit along a path of a reduced problem.

    Args:
        is_conic: Whether a conic solver gave the path, which then may run along a cone's surface.
    """

    def typed(reach: float) -> Location:
        return judge.completed(next(iter(back(evidence.path(reach))), {}))

    if not evidence.pole:
        grows = _never_levels(judge.verifier, judge.combine, typed)
        return grows and _surely_keeps(judge, typed, is_conic)
    # A pole that is not at 0 can be approached only as far as the numbers have digits.
    points = [judge(typed(reach)) for reach in (1e3, 1e6, 1e9, 1e12)]
    gains = np.diff([point.value if point else np.nan for point in points])
    return bool(gains[0] > 0 and (gains[1:] >= 0.99 * gains[:-1]).all())


def _surely_keeps(judge: Judge, path: Path, is_conic: bool) -> bool:
    """Whether interval arithmetic proves the curved inequalities along a path.

    Far out, rounding swallows what breaks a limit such as (x + 1)² ≤ x² + 9.
    """
    curved = [c for c in judge.constraints if isinstance(c, Inequality) and not c.expr.is_affine()]
    limits = [c for c in curved if not (is_conic and c.is_dcp())]
    if not limits:
        return True
    graph = Graph([-limit.expr for limit in limits])
    reaches = 10.0 ** (_STRIDE * np.arange(1, _FEWEST_STRIDES + 1))
    with np.errstate(all="ignore"):
        points = np.array([graph.coordinates.flat(path(reach)) for reach in reaches]).T
    least = Enclosure(graph).sweep(points, points).values[0]
    room = _NOTICEABLE * np.abs([[form.offset] for form in graph.forms])
    # A perspective has only a limit where its time is 0, and there the judge's word stands.
    is_kept = (least >= -room) | np.isnan(graph.values(points))
    return bool(is_kept[: graph.domain.start].all())


def unbounded_near(verifier: Verifier, term: int, near: Location) -> Evidence | None:
    """A path along which a ratio has no limit, toward a point where its denominator vanishes."""
    near = verifier.projected(near)
    inside = between(near, verifier.centre, _INWARD)
    on_faces = {key: np.where(near[key] == 0, 0, inside[key]) for key in near}
    paths = [_toward(pole, verifier.centre) for pole in (near, on_faces)]
    if found := unbounded_along(verifier, lambda above, below: above[term] / below[term], paths):
        return found
    pole = _pole(verifier, term, near)
    return None if pole is None else Evidence(_toward(pole, verifier.centre), pole=True)


def _toward(end: Location, start: Location) -> Path:
    return lambda reach: between(end, start, 1 / reach)


def _pole(verifier: Verifier, term: int, near: Location) -> Location | None:
    """A feasible point close to this one with a positive numerator over a denominator of 0."""
    start, end = (verifier.terms(point)[1][term] for point in (verifier.centre, near))
    if not start > end:
        return None
    size = verifier.term_sizes(verifier.centre)[0, term]
    for beyond in LAST_PLACE * np.array([0, 0.5, -0.5, 1, -1, 2, 4]):  # The step itself rounds.
        pole = between(verifier.centre, near, start / (start - end) * (1 + beyond))
        numerator, denominator = (side[term] for side in verifier.terms(pole))
        is_pole = denominator <= 0 and numerator > 1e-3 * size
        if is_pole and not any(verifier.misses(pole, LAST_PLACE)):
            return pole
    return None


def outward_paths(centre: Location, far: Location | None, ray: Location | None) -> Iterator[Path]:
    """Paths to try: along a ray, and on from the centre past a far point."""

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
            missed = list(verifier.misses(point, FEW_OPERATIONS))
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
