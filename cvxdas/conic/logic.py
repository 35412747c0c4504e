"""CVXPY's logic atoms as polynomials, which agree with them wherever the arguments are 0 or 1.

CVXPY compiles these atoms with new boolean variables, which a cone program cannot hold.
"""

from functools import reduce
from typing import Any

import cvxpy as cp

_OF_TWO = {
    "And": cp.multiply,
    "Or": lambda a, b: a + b - cp.multiply(a, b),
    "Xor": lambda a, b: a + b - 2 * cp.multiply(a, b),
}


def is_logic(node: Any) -> bool:
    """Whether it is `a & b`, `a | b`, `a ^ b` or `~a`. CVXPY 1.7 has none of them."""
    return type(node).__module__ == "cvxpy.atoms.elementwise.logic"


def as_polynomial(atom: Any, arguments: list[cp.Expression]) -> cp.Expression:
    """The atom over these arguments, which need not be boolean variables."""
    name = type(atom).__name__
    return 1 - arguments[0] if name == "Not" else reduce(_OF_TWO[name], arguments)
