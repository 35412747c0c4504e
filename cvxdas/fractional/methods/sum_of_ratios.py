"""A sum of ratios over a user's feasible set: Jong's method, and branch and bound."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from cvxdas.fractional.errors import Empty
from cvxdas.fractional.methods.conic_tree.nodes import Nodes
from cvxdas.fractional.methods.conic_tree.points import Owner, Trial
from cvxdas.fractional.methods.conic_tree.tree import Tree
from cvxdas.fractional.methods.method import Task
from cvxdas.fractional.ranges import ratios as ranges
from cvxdas.fractional.subproblem.feasible_set import FeasibleSet, InnerResult
from cvxdas.fractional.subproblem.lifted import Lifted
from cvxdas.fractional.subproblem.program import Multipliers
from cvxdas.loops.clock import OutOfTime
from cvxdas.loops.jong import MAX_STEPS, POLISHING_STEPS, jong
from cvxdas.loops.search import Point
from cvxdas.outcome import Array, SolveError

# The tree aims a little above a denominator's floor, so that its points do not fall below.
_ABOVE_THE_FLOOR = 1.1


def maximize_sum(task: Task, region: FeasibleSet) -> Generator[float, None, Multipliers | None]:
    """Find a stationary point, or prove the global optimum."""
    search, weights = region.search, region.program.weights
    least = ranges.least_denominators(region)
    alone = [ranges.best_ratio(region, term, search.gap / 100) for term in range(len(weights))]
    most_ratio = np.array([found.bound for found in alone])
    most_ratio = np.where(region.program.affine, most_ratio, np.maximum(most_ratio, 0))
    if task.method == "jong":
        multipliers = _jong(region, MAX_STEPS)
        search.stationary = multipliers is not None
        _refuse_negative(region, None if search.stationary else search.best)
        return multipliers
    if search.seconds_left <= 0:
        return None
    if np.isinf(most_ratio).any():
        name = region.program.name("numerator", int(most_ratio.argmax()))
        raise SolveError(f"no solver could bound the ratio of {name}; rescale it, or use jong")
    search.tighten(float(weights @ most_ratio))
    _jong(region, MAX_STEPS)
    for found in alone:
        if found.point and (found.point.denominators >= region.floors).all():
            search.offer(found.point)
    search.allow_zero(float(weights @ np.abs(most_ratio)), room=100)
    if not search.closed and search.seconds_left > 0:
        yield from _branch(task, region, least, most_ratio)
    return _jong(region, POLISHING_STEPS)


def _branch(task: Task, region: FeasibleSet, least: Array, most_ratio: Array) -> Iterator[float]:
    """Hand the ratios to the tree as terms, with the ranges that are known of them."""
    unknown = np.full(len(least), -math.inf)
    low = [unknown, unknown, least]
    high = [most_ratio, *(ranges.most(region, side) for side in (0, 1))]
    lifted, floors = Lifted(task.problem), np.outer([0, 0, _ABOVE_THE_FLOOR], region.floors)
    with suppress(OutOfTime, SolveError, Empty):  # After any of these the first bound stands.
        known = lifted.of_summands(np.array(low), np.array(high))
        owner = Owner(partial(_offer, region), lifted.of_summands(floors, floors).low)
        tree = Tree(lifted, region.search, region.solver, known, owner)
        yield from tree.branch(Nodes(tree.points, tree.relaxation, None))


def _jong(region: FeasibleSet, max_steps: int) -> Multipliers | None:
    """Jong's method from the best point; its multipliers, if they prove the end stationary."""
    search, last = region.search, InnerResult(None, math.inf, None)

    def step(a: Array, b: Array, centre: Point, radius: Array) -> Point | None:
        nonlocal last
        now = centre.denominators
        low = np.minimum(now, np.maximum(now * np.exp(-radius), region.floors))
        last = region.linear(a, b, min(search.gap / 100, 1e-5), (low, now * np.exp(radius)))
        return last.point

    converged = jong(step, region.blend, region.program.weights, search, max_steps)
    if not converged or last.answer is None or search.best is None:
        return None
    size = region.program.weights @ np.abs(search.best.numerators / search.best.denominators)
    proven = last.bound <= max(search.gap / 10, 1e-5) * size + last.answer.noise
    return Multipliers(last.answer) if proven else None


def _refuse_negative(region: FeasibleSet, point: Point | None) -> None:
    if point is not None:
        negative = (point.numerators < -1e-6 * region.units[0]) & ~region.program.affine
        if negative.any():
            raise ranges.negative_over_convex(region, int(negative.argmax()))


def _offer(region: FeasibleSet, trial: Trial) -> bool:
    """Judge a point of the tree as Jong's are judged, so that each can start from the other's."""
    search, program = region.search, region.program
    if trial.value <= search.value and program.affine.all():
        return False
    point = region.point(trial.location, trial.solver)
    if point is None or (point.denominators < region.floors).any():
        return False
    if not (program.affine.all() or search.closed):
        # A negative N over a convex D relaxes to 0. If that is the top bound, it never falls.
        ratios = point.numerators / point.denominators
        relaxed = program.weights @ np.where(program.affine, ratios, ratios.clip(0))
        if relaxed > max(search.above_value(1), search.bound - 0.01 * abs(search.bound)):
            _refuse_negative(region, point)
    return search.offer(point)
