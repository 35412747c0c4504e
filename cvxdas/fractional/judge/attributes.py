"""Holds a value against what its variable was declared with, such as nonneg or integer."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.declared import declared_limits, rounded
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.expressions.tape import dense
from cvxdas.fractional.problem import Miss
from cvxdas.outcome import Array

_OF_A_MATRIX = "symmetric", "hermitian", "PSD", "NSD", "diag"


def off_attributes(variable: cp.Variable, value: Array, tolerance: float) -> Iterator[Miss]:
    """The entries that break a declaration, each with a constraint by which to name it."""
    for name, allowed, size in _nearest(variable, value):
        with np.errstate(all="ignore"):
            off = np.where(value == allowed, 0, np.abs(value - allowed) / size)
        for entry in map(tuple, np.argwhere(~(off <= tolerance)).tolist()):
            given, limit = float(np.real(value[entry])), float(np.real(allowed[entry]))
            if name == "limits":
                constraint = variable >= limit if given < limit else variable <= limit
            else:
                constraint = variable == cp.Variable(name=name)
            yield Miss(constraint, entry, max(given, limit), min(given, limit), float(off[entry]))


def _nearest(variable: cp.Variable, value: Array) -> Iterator[tuple[str, Array, Array | float]]:
    """For each declaration, the nearest value that keeps it and the size to measure a miss by."""
    if not np.isfinite(value).all():
        yield "finite", np.where(np.isfinite(value), value, 0), 1.0
        return
    held = variable.attributes
    if not variable.is_complex():
        low, high = declared_limits(variable)
        inside = np.where(value < low, low, np.minimum(value, high))
        yield "limits", inside, np.maximum(np.abs(inside), np.abs(value))
    if is_discrete(variable):
        yield "boolean" if held["boolean"] else "integer", rounded(variable, value), 1.0
    for name in filter(held.get, _OF_A_MATRIX):
        alone = cp.Variable(variable.shape, **{name: True})
        yield name, dense(alone.project(value)), np.abs(value).max()
