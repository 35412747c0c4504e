"""Fractional programming on any CVXPY expressions, with verified points and proven bounds."""

from cvxdas.fractional.derivation.entry import derive, explain
from cvxdas.fractional.entry import maximize, solve
from cvxdas.fractional.objectives import MinOfRatios, Ratio, SumOfRatios
from cvxdas.fractional.solution import Solution

__all__ = [
    "MinOfRatios",
    "Ratio",
    "Solution",
    "SumOfRatios",
    "derive",
    "explain",
    "maximize",
    "solve",
]
