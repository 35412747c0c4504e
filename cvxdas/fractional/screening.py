"""Turns what a user passes into a `Problem`, or says why it is not one."""

import sys
from collections.abc import Mapping
from typing import Any

import cvxpy as cp

from cvxdas.conic.exactness import require_exact_node
from cvxdas.conic.internals import Atom
from cvxdas.conic.nodes import arguments_first, flattened
from cvxdas.fractional.expressions.no_limit import is_finite
from cvxdas.fractional.expressions.notation import Names, quoted
from cvxdas.fractional.expressions.standard import Standardiser
from cvxdas.fractional.judge.cones import is_checkable
from cvxdas.fractional.objectives import Greatest, Ratios
from cvxdas.fractional.problem import Problem

DEEPEST = 400
"""The deepest nesting of operations. CVXPY recurses through it, and Python's stack is limited."""
# Python's default limit on recursion serves this depth. Deeper problems need it raised.
_SHALLOW, _FRAMES_PER_LEVEL = 100, 12


def screened(
    goal: Any,
    sense: int,
    constraints: Any,
    names: Names | None,
    roles: Names | None,
    sizes: Mapping[cp.Variable, Any] | None,
    standard: Standardiser,
) -> Problem:
    """The problem of maximising sense × goal in the standard spelling, each constraint once."""
    given, all_roles, all_names = {}, dict(roles or {}), dict(names or {})
    for index, constraint in enumerate(flattened(constraints)):
        role = all_roles.setdefault(id(constraint), f"constraints[{index}]")
        if not isinstance(constraint, cp.Constraint):
            kind = type(constraint).__name__
            raise ValueError(f"{role}: expected a CVXPY constraint, got {kind}")
        given[id(constraint)] = constraint
    is_ratios = isinstance(goal, Ratios | Greatest)
    if not is_ratios and not isinstance(goal, cp.Expression):
        raise ValueError(
            "objective: expected a Ratio, SumOfRatios, MinOfRatios, cp.Maximize, cp.Minimize or "
            f"CVXPY expression, got {type(goal).__name__}"
        )
    for part in [*(goal.parts if is_ratios else [goal]), *given.values()]:
        nodes = arguments_first([part])
        _require_shallow(nodes, all_roles.get(id(part), "objective"))
        _require_supported(part, nodes)
        spelled = standard(part)
        all_names |= {id(standard(n)): all_names[id(n)] for n in nodes if id(n) in all_names}
        if not standard.is_finite:
            _require_finite(part, spelled)
    if not is_ratios:
        _require_scalar(goal)
        goal = standard(goal)
    elif any(standard(part) is not part for part in goal.parts):
        goal = goal.map(standard)
    return Problem(
        goal if sense > 0 else -goal,
        tuple(map(standard, given.values())),
        names=all_names,
        roles=all_roles | {id(standard(c)): all_roles[key] for key, c in given.items()},
        sizes=sizes or {},
    )


def _require_scalar(goal: cp.Expression) -> None:
    if goal.size != 1:
        raise ValueError(f"objective: expected a scalar, got shape {goal.shape}; sum it")
    if goal.is_complex():
        raise ValueError("objective: must be real; use cp.real or cp.abs")


def _require_shallow(nodes: list[Any], role: str) -> None:
    if len(nodes) <= _SHALLOW:
        return
    depths: dict[int, int] = {}
    for node in nodes:
        depths[id(node)] = max((1 + depths[id(part)] for part in node.args), default=0)
    if (depth := depths[id(nodes[-1])]) > DEEPEST:
        raise ValueError(
            f"{role}: its operations are nested {depth} deep, and at most {DEEPEST} are allowed. "
            "Give the steps of a recursion a variable, as in s[1:] == 0.9 * s[:-1] + x[1:]."
        )
    if depth > _SHALLOW:
        sys.setrecursionlimit(max(sys.getrecursionlimit(), DEEPEST * _FRAMES_PER_LEVEL))


def _require_supported(part: Any, nodes: list[Any]) -> None:
    if isinstance(part, cp.FiniteSet) and (
        part.args[1].variables() or any(side.is_complex() for side in part.args)
    ):
        raise ValueError("constraints: a FiniteSet must be of real numbers or Parameters")
    if isinstance(part, cp.Constraint) and not is_checkable(part):
        raise ValueError(
            f"constraints: a {type(part).__name__} only approximates its cone, so nothing could "
            "be proven; use cp.ExpCone or cp.rel_entr"
        )
    for node in nodes:
        require_exact_node(node)
        is_support_function = type(node).__name__ == "SuppFuncAtom"
        if is_support_function or (node.args and not isinstance(node, Atom | cp.Constraint)):
            name = "suppfunc" if is_support_function else type(node).__name__
            raise ValueError(
                f"{name}: a function that hides constraints cannot be verified; "
                "put its constraints among the others"
            )


def _require_finite(part: Any, standard: Any) -> None:
    """The standard spelling leaves out the limits that are infinite, and nothing else may be."""
    if not all(is_finite(n) for n in arguments_first([standard]) if isinstance(n, cp.Constant)):
        raise ValueError(f"{quoted(part)} holds a number that is not finite; leave it out")
