"""Formulas of booleans, against all the values that they can take."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from cvxdas import fractional

pytestmark = pytest.mark.skipif(not hasattr(cp, "logic"), reason="this CVXPY has no logic atoms")

FORMULAS = [
    lambda a, b, c: (a & b, ~c),
    lambda a, b, c: (a ^ b ^ c, a | b),
    lambda a, b, c: (~(a & b) | c, (a ^ c) & b),
    lambda a, b, c: (cp.logic.iff(a, b), cp.logic.implies(c, ~a)),
]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("formula", FORMULAS)
def test_logic_atoms_give_the_best_assignment(formula, sign):
    booleans = [cp.Variable(boolean=True) for _ in range(3)]
    reward, rule = formula(*booleans)
    objective = 2 * sign * reward + np.array([0.3, -0.5, 0.7]) @ cp.hstack(booleans)
    truth = -np.inf
    for values in itertools.product([0, 1], repeat=3):
        for boolean, value in zip(booleans, values, strict=True):
            boolean.value = value
        truth = max(truth, objective.value) if rule.value else truth
    solution = fractional.solve(cp.Problem(cp.Maximize(objective), [rule == 1]))
    assert (solution.status, solution.value) == ("optimal", pytest.approx(truth, abs=1e-6))
