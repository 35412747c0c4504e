"""What a change takes for granted: signs, ranges and the values of Parameters."""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.nodes import arguments_first, parameters_in
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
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
    low = ranges.of(expression).low
    return bool((low > 0 if strictly else low >= 0).all())
