"""What a variable was declared with, such as `nonneg=True` or `bounds=`."""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.expressions.tape import dense
from cvxdas.outcome import Array


def declared_limits(variable: cp.Variable) -> tuple[Any, Any]:
    """The least and the greatest value of a real variable, at its parameters' present values."""
    held = variable.attributes
    low, high = (-np.inf, np.inf) if held["bounds"] is None else map(_numbers, variable.bounds)
    low = np.maximum(low, 0) if held["nonneg"] or held["pos"] else low
    high = np.minimum(high, 0) if held["nonpos"] or held["neg"] else high
    return low, high


def has_crossed_bounds(variable: cp.Variable) -> bool:
    """Whether its declarations leave it no value, as Parameters in its bounds may."""
    return variable.bounds is not None and bool(np.greater(*declared_limits(variable)).any())


def discrete_entries(variable: cp.Variable) -> tuple[Any, Any]:
    """Masks, in the variable's shape, of its boolean entries and of all that must be whole."""
    masks = []
    for kind, index in [("boolean", variable.boolean_idx), ("integer", variable.integer_idx)]:
        mask = np.full(variable.shape or 1, variable.attributes[kind] is True)
        if variable.attributes[kind] and not mask.all():
            mask[tuple(index)] = True
        masks.append(mask.reshape(variable.shape))
    return masks[0], masks[0] | masks[1]


def rounded(variable: cp.Variable, value: Array) -> Array:
    """The value with the entries rounded that must be whole."""
    switches, whole = discrete_entries(variable)
    value = np.where(switches, np.clip(value, 0, 1), value)
    return np.where(whole, np.round(value), value) + 0


def as_declared(variable: cp.Variable, value: Array) -> Array:
    """The nearest value that keeps the declarations.

    CVXPY's own `project` does nothing for a parameter in the bounds, or for two declarations. It
    rounds whole rows where only some entries of a matrix are integers.
    """
    held = variable.attributes
    if held["sparsity"]:
        inside = np.zeros(variable.shape, dtype=bool)
        inside[variable.sparse_idx] = True
        value = np.where(inside, value, 0)
    elif is_discrete(variable):
        value = rounded(variable, value)
    elif (held["PSD"] or held["NSD"]) and value.ndim == 2:
        # The rows may differ in their units, and rounding must not swamp the small ones.
        size = np.sqrt(np.abs(np.diag(value)))
        units = np.outer(size, size) if size.all() and _is_nearly_definite(value, size) else 1
        value = dense(variable.project(value / units)) * units
    else:
        value = dense(variable.project(value))
    if variable.is_complex() or (held["bounds"] is None and variable.num_attributes < 2):
        return value
    return np.asarray(np.clip(value, *declared_limits(variable)))


def _is_nearly_definite(matrix: Array, size: Array) -> bool:
    """Whether no entry is far above what the diagonal allows, as it is where that is only noise."""
    return bool((np.abs(matrix) <= 1.001 * np.outer(size, size)).all())


def unprojected(variable: cp.Variable) -> list[cp.Constraint]:
    """The declarations that `as_declared` cannot keep together with the others."""
    held = variable.attributes
    signs = [sign for sign, name in [(1, "PSD"), (-1, "NSD")] if held[name]]
    return [sign * variable >> 0 for sign in signs if variable.num_attributes > 1]


def _numbers(bound: Any) -> Array:
    return dense(bound.value if isinstance(bound, cp.Expression) else bound)
