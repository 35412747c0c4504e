"""Symbols for a problem's numbers and arrays, with as few new letters as will do."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
import sympy as sp

from cvxdas.fractional.derivation.indexing.legend import Legend
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Figure, conjugate


class Data:
    """Writes each number in terms of those that it has seen, where it can."""

    def __init__(self, legend: Legend) -> None:
        self._legend = legend
        self._figures: dict[Expr, float] = {}

    def number(self, value: Any) -> Expr:
        """A short number as itself, and a long one by a letter or by numbers that are known."""
        if np.imag(value):
            return self.table(np.asarray(value), [])
        value = float(np.real(value))
        if value < 0:
            return -self.number(-value)
        if not math.isfinite(value):
            return sp.sympify(value)
        if (short := self._short(value)) is not None:
            return short
        if (made := self._made_of_known(value)) is not None:
            return made
        array = self._legend.add("data", (), np.array(value))
        self._figures[array.symbol] = value
        return array.symbol

    def _short(self, value: float) -> Expr:
        if not _is_short(value):
            return None
        value = float(f"{value:.4g}")
        if value.is_integer() and value <= 12:
            return sp.Integer(int(value))
        figure = Figure(re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.4g}"))
        self._figures[figure] = value
        return figure

    def _made_of_known(self, value: float) -> Expr:
        known = [(sp.S.One, 1.0)]
        for symbol, number in self._figures.items():
            known += [(symbol, number), (1 / symbol, 1 / number)]
        known += [(sp.Rational(1, whole), 1 / whole) for whole in (3, 7, 9)]
        for factor, size in known:
            for power in (0, -1, 1):
                if (short := self._short(value / size / math.log(2) ** power)) is not None:
                    return short * factor * sp.log(2) ** power
        return None

    def table(self, values: Any, indices: Sequence[sp.Symbol], role: str = "data") -> Expr:
        """An array at these indices: a known one, a multiple of one, or a new letter."""
        used = ~np.isnan(values)
        if role == "data" and np.isrealobj(values) and (values[used] <= 0).all():
            return -self.table(0.0 - values, indices)
        # Typed arrays such as (1, 2, 3) and (2, 4, 6) are in proportion only by chance.
        scales = role == "data" and not (
            self._legend.is_typed and all(map(_is_short, abs(values[used])))
        )
        known = [array for array in self._legend.arrays.values() if array.role == role]
        for array in (array for array in known if len(array.shape) == values.ndim):
            for order in permutations(range(values.ndim)):
                if (turned := values.transpose(order)).shape == array.shape:
                    entry = array[[indices[axis] for axis in order]]
                    if (found := self._from(turned, array.values, entry, scales)) is not None:
                        return found
        array = self._legend.add(role, values.shape, values)
        self._legend.index_by(array, indices)
        return array[indices]

    @np.errstate(all="ignore")
    def _from(self, values: Any, known: Any, entry: Expr, scales: bool) -> Expr:
        used = ~np.isnan(values)
        values, known = values[used], known[used]
        forms = [(entry, known), (conjugate(entry), known.conj()), (1 / entry, 1 / known)]
        for form, numbers in forms[: 2 + scales]:
            at = np.argmax(abs(values))
            scale = np.real(values[at] / numbers[at]) if scales else 1
            if np.allclose(scale * numbers, values, rtol=1e-13, atol=0):
                return self.number(scale) * form
        return None


def _is_short(value: float) -> bool:
    return math.isclose(float(f"{value:.4g}"), value, rel_tol=1e-13)
