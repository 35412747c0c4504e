"""The one place to ask for a proven sign or range of an expression over a problem's points."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING, Inequality
from cvxdas.conic.nodes import same
from cvxdas.conic.solvers import Solver
from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.algebra import Factor
from cvxdas.fractional.expressions.expansion import spread
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.objectives import MinOfRatios
from cvxdas.fractional.problem import Problem, per_problem
from cvxdas.fractional.ranges.enclosing import enclosed
from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.fractional.ranges.signs import nonneg_by_parts
from cvxdas.fractional.subproblem.centre import find_centre
from cvxdas.fractional.subproblem.feasible_set import FeasibleSet
from cvxdas.fractional.subproblem.program import program_of
from cvxdas.fractional.terms.integer import Continuous
from cvxdas.loops.clock import Clock, OutOfTime
from cvxdas.loops.search import Search
from cvxdas.outcome import Array
from cvxdas.tolerances import RATIO_GAP


class Ranges:
    """Ranges over the feasible points of a problem, at the present values of its Parameters."""

    def __init__(self, problem: Problem, clock: Clock | None = None, solver: Solver = None):
        self.problem, self.clock, self._solver = problem, clock or Clock(), solver

    def over(self, problem: Problem) -> Ranges:
        """The ranges of another problem, on the same clock."""
        return Ranges(problem, self.clock, self._solver)

    def of(self, expression: cp.Expression) -> Box:
        """The range of a real expression in its shape, by interval arithmetic."""
        low, high = self._by_intervals(Factor.of(expression))
        return Box(low.reshape(expression.shape), high.reshape(expression.shape))

    def prove(self, rewritten: Problem) -> None:
        """Prove all that a rewriting of this problem needs, or raise `Unsupported`.

        A rewritten constraint implies its own signs, so it may help only once they are proven.
        """
        waiting = list(rewritten.needs)
        while waiting:
            untrusted = {c.id for need in waiting for c in need.constraints}
            known = [c for c in rewritten.constraints if c.id not in untrusted]
            proves = partial(self._is_nonneg, known=known, proven=[])
            missing = [
                (need, sign)
                for need in waiting
                if (sign := next((s for s in need.signs if not proves(s.factor)), None))
            ]
            if len(missing) == len(waiting):
                need, sign = missing[-1]
                raise Unsupported(
                    f"{need.role}: {quoted(sign.factor.entries, rewritten.names)} must be at least "
                    f"0, as {sign.why}, and the constraints do not prove that. Add it as a "
                    "constraint, or declare the variables with nonneg=True."
                )
            waiting = [need for need, _ in missing]

    def _is_nonneg(
        self, factor: Factor, known: Sequence[cp.Constraint], proven: list[Factor]
    ) -> bool:
        """Try the cheapest proof first. `proven` collects the factors that took a solve."""
        self.clock.check()
        if factor.base.is_nonneg() or any(map(factor.matches, proven)):
            return True
        if (self._by_intervals(factor, propagate=False)[0] >= 0).all():
            return True
        open_ = np.unique(factor.index[self._by_intervals(factor)[0] < 0])
        if not open_.size:
            return True
        rest = Factor(factor.base, open_)
        if not factor.base.is_affine() and nonneg_by_parts(
            rest, partial(self._is_nonneg, known=known, proven=proven)
        ):
            return True
        if factor.base.is_convex() and (self._least(rest.entries, known) >= 0).all():
            proven.append(factor)
            return True
        return False

    def _by_intervals(self, factor: Factor, propagate: bool = True) -> tuple[Array, Array]:
        """The range of a factor's entries, over the declared limits or the propagated ones."""
        if factor.base.is_constant():
            values = value_of(factor.base).ravel()[factor.index].astype(float)
            return values, values.copy()
        low, high = enclosed(factor.entries, self._box if propagate else {})
        for constraint in self.problem.constraints if propagate and factor.base.args else ():
            # A constraint may limit the very expression, as in rate >= 0.
            for side, end in [(1, low), (-1, high)] if isinstance(constraint, Inequality) else ():
                other, own = constraint.args[::side]
                if own.shape == constraint.shape and same(own, factor.base):
                    limit = enclosed(other, self._box)[side < 0][spread(other, own.shape)]
                    end[:] = side * np.maximum(side * end, side * limit[factor.index])
        return low, high

    @cached_property
    def _box(self) -> dict[int, tuple[Array, Array]]:
        """The propagated ends of each variable's coordinates."""
        residuals = Residuals(Problem(cp.Constant(0), self.problem.constraints))
        low, high = residuals.box
        return {key: (low[span], high[span]) for key, span in residuals.coordinates.slices.items()}

    def _least(self, vector: cp.Expression, known: Sequence[cp.Constraint]) -> Array:
        """A lower bound on each entry of a convex vector, by a solve for each."""
        key, posed = [vector, *map(id, known)], _posed(self.problem)
        with BUILDING:
            problem = next((problem for other, problem in posed if same(key, other)), None)
            if problem is None:
                problem = _least_problem(vector, known)
                posed.append((key, problem))
        program = program_of(problem)
        search = Search(RATIO_GAP, self.clock.time_limit, started=self.clock.started)
        if (verifier := find_centre(program, search, self._solver)) is None:
            return np.zeros(vector.size)  # Over an empty set any bound holds.
        least = FeasibleSet(program, verifier, search, self._solver).least_denominators().bound
        if search.seconds_left <= 0 and (least < 0).any():
            raise OutOfTime
        return least


@per_problem
def _posed(_: Problem) -> list[tuple[list[object], Problem]]:
    """The problems that earlier proofs compiled. They serve again for new Parameter values."""
    return []


def _least_problem(vector: cp.Expression, known: Sequence[cp.Constraint]) -> Problem:
    continuous = Continuous(Problem(vector, tuple(known)).integers)
    objective = MinOfRatios(np.ones(vector.size), continuous(vector))
    return Problem(objective, (*map(continuous, known), *continuous.limits))
