"""The convex relaxation of a sum of ratios over a box: McCormick's envelope of N ≥ rD."""

import math
from collections.abc import Callable

import cvxpy as cp
import numpy as np

from cvxdas.conic.cone import Values
from cvxdas.conic.program import Program, Terms
from cvxdas.conic.solution import ConicSolution
from cvxdas.conic.solvers import SolverSettings
from cvxdas.conic.units import Units
from cvxdas.outcome import Array
from cvxdas.schemes.ratio_tree.box import Box
from cvxdas.schemes.ratio_tree.tree import Node

Support = Callable[[ConicSolution, Array, Array], float]
"""A proven bound on the maximum of a·N − b·D over the feasible set, given (answer, a, b)."""


class Relaxation:
    """Maximise Σwr with r = a + (b − a)ρ and 0 ≤ ρ ≤ 1, under

    N ≥ aD + l(r − a),  N ≥ bD + u(r − b),  l ≤ D ≤ u.

    At D = 0 it allows r = b, so a ratio of 0/0 counts at its best value.
    """

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        shape = (4, terms.numerators.size)
        self._position = cp.Variable(shape[1])
        self._zero_and_one = np.zeros(shape[1]), np.ones(shape[1])
        self._worth = cp.Parameter(shape[1])
        self._coefficients = [cp.Parameter(shape) for _ in range(4)]
        *slopes, constant = self._coefficients
        variables = terms.numerators, terms.denominators, self._position
        # The envelope's two planes hold all three variables; the limits on D hold only D.
        planes = sum(
            cp.multiply(slope[:2], cp.vstack([variable] * 2))
            for slope, variable in zip(slopes, variables, strict=True)
        )
        limits = cp.multiply(slopes[1][2:], cp.vstack([terms.denominators] * 2))
        self._rows = cp.vstack([planes, limits]) + constant >= 0
        unit_range = [self._position >= 0, self._position <= 1]
        self._program = Program(
            self._worth @ self._position, [*terms.constraints, self._rows, *unit_range]
        )

    def solve(
        self,
        box: Box,
        weights: Array,
        target: float,
        settings: SolverSettings,
        values: Values,
        support: Support,
        units: Units,
    ) -> tuple[Node, ConicSolution | None]:
        """Bound the box. By `support` the bound is proven whatever the solver returned."""
        least, most, low, high = box
        width, bounded = most - least, np.isfinite(high)
        reach = np.where(bounded, high, np.maximum(low, 1))
        zero, one = self._zero_and_one
        rows = np.array(
            [
                [one, one, zero, zero],
                [-least, -most, one, -one],
                [-low * width, -reach * width, zero, zero],
                [zero, reach * width, -low, reach],
            ]
        )
        plane_size = np.maximum(most, -least) * reach
        plane_size = np.where(plane_size > 0, plane_size, 1)
        rows /= np.maximum([plane_size, plane_size, reach, reach], 1e-200)
        if not bounded.all():
            rows[:, 1::2, ~bounded] = np.array([0, 0, 0, 1])[:, None, None]
        size = float(weights @ width) or 1.0
        coefficients = dict(zip(self._coefficients, rows, strict=True))
        coefficients[self._worth] = weights * width / size
        answer = self._program.solve({**values, **coefficients}, settings, None, units)
        if answer is None:
            return Node(math.inf, box), None

        # The Lagrangian of the four rows is on_n·N + on_d·D + on_position·ρ + constant.
        prices = np.maximum(answer.dual(self._rows), 0)
        on_n, on_d, on_position, constant = (rows * prices).sum(axis=1)
        position = answer.primal(self._position)
        solved = bool(np.isfinite(position).all())
        if solved:
            on_position += coefficients[self._worth]
        of_box = float((np.maximum(on_position, 0) + constant).sum())
        excess = support(answer, on_n, -on_d) + of_box
        cut = (on_n, -on_d, excess - of_box) if math.isfinite(excess) else None
        if not solved or cut is None:
            return Node(-math.inf if excess < 0 else math.inf, box, None, cut), None

        bound = float(weights @ least + size * excess)
        if bound > target:
            box = _reduced(box, (bound - target) / size, on_position, prices[2:] / reach)
        numerators = answer.primal(self._terms.numerators)
        denominators = answer.primal(self._terms.denominators)
        solution = np.array([least + width * position, numerators, np.maximum(denominators, 0)])
        return Node(bound, box, solution, cut), answer


def _reduced(box: Box, room: float, on_position: Array, limit_prices: Array) -> Box:
    """Duality-based range reduction: a move that costs more than `room` cannot reach the target."""
    least, most, low, high = box
    if not math.isfinite(room):
        return box
    move = (most - least) * (room / np.maximum(np.abs(on_position), room))
    from_low, from_high = room / np.maximum(limit_prices, 1e-100)
    return Box(
        np.where(on_position > 0, most - move, least),
        np.where(on_position < 0, least + move, most),
        np.where(np.isfinite(high), np.maximum(low, high - from_high), low),
        np.where(from_low < 1e50, np.minimum(high, low + from_low), high),
    )
