"""A case as one `cp.Problem`, with the names by which its user knows the parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp


class Statement(NamedTuple):
    """What the optimality conditions are examined on.

    Attributes:
        locate: Gives every variable's value at a feasible point of the reference.
        entry: Names an entry of a variable, and gives the unit in which that variable counts it.
        constraint: Names a constraint, or one entry of it.
    """

    problem: cp.Problem
    locate: Callable[[Any], dict[cp.Variable, Any]]
    entry: Callable[[cp.Variable, tuple[int, ...]], tuple[str, float]]
    constraint: Callable[[cp.Constraint, tuple[int, ...]], str]
