"""A fractional program, checked and put into one form."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING, Atom
from cvxdas.conic.preparation import prepared, with_true_curvature
from cvxdas.conic.program import Program, Terms
from cvxdas.fractional.expressions.convexity import (
    Names,
    describe,
    require_convex,
    require_curvature,
    subexpressions,
)
from cvxdas.fractional.expressions.parameters import Hoisted, parameters_of, with_values
from cvxdas.fractional.expressions.tape import dense
from cvxdas.fractional.judge.cones import is_checkable
from cvxdas.fractional.objectives import Ratio, Ratios, SumOfRatios
from cvxdas.outcome import Array


def as_ratios(objective: Any, names: Names | None = None) -> Ratios:
    """The objective to maximise. A concave expression is a ratio over 1."""
    if isinstance(objective, cp.Maximize):
        objective = objective.expr
    if isinstance(objective, cp.Expression):
        if objective.size != 1:
            raise ValueError(f"objective: expected a scalar, got shape {objective.shape}; sum it")
        require_curvature(objective, "concave", "objective", names)
        return Ratio(objective, 1)
    if not isinstance(objective, Ratios):
        raise ValueError(
            "objective: expected a Ratio, SumOfRatios, MinOfRatios or concave CVXPY expression, "
            f"got {type(objective).__name__}"
        )
    return objective


class FractionalProgram:
    """The terms that count, as two vectors, and the constraints. It keeps what was compiled of it.

    Args:
        sizes: The typical size of those variables for which it is known.

    Attributes:
        given: The constraints as the user holds them, in the order of `constraints`.
        affine, constant: Which denominators are so.
        weights: The weight of each term; 1 outside a sum.
        kept: What was built to solve it, and serves again while only its parameters change.
    """

    def __init__(
        self,
        objective: Any,
        constraints: Any,
        names: Names | None = None,
        sizes: dict[cp.Variable, Any] | None = None,
    ) -> None:
        self.sizes = sizes or {}
        self.objective = objective = as_ratios(objective, names)
        self.given = list({id(c): c for c in require_convex(constraints, names)}.values())
        self._names = names
        weighted = isinstance(objective, SumOfRatios)
        weights = objective.weights if weighted else np.ones(objective.size)
        self._counted = np.flatnonzero(weights)
        self.weights, self.size = weights[self._counted], len(self._counted)
        self._blocks = {"numerator": objective.numerators, "denominator": objective.denominators}
        for side, curvature in [("numerator", "concave"), ("denominator", "convex")]:
            first = 0
            for block in self._blocks[side]:
                role = objective.name(side, first) if block.size == 1 else f"the {side}s"
                require_curvature(block, curvature, role, names)
                first += block.size
        parts = [*self.given, *objective.numerators, *objective.denominators]
        for part in parts:
            _require_supported(part)
        self.variables = list({v.id: v for part in parts for v in part.variables()}.values())
        self._parameters = list({p.id: p for part in parts for p in parameters_of(part)}.values())
        self._require_values()
        self._hoisted, self._baked = Hoisted(), list[Array]()
        self._lower(self._hoisted)
        self._hoisted.refresh()
        shown = {parameter.id for part in parts for parameter in part.parameters()}
        if self._parameters and not (
            shown >= {parameter.id for parameter in self._parameters}
            and all(map(_can_keep_parameters, self.terms().constraints))
        ):
            self._hoisted = Hoisted()
            self._bake()

    def refresh(self) -> None:
        """Take the parameters' present values."""
        self._require_values()
        self._hoisted.refresh()
        now = [dense(parameter.value) for parameter in self._parameters]
        if self._baked and not all(map(np.array_equal, self._baked, now)):
            self._bake()

    def _require_values(self) -> None:
        for parameter in self._parameters:
            if parameter.value is None:
                raise ValueError(f"the parameter {parameter.name()} has no value")
            if not np.isfinite(dense(parameter.value)).all():
                raise ValueError(
                    f"the parameter {parameter.name()} is not finite; for no limit, make it large"
                )

    def _bake(self) -> None:
        """Parameters that CVXPY cannot compile, as in a quadratic form, become constants."""
        self._baked = [dense(parameter.value).copy() for parameter in self._parameters]
        self._lower(with_values)

    def _lower(self, lowered: Callable[[Any], Any]) -> None:
        self.kept: dict[str, Any] = {}
        self.constraints = [lowered(constraint) for constraint in self.given]
        self.numerators = self._stacked([lowered(block) for block in self.objective.numerators])
        self._denominators = [with_true_curvature(lowered(b)) for b in self.objective.denominators]
        self.denominators = self._stacked(self._denominators)
        kinds = [
            (b.is_affine(), b.is_constant()) for b in self._denominators for _ in range(b.size)
        ]
        self.affine, self.constant = np.array(kinds)[self._counted].T

    def _stacked(self, blocks: list[cp.Expression]) -> cp.Expression:
        stack = blocks[0] if len(blocks) == 1 else cp.hstack(blocks)
        return stack if stack.size == self.size else stack[self._counted]

    @property
    def convex(self) -> Program:
        """The constraints with `terms`, for any linear objective in those."""
        if "convex" not in self.kept:
            self.kept["convex"] = Program(0, self.terms().constraints, self.sizes)
        return self.kept["convex"]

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
        return f"{self.objective.name(side, index)} ({of}{describe(block, self._names)})"

    def terms(self) -> Terms:
        """Variables that stand for N and D. A convex D is only bounded above."""
        if "terms" not in self.kept:
            with BUILDING:
                self.kept["terms"] = self._terms()
        return self.kept["terms"]

    def _terms(self) -> Terms:
        numerators, denominators = cp.Variable(self.size), cp.Variable(self.size)
        rows = [numerators <= self.numerators]
        first = 0
        for block in self._denominators:
            terms = np.flatnonzero((first <= self._counted) & (self._counted < first + block.size))
            if terms.size:
                held = denominators if terms.size == self.size else denominators[terms]
                actual = block if terms.size == block.size else block[self._counted[terms] - first]
                rows.append(held == actual if block.is_affine() else held >= actual)
            first += block.size
        return Terms(numerators, denominators, [*self.constraints, *rows])


def _can_keep_parameters(constraint: cp.Constraint) -> bool:
    if not constraint.parameters() or constraint.is_dpp():
        return True
    return all(row.is_dpp() for row in prepared([constraint]))


def _require_supported(part: Any) -> None:
    if isinstance(part, cp.FiniteSet):
        raise ValueError("constraints: a FiniteSet is discrete; all variables must be continuous")
    if isinstance(part, cp.Constraint) and not is_checkable(part):
        raise ValueError(
            f"constraints: a {type(part).__name__} only approximates its cone, so nothing could "
            "be proven; use cp.ExpCone or cp.rel_entr"
        )
    for node in subexpressions(part):
        if node.args and not isinstance(node, Atom | cp.Constraint):
            raise ValueError(
                f"{type(node).__name__}: a function that hides constraints cannot be verified; "
                "put its constraints among the others"
            )
        if isinstance(node, cp.Constant) and not np.isfinite(node.value.sum()):
            raise ValueError(f"{describe(part)} holds a number that is not finite; leave it out")
    for variable in part.variables():
        if variable.attributes["integer"] or variable.attributes["boolean"]:
            raise ValueError(f"the variable {variable.name()} is integer; all must be continuous")
