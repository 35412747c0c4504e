"""A fractional program, checked and put into one form."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING
from cvxdas.conic.preparation import prepared, with_true_curvature
from cvxdas.conic.program import Program, Terms
from cvxdas.conic.solution import CertifiedSolution
from cvxdas.conic.vectors import stacked
from cvxdas.fractional.expressions.convexity import (
    require_curvature,
)
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.expressions.parameters import Hoisted, with_values
from cvxdas.fractional.expressions.tape import dense
from cvxdas.fractional.judge.verifier import Verifier
from cvxdas.fractional.problem import Duals, Problem, per_problem
from cvxdas.loops.search import Point
from cvxdas.outcome import Array, Location

# On an unbounded set the max-min step may have no limit, though the ratios do.
LONGEST_STEP = 100


class Multipliers(NamedTuple):
    """An inner solve whose duals give the objective's shadow prices.

    They are to be divided by `per`·D at the final point, which may be far from the solve's own
    where a whole ray is optimal.
    """

    answer: CertifiedSolution
    per: Array | None = None


def program_of(problem: Problem) -> FractionalProgram:
    """A rewritten problem's program, at the present values of its Parameters."""
    with BUILDING:
        held = _held(problem)
        if not (held and held[0].refresh()):
            held[:] = [FractionalProgram(problem)]
        return held[0]


@per_problem
def _held(_: Problem) -> list[FractionalProgram]:
    return []


class FractionalProgram:
    """The terms that count, as two vectors, and the constraints. Its programs are compiled once.

    Attributes:
        affine, constant: Which denominators are so.
        weights: The weight of each term; 1 outside a sum.
        start: The centre and the optimum of the last solve, from which the next one starts.
    """

    def __init__(self, problem: Problem) -> None:
        self.objective = objective = problem.ratios
        self.sizes, self.variables = dict(problem.sizes), problem.variables
        self._given, self._names = problem.constraints, problem.names
        self.start = Start()
        weights = getattr(objective, "weights", np.ones(objective.size))
        self._counted = np.flatnonzero(weights)
        self.weights, self.size = weights[self._counted], len(self._counted)
        self._blocks = {"numerator": objective.numerators, "denominator": objective.denominators}
        for side, curvature in [("numerator", "concave"), ("denominator", "convex")]:
            for block in self._blocks[side]:
                require_curvature(block, curvature, f"a {side}", self._names)
        self._parameters, self._hoisted, self._baked = problem.parameters, Hoisted(), list[Array]()
        self._lower(self._hoisted)
        self._hoisted.refresh()
        if self._parameters and not all(map(_can_keep_parameters, self.terms.constraints)):
            # Parameters that CVXPY cannot compile, as in a quadratic form, become constants.
            self._hoisted = Hoisted()
            self._baked = [dense(parameter.value).copy() for parameter in self._parameters]
            self._lower(with_values)

    def refresh(self) -> bool:
        """Take the parameters' present values. False if that takes a new program."""
        self._hoisted.refresh()
        now = (dense(parameter.value) for parameter in self._parameters)
        return all(map(np.array_equal, self._baked, now))

    def _lower(self, lowered: Callable[[Any], Any]) -> None:
        self.constraints = [lowered(constraint) for constraint in self._given]
        self.numerators = self._stacked([lowered(block) for block in self.objective.numerators])
        denominators = [with_true_curvature(lowered(b)) for b in self.objective.denominators]
        self.denominators = self._stacked(denominators)
        kinds = [(b.is_affine(), b.is_constant()) for b in denominators for _ in range(b.size)]
        self.affine, self.constant = np.array(kinds)[self._counted].T
        self.terms = self._terms(denominators)

    def _stacked(self, blocks: list[cp.Expression]) -> cp.Expression:
        stack = stacked(blocks)
        return stack if stack.size == self.size else stack[self._counted]

    def _terms(self, blocks: list[cp.Expression]) -> Terms:
        """Variables that stand for N and D. A convex D is only bounded above."""
        numerators, denominators = cp.Variable(self.size), cp.Variable(self.size)
        rows, first = [numerators <= self.numerators], 0
        for block in blocks:
            terms = np.flatnonzero((first <= self._counted) & (self._counted < first + block.size))
            if terms.size:
                held = denominators if terms.size == self.size else denominators[terms]
                actual = block if terms.size == block.size else block[self._counted[terms] - first]
                rows.append(held == actual if block.is_affine() else held >= actual)
            first += block.size
        return Terms(numerators, denominators, [*self.constraints, *rows])

    @cached_property
    def verifier(self) -> Verifier:
        return Verifier([self.numerators, self.denominators], self.constraints, self.variables)

    @cached_property
    def convex(self) -> Program:
        """The constraints with `terms`, for any linear objective in those."""
        return Program(0, self.terms.constraints, self.sizes)

    @cached_property
    def trust_region(self) -> tuple[Program, list[cp.Parameter]]:
        """The same with each denominator between two parameters, and those."""
        with BUILDING:
            low, high = limits = [cp.Parameter(self.size) for _ in range(2)]
            rows = [self.terms.denominators >= low, self.terms.denominators <= high]
        return Program(0, [*self.terms.constraints, *rows], self.sizes), limits

    @cached_property
    def max_min(self) -> tuple[Program, list[cp.Parameter], cp.Constraint, cp.Constraint]:
        """max minₖ aₖNₖ − bₖDₖ with D ≥ low; those three parameters; and its two sets of rows."""
        with BUILDING:
            a, b, low = parameters = [cp.Parameter(self.size) for _ in range(3)]
            least, (numerators, denominators, constraints) = cp.Variable(), self.terms
            rows = least <= cp.multiply(a, numerators) - cp.multiply(b, denominators)
            floors = denominators >= low
            limits = [*constraints, floors, rows, least <= LONGEST_STEP]
        return Program(least, limits, self.sizes), parameters, rows, floors

    def combine(self, ratios: Array) -> float:
        """The objective, from the terms that count."""
        every = np.zeros(self.objective.size)
        every[self._counted] = ratios
        return self.objective.combine(every)

    def name(self, side: str, term: int) -> str:
        """A numerator or denominator, as an error names it."""
        index = int(self._counted[term])
        block = [block for block in self._blocks[side] for _ in range(block.size)][index]
        of = "" if block.size == 1 else "of "
        return f"{self.objective.name(side, index)} ({of}{quoted(block, self._names)})"

    def duals(self, multipliers: Multipliers, best: Point) -> Duals:
        """Each constraint's shadow price, in the objective's units."""
        answer, per = multipliers
        slope = 1.0 if per is None else float(per @ best.denominators)
        duals = answer.all_duals() if slope > 0 else {}
        return {
            given.id: np.asarray(duals[solved.id]) / slope
            for given, solved in zip(self._given, self.constraints, strict=True)
            if duals.get(solved.id) is not None
        }


@dataclass
class Start:
    """What one solve leaves for the next, whose Parameters may differ only a little."""

    centre: Location | None = None
    optimum: float | None = None


def _can_keep_parameters(constraint: cp.Constraint) -> bool:
    if not constraint.parameters() or constraint.is_dpp():
        return True
    return all(row.is_dpp() for row in prepared([constraint]))
