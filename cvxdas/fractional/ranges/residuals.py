"""A problem as one vector function: the objective, and then a residual for each constraint."""

from __future__ import annotations

from functools import cached_property, reduce
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.atoms.exp_perspective import ExpPerspective
from cvxdas.conic.internals import BUILDING, Equality, Inequality
from cvxdas.fractional.expressions.coordinates import Coordinates
from cvxdas.fractional.expressions.enclosure import Enclosure, Sweep
from cvxdas.fractional.expressions.forms import Form
from cvxdas.fractional.expressions.graph import Circuit, Graph
from cvxdas.fractional.expressions.intervals import Interval
from cvxdas.fractional.expressions.rows import Staircase
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.judge.cones import is_equality
from cvxdas.fractional.problem import Problem
from cvxdas.outcome import Array
from cvxdas.tolerances import FEASIBILITY_TOLERANCE

# Propagation is repeated while some range loses this share of its width.
_WORTHWHILE, _MOST_ROUNDS = 0.05, 12
# Rounding may leave a constraint in doubt by this share of its terms, as a root magnifies it.
_MOST_DOUBT = 1e-4


class Residuals:
    """It holds the Parameters' values of the moment at which it is made.

    Row 0 of the graph is the objective. At a feasible point each other row lies between `floor`
    and `ceiling`: it is at least 0, or exactly 0. The last rows are the domains of the atoms.

    Attributes:
        rows: The rows of each constraint, by its id.
        semidefinite: The matrices that must be PSD, of which the rows hold only the diagonals.
    """

    def __init__(self, problem: Problem) -> None:
        self.coordinates, constraints = Coordinates(problem.variables), problem.constraints
        with BUILDING:
            self.graph = Graph([problem.expression, *map(residual, constraints)], self.coordinates)
            self.semidefinite = semidefinite_matrices(problem)
        self.rows = {c.id: rows for c, rows in zip(constraints, self.graph.slices[1:], strict=True)}
        self.floor, self.ceiling = np.full((2, len(self.graph.forms)), [[0], [np.inf]])
        self.floor[0] = -np.inf
        for constraint in filter(is_equality, constraints):
            self.ceiling[self.rows[constraint.id]] = 0

    @cached_property
    def enclosure(self) -> Enclosure:
        return Enclosure(self.graph)

    @cached_property
    def limits(self) -> Interval:
        """The declared limits, and those that rows put on one coordinate, exactly as typed."""
        low, high = self.coordinates.low.copy(), self.coordinates.high.copy()
        for row in np.flatnonzero(self.is_limit).tolist():
            form = self.graph.forms[row]
            node, slope = max(form.terms.items())
            end = 0 - form.offset / slope
            if slope > 0 or self.ceiling[row] == 0:
                low[node - 1] = max(low[node - 1], end)
            if slope < 0 or self.ceiling[row] == 0:
                high[node - 1] = min(high[node - 1], end)
        return low, high

    @cached_property
    def is_limit(self) -> Any:
        """Which rows are a limit on one coordinate."""
        size = self.coordinates.size
        nodes = [[node for node in form.terms if node] for form in self.graph.forms[1:]]
        return np.array([False, *(len(own) == 1 and own[0] <= size for own in nodes)])

    @cached_property
    def box(self) -> Interval:
        """A box around all feasible points. If there are none, it is that of the limits."""
        return self.within(self.limits)

    @property
    def bound(self) -> float:
        """A first bound on the objective, by interval arithmetic over the box."""
        low, high = self.box
        if self.box is self.limits:
            return np.inf
        return float(self.enclosure.sweep(low[:, None], high[:, None]).values[1, 0, 0])

    @property
    def has_no_value(self) -> bool:
        """Whether some divisor, or some logarithm's argument, is 0 at every point."""
        nodes = self.graph.nodes
        graph = Circuit(nodes, [Form(nodes, {node: 1.0}) for node in nodes.atoms])
        points = np.random.default_rng(0).uniform(1, 2, (self.coordinates.size, 2))
        held = graph.forward(points, slopes=False)[0]
        for layer in graph.layers:
            arguments = layer.matrix @ held
            for group in layer.groups:
                at_zero = (group.of(arguments) == 0).any(axis=0) & np.isinf(held[group.nodes])
                if at_zero.all(axis=1).any():
                    return True
        return False

    def may_be_missed(self, sweep: Sweep) -> bool:
        """Whether rounding could hide that a point, swept as a box, misses a constant limit.

        In floating point x·(exp(1/x) − 1) is 0 for a large x, though it is never below 1.
        """
        if any(isinstance(row, Staircase) for row, _ in self.graph.nodes.atoms.values()):
            return False  # A range takes in both sides of a jump.
        sizes = self.graph.output.absolute @ np.abs(sweep.nodes[..., 0]).max(axis=0)
        low, high = sweep.values[..., 0]
        with np.errstate(invalid="ignore"):
            possible = np.fmax(self.floor - low, high - self.ceiling) > _MOST_DOUBT * sizes
            sure = np.fmax(self.floor - high, low - self.ceiling) > FEASIBILITY_TOLERANCE * sizes
            # Beside huge terms that cancel, the tolerance would swallow the whole constant.
            constants = np.abs([form.offset for form in self.graph.forms])
            sure |= (self.ceiling > 0) & (self.floor - high > constants / 2)
        if self.coordinates.integer.any():
            # An integer that makes a divisor 0 has no points nearby to give the quotient a limit.
            sure[1:] |= np.isinf(high[1:]) & np.isfinite(constants[1:])
        return bool(constants[possible | sure].any())

    def narrowed(self, low: Array, high: Array, least_value: float = -np.inf) -> Interval:
        """The part of a box that may hold feasible points with at least that objective."""
        allowed = np.append(least_value, self.floor[1:]), self.ceiling
        return propagated(self.enclosure, (low, high), allowed, self.coordinates.integer)

    def within(self, box: Interval, least_value: float = -np.inf) -> Interval:
        """The same, but the whole box if it holds no such point."""
        low, high = self.narrowed(*box, least_value)
        return box if (low > high).any() else (low, high)


