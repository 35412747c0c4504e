"""Keeps a problem's reading, so that new values of its Parameters need no compiling."""

from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp

from cvxdas.conic.internals import BUILDING
from cvxdas.fractional.expressions.convexity import flattened
from cvxdas.fractional.reading.read import Reading, read

# A problem never changes but for its Parameters, so its reading lasts as long as it does.
_READINGS: WeakKeyDictionary[cp.Problem, Reading] = WeakKeyDictionary()
_LAST: list[Any] = []


def reading_of(problem: cp.Problem) -> Reading:
    """The problem's reading, which is made anew only if a Parameter has changed its sign."""
    if not isinstance(problem, cp.Problem):
        raise ValueError(
            f"problem: expected a cp.Problem, got {type(problem).__name__}; "
            "write cp.Problem(cp.Maximize(objective), constraints)"
        )
    with BUILDING:
        if problem not in _READINGS or not _READINGS[problem].is_current:
            _READINGS[problem] = read(problem.objective, problem.constraints)
        return _READINGS[problem]


def last_reading(objective: Any, constraints: Any) -> Reading:
    """The reading of the last call, if that had the very same objects; else a new one."""
    constraints = list(flattened(constraints))
    sides = [getattr(objective, side, []) for side in ("numerators", "denominators")]
    key = [[id(part) for part in parts] for parts in (constraints, *sides)]
    key.append(list(getattr(objective, "weights", [])))
    with BUILDING:
        if not (_LAST and _LAST[0] is objective and _LAST[1] == key and _LAST[2].is_current):
            _LAST[:] = objective, key, read(objective, constraints)
        return _LAST[2]
