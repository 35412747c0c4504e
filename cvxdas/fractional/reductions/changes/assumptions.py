"""What a change takes for granted: signs, ranges and the values of Parameters."""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.graph import Graph
from cvxdas.fractional.expressions.nodes import variable_ids
from cvxdas.fractional.expressions.tape import arguments_first, parameters_in, value_of
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.fractional.reductions.changes.linear import is_affine
from cvxdas.fractional.reductions.rewriting.reader import Reader
from cvxdas.outcome import Array


class Assumptions:
    """What a change takes from the present values of the Parameters, to check it again later.

    Attributes:
        reader: Its `has_sign` records the signs that it is asked for.
    """

    def __init__(self, problem: Problem, ranges: Ranges) -> None:
        self.reader, self._problem, self._ranges = Reader(), problem, ranges
        self._values: dict[int, tuple[cp.Parameter, Array]] = {}
        self._proofs: list[tuple[cp.Expression, bool]] = []

    def keep_values(self, part: Any) -> None:
        """Say that the numbers of a part's Parameters went into the new problem."""
        parameters = parameters_in(arguments_first([part]))
        self._values |= {p.id: (p, value_of(p).copy()) for p in parameters}

    def signs(self, numbers: cp.Expression) -> Array:
        return self.reader.signs_of(numbers)

    def is_nonneg(self, expression: cp.Expression, strictly: bool = False) -> bool:
        """Whether each entry is proven to be at least 0, or above it, at every feasible point."""
        if expression.is_nonneg() and not strictly:
            return True
        if proven := _is_above_zero(self._ranges, expression, strictly):
            self._proofs.append((expression, strictly))
        return proven

    def hold(self) -> bool:
        if not all(np.array_equal(value_of(p), value) for p, value in self._values.values()):
            return False
        if not self.reader.notes.keep_their_signs():
            return False
        if not (self._proofs and self._problem.parameters):
            return True
        ranges = Ranges(self._problem)
        return all(_is_above_zero(ranges, *proof) for proof in self._proofs)


def _is_above_zero(ranges: Ranges, expression: cp.Expression, strictly: bool) -> bool:
    def passes(low: Array) -> bool:
        return bool((low > 0 if strictly else low >= 0).all())

    return passes(ranges.of(expression).low) or passes(linear_range(ranges.problem, expression)[0])


def linear_range(problem: Problem, expression: cp.Expression) -> tuple[Array, Array]:
    """The ends of each entry under the linear limits on its variables, by interval arithmetic."""
    own = variable_ids(expression)
    linear = (c for c in problem.constraints if isinstance(c, Equality | Inequality))
    rows = [c for c in linear if own & variable_ids(c) and _is_real_affine(c.expr)]
    residuals = Residuals(Problem(cp.sum(expression), tuple(rows)))
    graph = Graph([expression], residuals.coordinates)
    low, high = Enclosure(graph).ranges(*residuals.box)
    return low[graph.slices[0]], high[graph.slices[0]]


def _is_real_affine(node: cp.Expression) -> bool:
    return is_affine(node) and not any(variable.is_complex() for variable in node.variables())
