"""Any problem for SCIP, just as it was typed: each atom of our graph becomes one of SCIP's.

Complex variables are split into their two parts. Nothing is scaled or reformulated.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import pyscipopt as scip

from cvxdas.fractional.expressions import binary_rows, rows
from cvxdas.fractional.formulation import formulation_of
from cvxdas.fractional.ranges.residuals import Residuals


def solve(problem: cp.Problem, gap: float, time_limit: float) -> float:
    """Leave SCIP's best point in the variables, and return its bound."""
    formulation, model = formulation_of(problem), scip.Model()
    residuals = Residuals(formulation.typed)
    if residuals.semidefinite:
        raise NotImplementedError("SCIP takes no semidefinite constraint")
    ends = [[end if math.isfinite(end) else None for end in side] for side in residuals.limits]
    nodes: list[Any] = [1.0, *(model.addVar(lb=a, ub=b) for a, b in zip(*ends, strict=True))]
    variables = nodes[1:]

    def written(form: Any) -> Any:
        return sum(weight * nodes[node] for node, weight in form.terms.items())

    for row, arguments in residuals.graph.nodes.atoms.values():
        nodes.append(_atom(row, *map(written, arguments)))
    objective, *constraints = map(written, residuals.graph.forms)
    for residual, ceiling in zip(constraints, residuals.ceiling[1:], strict=True):
        model.addCons(residual == 0 if ceiling == 0 else residual >= 0)
    level = model.addVar(lb=None)
    model.addCons(level <= objective)
    model.setObjective(level, "maximize")
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": time_limit})
    model.optimize()
    if model.getNSols():
        point = np.array([model.getVal(variable) for variable in variables])
        formulation.write(residuals.coordinates.location(point), {})
    return formulation.sense * model.getDualbound()


def _atom(row: Any, a: Any, b: Any = None) -> Any:
    if isinstance(row, binary_rows.LogRatio):
        return scip.log(1 + a / b)
    if isinstance(row, binary_rows.Quotient):
        return a / b
    if isinstance(row, binary_rows.Extreme):
        return (a + b + row.side * abs(a - b)) / 2
    if row is binary_rows.PRODUCT:
        return a * b
    if getattr(row, "exponent", None):
        return a ** (
            int(row.exponent) if row.exponent % 1 == 0 and row.exponent > 0 else row.exponent
        )
    plain = {rows.LOG: scip.log, rows.EXP: scip.exp, rows.ABS: abs}
    return scip.log(1 + a) if row is rows.LOG1P else plain[row](a)
