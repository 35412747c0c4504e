"""An objective that takes only evenly spaced values, so that its bounds can be rounded down."""

import math
from typing import NamedTuple

import numpy as np

from cvxdas.conic.affine import coefficients, is_linear
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.subproblem.lifted import Lifted
from cvxdas.outcome import Array

# A step below this share of the largest coefficient is of no use.
_FINEST = 1e-6


class Lattice(NamedTuple):
    """The values offset + k·step for whole k. A step of 0 stands for all numbers."""

    offset: float = 0.0
    step: float = 0.0

    def floor(self, bound: float) -> float:
        """The greatest value that a bound allows."""
        if not (self.step and math.isfinite(bound)):
            return bound
        steps = (bound - self.offset) / self.step
        return min(bound, self.offset + self.step * math.floor(steps + 1e-6 + 1e-9 * abs(steps)))

    def raised(self, target: float) -> float:
        """A higher target that the same points beat."""
        if not (self.step and math.isfinite(target)):
            return target
        steps = (target - self.offset) / self.step
        below = math.floor(steps + 1e-9) + 1 - 1e-3 - 1e-8 * abs(steps)
        return max(target, self.offset + self.step * below)


def lattice_of(lifted: Lifted) -> Lattice:
    """That of a linear objective in the integers alone."""
    program = lifted.program
    is_plain = program.size == 1 and program.constant.all() and is_linear(program.numerators)
    if not (lifted.integers and is_plain and (divisor := value_of(program.denominators).item())):
        return Lattice()
    matrix, constant = coefficients([program.numerators], lifted.real)
    if not lifted.is_whole[lifted.own + matrix.indices].all():
        return Lattice()
    return Lattice(constant.item() / divisor, _common_step(np.abs(matrix.data / divisor)))


def _common_step(sizes: Array) -> float:
    """The greatest number of which each is a whole multiple, by Euclid's algorithm; or 0."""
    if not sizes.size:
        return 0.0
    step, finest = 0.0, _FINEST * sizes.max()
    for size in np.unique(sizes).tolist():
        rest = size
        while rest > finest:
            step, rest = rest, abs(math.remainder(step, rest))
        # This removes the rounding that the remainders have gathered.
        step = size / max(round(size / step), 1) if step else 0.0
    counts = sizes / step if step else np.full(1, np.nan)
    return step if (np.abs(counts - counts.round()) <= 1e-14 * counts).all() else 0.0
