"""Integer variables as continuous ones, with a non-convex term that keeps their entries whole."""

import copy
from dataclasses import replace
from typing import Any

import cvxpy as cp

from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.reduction import Reduced
from cvxdas.fractional.reductions.whole_divisors import least_divisors
from cvxdas.fractional.terms.integer import Continuous, Integer


def integers_as_terms(problem: Problem) -> Reduced | None:
    """It is exact, and each variable and constraint keeps its id, so nothing is mapped back."""
    if not problem.integers:
        return None
    continuous, goal = Continuous(problem.integers), problem.objective
    terms: list[Any] = [Integer(cp.hstack(continuous.whole))]
    for term in map(copy.copy, problem.terms):
        term.arguments = tuple(map(continuous, term.arguments))
        terms.append(term)
    rows = [*problem.constraints, *least_divisors(problem)]
    return Reduced(
        replace(
            problem,
            objective=continuous(goal) if isinstance(goal, cp.Expression) else goal.map(continuous),
            constraints=(*map(continuous, rows), *continuous.limits),
            terms=tuple(terms),
        )
    )
