"""Turns what a user passes into a `Problem`, or says why it is not one."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.exactness import require_exact
from cvxdas.conic.internals import Atom
from cvxdas.fractional.expressions.convexity import Names, describe, flattened, subexpressions
from cvxdas.fractional.judge.cones import is_checkable
from cvxdas.fractional.objectives import Greatest, Ratios
from cvxdas.fractional.problem import Problem


def screened(
    goal: Any,
    sense: int,
    constraints: Any,
    names: Names | None,
    roles: Names | None,
    sizes: Mapping[cp.Variable, Any] | None,
) -> Problem:
    """The problem of maximising sense × goal, with each constraint once."""
    if not isinstance(goal, Ratios | Greatest):
        _require_scalar(goal)
    given, all_roles = {}, dict(roles or {})
    for index, constraint in enumerate(flattened(constraints)):
        role = all_roles.setdefault(id(constraint), f"constraints[{index}]")
        if not isinstance(constraint, cp.Constraint):
            kind = type(constraint).__name__
            raise ValueError(f"{role}: expected a CVXPY constraint, got {kind}")
        given[id(constraint)] = constraint
    problem = Problem(
        goal if sense > 0 else -goal,
        tuple(given.values()),
        names=names or {},
        roles=all_roles,
        sizes=sizes or {},
    )
    for part in problem.parts:
        require_exact(part)
        _require_supported(part)
    return problem


def _require_scalar(goal: Any) -> None:
    if not isinstance(goal, cp.Expression):
        raise ValueError(
            "objective: expected a Ratio, SumOfRatios, MinOfRatios, cp.Maximize, cp.Minimize or "
            f"CVXPY expression, got {type(goal).__name__}"
        )
    if goal.size != 1:
        raise ValueError(f"objective: expected a scalar, got shape {goal.shape}; sum it")
    if goal.is_complex():
        raise ValueError("objective: must be real; use cp.real or cp.abs")


def _require_supported(part: Any) -> None:
    if isinstance(part, cp.FiniteSet):
        raise ValueError("constraints: a FiniteSet is discrete; use boolean variables")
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
