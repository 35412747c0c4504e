"""The entries of some variables as one real vector, with no entry that another one fixes."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.declared import declared_limits, discrete_entries
from cvxdas.fractional.expressions.intervals import Selection
from cvxdas.fractional.expressions.tape import dense
from cvxdas.outcome import Array, Location


class Coordinates:
    """A plain variable gives its entries in C order, and a complex one its real parts first.

    A symmetric or Hermitian one gives its upper triangle. That it is PSD is not held here.

    Attributes:
        slices: Each variable's coordinates, by its id.
        low, high: The declared limits of each coordinate, at the Parameters' present values.
        integer: Which coordinates must be whole numbers.
        layouts: For each variable's id, the coordinate (from the variable's first) of each entry's
            real part and of its imaginary part, or −1 for none; and the sign of the latter.
    """

    def __init__(self, variables: Sequence[cp.Variable]) -> None:
        self.variables = list({variable.id: variable for variable in variables}.values())
        self.layouts = {variable.id: _layout(variable) for variable in self.variables}
        self.slices: dict[int, slice] = {}
        self.size = 0
        for key, (real, imaginary, _) in self.layouts.items():
            count = int(max(real.max(initial=-1), imaginary.max(initial=-1))) + 1
            self.slices[key] = slice(self.size, self.size + count)
            self.size += count
        self.low, self.high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        self.integer = np.zeros(self.size, dtype=bool)
        for variable in self.variables:
            self._declare(variable)

    def flat(self, location: Location) -> Array:
        """The coordinates of a location."""
        point = np.zeros(self.size)
        for key, (real, imaginary, sign) in self.layouts.items():
            own, value = point[self.slices[key]], dense(location[key]).reshape(real.shape)
            own[real[real >= 0]] = value.real[real >= 0]
            own[imaginary[imaginary >= 0]] = (sign * value.imag)[imaginary >= 0]
        return point

    def location(self, point: Array) -> Location:
        """The inverse of `flat`."""
        location = {}
        for variable in self.variables:
            real, imaginary, sign = self.layouts[variable.id]
            own = np.append(point[self.slices[variable.id]], 0.0)
            value = own[real] + 1j * sign * own[imaginary] if variable.is_complex() else own[real]
            location[variable.id] = np.asarray(value)
        return location

    def owner(self, coordinate: int) -> cp.Variable:
        """The variable that a coordinate belongs to."""
        return next(v for v in self.variables if coordinate < self.slices[v.id].stop)

    def _declare(self, variable: cp.Variable) -> None:
        real, held = self.layouts[variable.id][0], variable.attributes
        low, high = (-np.inf, np.inf) if variable.is_complex() else declared_limits(variable)
        boolean, whole = discrete_entries(variable)
        low = np.where(boolean, np.maximum(low, 0), low)
        high = np.where(boolean, np.minimum(high, 1), high)
        if held["PSD"] or held["NSD"]:
            diagonal = np.eye(real.shape[-1], dtype=bool)
            low = np.where(diagonal & held["PSD"], np.maximum(low, 0), low)
            high = np.where(diagonal & held["NSD"], np.minimum(high, 0), high)
        used = real >= 0
        at = real[used] + self.slices[variable.id].start
        np.maximum.at(self.low, at, low[used])
        np.minimum.at(self.high, at, high[used])
        np.logical_or.at(self.integer, at, whole[used])


def _layout(variable: cp.Variable) -> tuple[Selection, Selection, Array]:
    held, shape = variable.attributes, variable.shape
    free, sign = np.ones(shape, dtype=bool), np.ones(shape)
    mirrored = any(held[name] for name in ("symmetric", "hermitian", "PSD", "NSD"))
    if held["sparsity"]:
        free = np.zeros(shape, dtype=bool)
        free[variable.sparse_idx] = True
    elif held["diag"]:
        free = np.eye(shape[0], dtype=bool)
    real, imaginary = np.full(shape, -1), np.full(shape, -1)
    if not held["imag"]:
        own = np.triu(free) if mirrored else free
        real[own] = np.arange(own.sum())
    if variable.is_complex():
        own = np.triu(free, 1) if mirrored else free
        imaginary[own] = real.max() + 1 + np.arange(own.sum())
    if mirrored:
        real, imaginary = (np.maximum(part, part.swapaxes(-1, -2)) for part in (real, imaginary))
        sign = 2 * np.triu(sign) - 1
    return real, imaginary, sign
