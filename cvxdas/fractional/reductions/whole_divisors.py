"""A divisor of integers alone that cannot be 0 is at least one step away from 0.

Without this the tree settles on a choice with nothing switched on, at which a ratio is 0/0.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.vectors import flat
from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.forms import ONE
from cvxdas.fractional.expressions.graph import Graph
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.objectives import MinOfRatios
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.residuals import Residuals, residual


def least_divisors(problem: Problem) -> Iterator[cp.Constraint]:
    """Constraints that every point keeps at which a rewritten problem has a value as typed."""
    pairs = [pair for pair in _quotients(problem) if _is_whole(pair[1])]
    # A perspective has a value where its divisor is 0.
    has_limits = any(sign.limit for need in problem.needs for sign in need.signs)
    if not pairs or has_limits or problem.in_energies:
        return
    residuals = Residuals(problem)
    for top, divisor in pairs:
        graph = Graph([top, divisor + np.zeros(top.shape)], residuals.coordinates)
        steps = np.array([_step(residuals, graph, entry) for entry in range(top.size)])
        if (entries := np.flatnonzero(steps)).size:
            yield flat(divisor + np.zeros(top.shape))[entries] >= steps[entries]


def _quotients(problem: Problem) -> Iterator[tuple[cp.Expression, cp.Expression]]:
    """Each divisor, after what would have to be above 0 for a point to count where it is 0."""
    goal: Any = problem.ratios
    if isinstance(goal, MinOfRatios):
        yield cp.hstack(goal.numerators), cp.hstack(goal.denominators)
    elif np.all(getattr(goal, "weights", 1)):
        yield from ((cp.Constant(np.zeros(block.shape)), block) for block in goal.denominators)
    for row in problem.constraints:
        if row.id in problem.divisors:
            yield residual(row), problem.divisors[row.id]


def _is_whole(divisor: cp.Expression) -> bool:
    variables = divisor.variables()
    return bool(variables) and divisor.is_affine() and all(map(is_discrete, variables))


def _step(residuals: Residuals, graph: Graph, entry: int) -> float:
    """The least positive value of a divisor's entry, if 0 is ruled out; else 0."""
    form = graph.forms[graph.slices[1]][entry]
    slopes = {node - 1: slope for node, slope in form.terms.items() if node != ONE}
    whole, (low, high) = residuals.coordinates.integer, (end.copy() for end in residuals.box)
    if not (slopes and all(k < len(whole) and whole[k] for k in slopes)):
        return 0.0
    for k, slope in slopes.items():
        low[k] = high[k] = low[k] if slope > 0 else high[k]
    if form.offset + sum(slope * low[k] for k, slope in slopes.items()) != 0:
        return 0.0
    most = Enclosure(graph).ranges(*residuals.narrowed(low, high))[1][entry]
    return min(map(abs, slopes.values())) if most <= 0 else 0.0
