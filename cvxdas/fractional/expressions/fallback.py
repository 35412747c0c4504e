"""A row for an atom that the table lacks, from what CVXPY knows of it."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Elementwise
from cvxdas.fractional.expressions.intervals import Interval
from cvxdas.fractional.expressions.rows import Row
from cvxdas.fractional.expressions.tape import dense, numeric_of
from cvxdas.outcome import Array
from cvxdas.tolerances import FACTORISATION

_STEP = 6e-6  # The cube root of the machine's precision, which is best for a central difference.


class Fallback(Row):
    """One real number of an atom's value, as a function of all the numbers in its arguments.

    Its derivative is CVXPY's, or else a difference. Its range follows from its sign and monotony.

    Args:
        entry: Which entry of the value, in C order.
        imaginary: Whether it is that entry's imaginary part.
    """

    def __init__(self, atom: Any, entry: int, imaginary: bool) -> None:
        self.atom, self._entry, self._imaginary = atom, entry, imaginary
        self._compute = numeric_of(atom)
        self._complex = [argument.is_complex() for argument in atom.args]
        self._shapes = [() if isinstance(atom, Elementwise) else a.shape for a in atom.args]
        self._counts = [
            int(np.prod(shape)) * (1 + both)
            for shape, both in zip(self._shapes, self._complex, strict=True)
        ]
        self.nonneg = atom.is_nonneg()

    def value(self, x: Array) -> Array:
        return _each(self._value, x)

    def slopes(self, x: Array) -> Sequence[Array]:
        return list(_each(self._gradient, x))

    def range(self, low: Array, high: Array) -> Interval:
        least = np.full(low.shape[1:], 0.0 if self.nonneg else -np.inf)
        most = np.full(low.shape[1:], 0.0 if self.atom.is_nonpos() else np.inf)
        directions = self._directions()
        if directions is not None:
            rises = np.repeat(directions, self._counts)[:, None, None]
            corners = np.where(rises, low, high), np.where(rises, high, low)
        else:
            corners = low, low
        narrow = (high - low <= 1e-13 * abs(low)).all(axis=0)
        # Outside its domain an atom may have a value that means nothing.
        monotone = directions is not None and (not self.atom._domain() or (low >= 0).all(axis=0))
        usable = narrow | monotone
        for corner, end, side in (corners[0], least, -1), (corners[1], most, 1):
            chosen = usable & np.isfinite(corner).all(axis=0)
            if chosen.any():
                value = self.value(corner[:, chosen])
                size = np.abs(value) + np.abs(corner[:, chosen]).max(axis=0)
                value = np.where(np.isfinite(value), side * value + FACTORISATION * size, np.inf)
                end[chosen] = side * np.minimum(side * end[chosen], value)
        return least, most

    def slope_ranges(self, low: Array, high: Array, value: Interval) -> Sequence[Interval]:
        endless = np.full(low.shape[1:], np.inf)
        return [(-endless, endless)] * len(low)

    def _directions(self) -> list[bool] | None:
        """Whether it rises with each argument; None unless it is monotone in all of them."""
        atom = self.atom
        rises = [a.is_constant() or atom.is_incr(k) for k, a in enumerate(atom.args)]
        monotone = all(up or atom.is_decr(k) for k, up in enumerate(rises))
        # For a matrix atom, CVXPY may mean the order of semidefinite matrices.
        plain = all(len(shape) < 2 for shape in self._shapes) and not any(self._complex)
        return rises if monotone and plain else None

    def _arguments(self, x: Array) -> list[Array]:
        parts = np.split(x, np.cumsum(self._counts)[:-1])
        return [
            (part[: len(part) // 2] + 1j * part[len(part) // 2 :] if both else part).reshape(shape)
            for part, shape, both in zip(parts, self._shapes, self._complex, strict=True)
        ]

    def _value(self, x: Array) -> float:
        try:
            value = dense(self._compute(self._arguments(x))).ravel()[self._entry]
        except (ValueError, np.linalg.LinAlgError):  # How matrix atoms meet NaN.
            return np.nan
        return float(value.imag if self._imaginary else value.real)

    def _gradient(self, x: Array) -> Array:
        if not np.isfinite(self._value(x)):
            return np.full(len(x), np.nan)
        if isinstance(self.atom, cp.log_det):
            matrix = self._arguments(x)[0]
            inverse = np.linalg.inv((matrix + matrix.conj().T) / 2).ravel()
            return np.concatenate([inverse.real, inverse.imag], dtype=float)[: len(x)]
        given = self._from_cvxpy(x)
        return self._differences(x) if given is None else given

    def _from_cvxpy(self, x: Array) -> Array | None:
        atom = self.atom
        if any(self._complex) or atom.size > 1 or isinstance(atom, Elementwise | cp.perspective):
            return None
        try:
            parts = atom._grad(self._arguments(x))
        except (NotImplementedError, IndexError, ValueError, np.linalg.LinAlgError):
            return None
        if parts is None or len(parts) != len(self._shapes) or any(p is None for p in parts):
            return None
        pairs = zip(parts, self._shapes, strict=True)
        return np.concatenate([dense(p).reshape(shape, order="F").ravel() for p, shape in pairs])

    def _differences(self, x: Array) -> Array:
        sizes = np.maximum(np.abs(x), 1e-3 * (np.abs(x).max() or 1))
        here, slopes = self._value(x), np.empty(len(x))
        for k, step in enumerate(_STEP * sizes):
            move = step * (np.arange(len(x)) == k)
            sides = np.array([self._value(x + move) - here, here - self._value(x - move)]) / step
            slopes[k] = sides[np.isfinite(sides)].sum() / np.isfinite(sides).sum()
        return slopes


def _each(function: Callable[[Array], Any], x: Array) -> Array:
    return np.apply_along_axis(function, 0, x)
