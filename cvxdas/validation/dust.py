"""Numbers that are 0 but for rounding. Beside 0 nothing is small, so their effect must decide."""

from collections.abc import Callable

import numpy as np

from cvxdas.fractional.problem import Miss
from cvxdas.tolerances import FEASIBILITY_TOLERANCE
from cvxdas.validation.judge import TIE
from cvxdas.validation.reference import Point

Evaluate = Callable[[Point, float], tuple[float, list[Miss]]]
"""The objective at a whole point, and the constraints that it misses by over a tolerance."""

# A change that would move nothing by this share, even when it is magnified, is dust.
_UNNOTICED = 1e-2
_DUST_SIZES = (1e-12, 1e-9, FEASIBILITY_TOLERANCE)


def without_dust(point: Point, misses: list[Miss], evaluate: Evaluate) -> Point:
    """The point with 0 for entries such as −10⁻¹⁷, if they alone make it miss a limit of 0."""
    if not misses or any(miss.left and miss.right for miss in misses):
        return point
    names = {variable.name() for miss in misses for variable in miss.constraint.variables()}
    for size in _DUST_SIZES:
        tiny = {name: np.abs(point[name]) <= size for name in names & point.keys()}
        swept = point | {name: np.where(tiny[name], 0, point[name]) for name in tiny}
        value, left = evaluate(swept, FEASIBILITY_TOLERANCE)
        if not left:
            scale = _UNNOTICED / FEASIBILITY_TOLERANCE
            larger = {name: swept[name] + scale * tiny[name] * abs(point[name]) for name in tiny}
            return swept if _unnoticed(point | larger, value, evaluate, misses) else point
    return point


def is_dust(names: list[str], one: Point, other: Point, evaluate: Evaluate, minimize: bool) -> bool:
    """Whether variables are as good as 0 at two points, of which `other` is whole and optimal."""
    value, swapped = (
        evaluate(other | {name: at[name] for name in names}, _UNNOTICED)[0] for at in (other, one)
    )
    # Beside a large constant in the objective, even a variable that matters moves it little.
    if (swapped - value if minimize else value - swapped) > TIE * abs(value):
        return False
    magnified = {
        name: max(one[name], other[name], key=lambda entries: np.abs(entries).max()) / _UNNOTICED
        for name in names
    }
    return _unnoticed(other | magnified, value, evaluate, [])


def _unnoticed(point: Point, value: float, evaluate: Evaluate, excused: list[Miss]) -> bool:
    changed, misses = evaluate(point, _UNNOTICED)
    known = {id(miss.constraint) for miss in excused}
    is_same = abs(changed - value) <= _UNNOTICED * abs(value)
    return is_same and all(id(miss.constraint) in known for miss in misses)