def propagated(enclosure: Enclosure, box: Interval, allowed: Interval, whole: Any) -> Interval:
    """The box, narrowed to the points whose values are allowed for as long as that gains much."""
    low, high = box
    with np.errstate(invalid="ignore"):
        for _ in range(_MOST_ROUNDS):
            width, open_ends = high - low, np.isinf([low, high]).sum()
            low, high = rounded(*enclosure.narrow(low, high, *allowed), whole)
            shrunk = (high - low < (1 - _WORTHWHILE) * width).any()
            if (low > high).any() or not (shrunk or np.isinf([low, high]).sum() < open_ends):
                break
    return low, high


def rounded(low: Array, high: Array, whole: Any) -> Interval:
    """The box with whole ends where the mask says so."""
    if not whole.any():
        return low, high
    least, most = np.ceil(low - 1e-9) + 0, np.floor(high + 1e-9)
    return np.where(whole, least, low), np.where(whole, most, high)


def semidefinite_matrices(problem: Problem) -> list[cp.Expression]:
    """The matrices that a constraint or a declaration keeps positive semidefinite."""
    stated = [c.args[0] for c in problem.constraints if isinstance(c, cp.constraints.PSD)]
    declared = [v for v in problem.variables if v.attributes["PSD"]]
    return [*stated, *declared, *(-v for v in problem.variables if v.attributes["NSD"])]


def residual(constraint: Any) -> cp.Expression:
    """What is at least 0, or for an equality exactly 0, wherever the constraint holds."""
    first, *rest = constraint.args
    if isinstance(constraint, Inequality | Equality):
        return -constraint.expr
    if isinstance(constraint, cp.constraints.Zero | cp.NonPos):
        return -first
    if isinstance(constraint, cp.NonNeg):
        return first
    if isinstance(constraint, cp.FiniteSet):
        values = np.unique(value_of(rest[0]))
        distance = reduce(cp.minimum, [cp.abs(first - value) for value in values])
        # The other two change no value, but give the set's range to interval arithmetic.
        return -cp.maximum(distance, values[0] - first, first - values[-1])
    if isinstance(constraint, cp.SOC):
        return first - cp.norm(rest[0], 2, axis=constraint.axis if rest[0].ndim > 1 else None)
    if isinstance(constraint, cp.ExpCone):
        return rest[1] - ExpPerspective(first, rest[0])
    if isinstance(constraint, cp.PowCone3D):
        share = constraint.alpha
        logarithm = cp.multiply(share, cp.log(first)) + cp.multiply(1 - share, cp.log(rest[0]))
        return cp.exp(logarithm) - cp.abs(rest[1])
    if isinstance(constraint, cp.PowConeND):
        axis = constraint.axis if first.ndim > 1 else None
        return cp.exp(cp.sum(cp.multiply(constraint.alpha, cp.log(first)), axis)) - cp.abs(rest[0])
    along = np.arange(first.shape[-1])
    diagonal = first[..., along, along]
    return cp.real(diagonal) if diagonal.is_complex() else diagonal
