"""The covariance of each slot under energy beamforming, when an allocation fixes its diagonal."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.nodes import replaced
from cvxdas.fractional.fixing import evaluator
from cvxdas.model.parts import Parts
from cvxdas.outcome import Location


def by_correlations(model: Parts, location: Location) -> Callable[[Any], Any]:
    """Restates a part with each S as D·C·D, where D² is its diagonal and C has ones there.

    A zero on the diagonal leaves S no room to be positive definite, which stalls the solvers.
    C always has that room.
    """
    instead: dict[int, Any] = {}
    for variable in (v for covariance in model.covariances or () for v in covariance.variables()):
        if hasattr(variable, "own_rows"):
            semidefinite, diagonal = variable.own_rows
            roots = np.sqrt(evaluator([diagonal.args[1]])(location)[0])
            correlation, along = cp.Variable(variable.shape, hermitian=True), np.arange(len(roots))
            instead[id(variable)] = cp.multiply(np.outer(roots, roots), correlation)
            instead[id(semidefinite)] = correlation >> 0
            instead[id(diagonal)] = cp.real(correlation[along, along]) == 1
    return lambda part: replaced(part, lambda node: instead.get(id(node))) if instead else part
