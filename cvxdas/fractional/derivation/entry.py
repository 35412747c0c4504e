"""`explain` and `derive`. They import their modules late, so that only they load SymPy."""

from __future__ import annotations

from typing import TYPE_CHECKING

import cvxpy as cp

from cvxdas.fractional.formulation import formulation_of
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT

if TYPE_CHECKING:
    from cvxdas.fractional.derivation.derivation import Derivation
    from cvxdas.fractional.derivation.explanation import Explanation


def explain(problem: cp.Problem) -> Explanation:
    """The problem in index notation, each step that `solve` takes, and the problem it ends with.

    The result prints as text and is typeset in Jupyter. Its `latex()` is for a paper, and its
    `code()` is a script in plain CVXPY. Variables and Parameters appear under their names.

    It proves the signs that the steps need, but does not solve the problem, and leaves the
    variables as they were.
    """
    from cvxdas.fractional.derivation.explanation import Explanation

    return Explanation(formulation_of(problem))


def derive(problem: cp.Problem, *, time_limit: float = DEFAULT_TIME_LIMIT) -> Derivation:
    """The KKT conditions of a problem, and each variable's closed form in the multipliers.

    It solves the problem as `solve` does, and shows only formulas that hold at that optimum. One
    ratio is taken as N − q·D, and a sum of ratios as Σ α·(N − β·D). After a change of variables it
    works in the new ones. Integer variables are held at their best values. For semidefinite
    matrices and functions of whole matrices it gives the multipliers alone.

    Args:
        time_limit: Seconds for the solve.

    Raises:
        ValueError: The problem has no feasible point, or `solve` refuses it.
    """
    from cvxdas.fractional.derivation.derivation import derivation_of

    return derivation_of(problem, time_limit)
