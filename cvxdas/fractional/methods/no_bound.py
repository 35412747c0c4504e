"""What can be said of a problem for which the methods have proven no optimum."""

import itertools
import math
from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from cvxdas.fractional.errors import Evidence, Path, Unbounded
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.judge.unbounded import confirms, outward_paths
from cvxdas.fractional.methods.method import Task
from cvxdas.outcome import Array

_MOST_RAYS, _MOST_NAMED = 12, 3


def raise_if_unbounded(task: Task) -> None:
    """Follow the local search's way further, and each open side, on the typed expressions."""
    for path in _paths(task) if task.search.best else ():
        if confirms(task.judge(), Evidence(path)):
            message = "the objective is unbounded. Add constraints that bound the variables, and "
            raise Unbounded(message + "keep denominators away from 0.", Evidence(path), True)


def limits(task: Task) -> list[cp.Constraint]:
    """Limits that every point at least as good as the best one keeps, where others have none."""
    residuals, found = task.local.residuals, []
    coordinates = residuals.coordinates
    for side, old, new in zip((1, -1), residuals.box, _box(task), strict=True):
        gained = np.isinf(old) & np.isfinite(new)
        ends = coordinates.location(np.where(gained, new, 0))
        for variable in coordinates.variables:
            real = coordinates.layouts[variable.id][0]
            entries = np.flatnonzero((real >= 0) & gained[coordinates.slices[variable.id]][real])
            if entries.size and not variable.is_complex():
                own = cp.vec(variable, order="C")[entries]
                found.append(side * own >= side * ends[variable.id].ravel()[entries])
    return found


def explain(task: Task) -> None:
    """Say in the message what a proof lacks."""
    search, coordinates = task.search, task.local.residuals.coordinates
    if search.best is None:
        search.remark("No feasible point was found, and it could not be proven that there is none.")
    if math.isfinite(search.bound):
        if search.stationary:
            search.remark("The point is a local optimum, and no closer bound could be proven.")
        return
    low, high = np.isinf(_box(task))
    lacking = []
    for variable in coordinates.variables:
        span = coordinates.slices[variable.id]
        sides = [side for side, end in [("lower", low), ("upper", high)] if end[span].any()]
        if sides:
            lacking.append(
                f"{quoted(variable, task.problem.names)} has no {' or '.join(sides)} limit"
            )
    if lacking:
        named = ", and ".join(lacking[:_MOST_NAMED])
        search.remark(f"No bound could be proven: {named}. Give each variable a finite range.")
    elif search.best:
        search.remark(
            "No bound could be proven. If a denominator or the argument of a logarithm can reach "
            "0, keep it above 0."
        )


def _box(task: Task) -> tuple[Array, Array]:
    """The box of the points that are as good as the best one."""
    return task.local.residuals.within(task.local.residuals.box, task.search.above_value(-1))


def _paths(task: Task) -> Iterator[Path]:
    assert task.search.best is not None
    residuals, best = task.local.residuals, task.search.best.location
    coordinates = residuals.coordinates
    if trail := task.local.trail:
        yield from outward_paths(*trail, None)
    point = coordinates.flat(best)
    size, (low, high) = np.where(point == 0, 1, np.abs(point)), residuals.box
    rays = (
        side * size * (np.arange(len(point)) == k)
        for side, end in [(1, high), (-1, low)]
        for k in np.flatnonzero(np.isinf(end))
    )
    together = size * np.sign(point) * np.isinf(np.where(point > 0, high, low))
    for ray in [together, *itertools.islice(rays, _MOST_RAYS)]:
        yield from outward_paths(best, None, coordinates.location(ray))
    # A pole at 0, as that of 1/x or ln x, may be approached from either side.
    for k in np.flatnonzero((low <= 0) & (high >= 0))[:_MOST_RAYS]:
        for side in (1, -1):
            yield lambda reach, k=k, side=side: coordinates.location(  # type: ignore[misc]
                np.where(np.arange(len(point)) == k, side * size[k] / reach, point)
            )
