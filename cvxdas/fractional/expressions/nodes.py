"""Small questions about the nodes of a CVXPY expression, and powers and constants to build."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.atoms.even_power import EvenPower
from cvxdas.conic.exactness import is_even
from cvxdas.conic.internals import Power
from cvxdas.fractional.expressions.tape import value_of


def exponent_of(node: cp.Expression) -> float | None:
    """p, if the node is a power with a fixed exponent."""
    if isinstance(node, Power) and not node.p.parameters():
        return float(node.p.value)
    return None


def raised(base: cp.Expression, exponent: float) -> cp.Expression:
    """A power. An even whole one takes any base, and any other only one that is at least 0."""
    if is_even(exponent) and not np.log2(exponent).is_integer():
        return EvenPower(base, int(exponent))
    whole = float(exponent).is_integer()  # CVXPY lets x be negative in x**2, but not in x**2.0.
    return base if exponent == 1 else cp.power(base, int(exponent) if whole else exponent)


def root(number: cp.Expression, order: float) -> cp.Expression:
    """A root of a positive constant. `cp.power` would round the exponent."""
    return cp.exp(cp.log(number) / order)


def constant(expression: cp.Expression, sign: int = 0) -> cp.Expression:
    """A constant as one leaf, of that sign if one is given. It follows its Parameters."""
    if not expression.parameters():
        return cp.Constant(_shaped_value(expression))
    attributes = {"nonneg": sign > 0, "nonpos": sign < 0}
    leaf = cp.CallbackParam(partial(_shaped_value, expression), expression.shape, **attributes)
    leaf.formula = expression
    return leaf


def _shaped_value(expression: cp.Expression) -> Any:
    return value_of(expression).reshape(expression.shape)


def is_fixed(node: cp.Expression) -> bool:
    """Whether it holds neither a variable nor a Parameter."""
    return node.is_constant() and not node.parameters()


def holds(part: cp.Expression | cp.Constraint, variable: cp.Variable) -> bool:
    return any(other is variable for other in part.variables())


def variable_ids(part: cp.Expression | cp.Constraint) -> set[int]:
    return {variable.id for variable in part.variables()}


def is_sum_of_squares(node: cp.Expression) -> bool:
    """Whether it is the scalar ‖x‖²/c, for a constant c."""
    return isinstance(node, cp.quad_over_lin) and node.size == 1 and node.args[1].is_constant()


def is_discrete(variable: cp.Variable) -> bool:
    """Whether any entry of a variable must be a whole number."""
    return bool(variable.attributes["integer"] or variable.attributes["boolean"])
