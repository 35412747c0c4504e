"""The end of a curved expression's range that no convex problem can find.

That is the least of a concave expression, and the most of a convex one.
"""

import itertools

import cvxpy as cp
import numpy as np

from cvxdas.conic.affine import coefficients, is_linear
from cvxdas.conic.internals import Inequality
from cvxdas.fractional.expressions.tape import Tape, value_of
from cvxdas.fractional.subproblem.lifted import Box, Lifted
from cvxdas.outcome import Array

# The corners are tried for an entry that depends on at most this many numbers.
_MOST_INPUTS = 6


def extreme(lifted: Lifted, box: Box, part: cp.Expression, side: int) -> Array:
    """A proven end of a vector's range over the box: the upper for side +1, the lower for −1."""
    end = _by_monotony(lifted, box, part, side)
    real = not any(variable.is_complex() for variable in part.variables())
    if real and np.isinf(end).any() and (part.is_convex() if side > 0 else part.is_concave()):
        end = np.where(np.isinf(end), _at_corners(lifted, box, part, side), end)
    return end


def _by_monotony(lifted: Lifted, box: Box, part: cp.Expression, side: int) -> Array:
    """An atom that only rises or falls with each argument is extreme where they are."""
    if part.is_constant():
        return value_of(part)
    signed = part.is_nonpos() if side > 0 else part.is_nonneg()
    unknown = np.full(part.shape, 0.0 if signed else side * np.inf)
    if any(variable.is_complex() for variable in part.variables()):
        return unknown
    if is_linear(part):
        matrix, constant = coefficients([part], lifted.real)
        ends = [end[lifted.own :] for end in box][::side]
        total = matrix.minimum(0) @ ends[0] + matrix.maximum(0) @ ends[1] + constant
        return np.where(np.isnan(total), side * np.inf, total).reshape(part.shape, order="F")
    ends = []
    for index, argument in enumerate(part.args):
        rising = argument.is_constant() or part.is_incr(index)
        if not (rising or part.is_decr(index)):
            return unknown
        ends.append(_by_monotony(lifted, box, argument, side if rising else -side))
    # Outside its domain an atom may have a value that means nothing, as 1/x has.
    if part._domain() and any((end < 0).any() for end in ends):
        return unknown
    end = np.reshape(part.numeric(ends), part.shape)
    return side * np.fmin(side * end, side * unknown)


def _at_corners(lifted: Lifted, box: Box, part: cp.Expression, side: int) -> Array:
    """A concave function is least, and a convex one is most, at a corner of the box."""
    low, high = (end[lifted.own :] for end in box)
    tape = Tape([part, *(c.expr for c in part.domain if isinstance(c, Inequality))])

    def at(flat: Array) -> list[Array]:
        return tape.values(lifted.location(flat))

    base = np.clip(1.0, low, high)
    # Which entries read which number is seen by making that number NaN.
    reads = np.array([np.isnan(at(np.where(pick, np.nan, base))[0]) for pick in np.eye(len(low))])
    end = np.full(part.size, np.inf)
    for entry, inputs in enumerate(map(np.flatnonzero, reads.T)):
        ranges = np.array([low[inputs], high[inputs]]).T
        if len(inputs) > _MOST_INPUTS or not np.isfinite(ranges).all():
            continue
        values = []
        for corner in itertools.product(*ranges):
            flat = base.copy()
            flat[inputs] = corner
            value, *outside = at(flat)
            defined = all((row <= 0).all() for row in outside) and not np.isnan(value[entry])
            values.append(side * value[entry] if defined else np.inf)
        end[entry] = max(values)
    return side * end
