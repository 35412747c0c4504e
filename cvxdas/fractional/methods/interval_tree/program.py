"""The problem in the shape that the tree bounds, with the box that holds all its points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from cvxdas.fractional.expressions import rows
from cvxdas.fractional.expressions.binary_rows import MAXIMUM, MINIMUM, Quotient
from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.forms import ONE, Form
from cvxdas.fractional.expressions.graph import Circuit
from cvxdas.fractional.methods.interval_tree.compound_rows import SHARE
from cvxdas.fractional.methods.interval_tree.identities import Rewriter
from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.outcome import Array

_NARROWING_ROUNDS = 8
# An end this close to a whole number counts as that number.
_WHOLE = 1e-9


class Empty(Exception):
    """No point meets the constraints."""


class Program:
    """Maximise the least of some Nₖ/Dₖ + cₖ with Dₖ > 0, where some forms gᵢ are at least 0.

    Most objectives are one piece with D = 1.

    Args:
        tolerance: The share of its constant by which each constraint may be missed.

    Attributes:
        circuit: Its values are the numerators, the denominators, and the constraints.
        low, high: The root box.
        bound: A first bound. That −|x| ≤ 0 does not show in its pieces x and −x.
        is_open: Whether the root box has an infinite side.

    Raises:
        Empty: The ranges alone show that.
    """

    def __init__(self, residuals: Residuals, tolerance: float = 0.0) -> None:
        self.coordinates, (objective, *constraints) = residuals.coordinates, residuals.graph.forms
        self.low, self.high = self.coordinates.low.copy(), self.coordinates.high.copy()
        self.integer, self._nodes = self.coordinates.integer, objective.nodes
        equal = zip(constraints, residuals.ceiling[1:] == 0, strict=True)
        constraints += [-form for form, is_equality in equal if is_equality]
        given = self._narrow([form + tolerance * abs(form.offset) for form in constraints])
        rewriter = Rewriter(residuals.enclosure, self.low, self.high, given)
        self._nodes = rewriter.nodes
        given = self._cleared([part for form in given for part in _least_of(rewriter(form))])
        objective = rewriter(objective)
        ratios = self._as_ratios(list(_least_of(objective)))
        self.bound = float(self._ranges([objective])[1][0]) if len(ratios) > 1 else np.inf
        self.is_open = bool(np.isinf(self.high - self.low).any())
        numerators, denominators, offsets = zip(*ratios, strict=True)
        self.offsets = np.array(offsets)[:, None]
        self.circuit = Circuit(self._nodes, [*numerators, *denominators, *given])
        self.enclosure = Enclosure(self.circuit)
        self.pieces, self.rows = len(ratios), len(given)
        self.numerators, self.denominators = slice(len(ratios)), slice(len(ratios), 2 * len(ratios))
        self.constraints = slice(2 * len(ratios), None)
        self.has_ratio = not all(form.is_constant for form in denominators)

    @cached_property
    def size(self) -> Array:
        """Each coordinate's width in the root box; if that is open, the size of its end, or 1."""
        width, ends = self.high - self.low, np.abs([self.low, self.high])
        size = np.where(np.isfinite(width), width, np.where(np.isinf(ends), 0, ends).max(axis=0))
        return np.where(size > 0, size, 1)

    @cached_property
    def opposing(self) -> tuple[Array, Array]:
        """For each coordinate, a 1 for each constraint that it may break by rising; by falling."""
        sweep = self.enclosure.sweep(self.low[:, None], self.high[:, None])
        weights = np.eye(len(self.circuit.forms))[:, self.constraints]
        least, most = self.enclosure.slopes(sweep, weights)[..., 0]
        return 1.0 * (least < 0), 1.0 * (most > 0)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The objective and the constraints at a batch of points."""
        values = self.circuit.values(points)
        pieces = values[self.numerators] / values[self.denominators] + self.offsets
        return pieces.min(axis=0), values[self.constraints]

    def objective_range(self, values: Array) -> tuple[Array, Array]:
        """The range of each piece, from those of the circuit's values."""
        (n0, n1), (d0, d1) = values[:, self.numerators], values[:, self.denominators]
        if self.has_ratio:
            n0, n1 = n0 / np.where(n0 < 0, d0, d1), n1 / np.where(n1 > 0, d0, d1)
        return np.fmax(n0 + self.offsets, -np.inf), np.fmin(n1 + self.offsets, np.inf)

    def rounded(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Boxes with whole ends for the integers."""
        if not self.integer.any():
            return low, high
        whole = self.integer.reshape(-1, *[1] * (low.ndim - 1))
        least, most = np.ceil(low - _WHOLE), np.floor(high + _WHOLE)
        return np.where(whole, least, low), np.where(whole, most, high)

    def _ranges(self, forms: Sequence[Form]) -> tuple[Array, Array]:
        if all(form.is_constant for form in forms):
            return (np.array([form.offset for form in forms]),) * 2
        return Enclosure(Circuit(self._nodes, forms)).ranges(self.low, self.high)

    def _narrow(self, constraints: list[Form]) -> list[Form]:
        """Shrink the root box, and give the constraints that are not mere limits of it."""
        others: dict[object, Form] = {}
        for form in constraints:
            varying = [node for node in form.terms if node != ONE]
            if len(varying) == 1 and varying[0] < self._nodes.first_atom:
                slope, k = form.terms[varying[0]], varying[0] - 1
                end, tighter = (self.low, max) if slope > 0 else (self.high, min)
                end[k] = tighter(end[k], 0.0 - form.offset / slope)
            elif not form.is_nonneg:
                others[form.key] = form
        enclosure = Enclosure(Circuit(self._nodes, [*others.values()])) if others else None
        for _ in range(_NARROWING_ROUNDS):
            self.low, self.high = before = self.rounded(self.low, self.high)
            if not (self.low <= self.high).all():
                raise Empty
            if enclosure is None:
                break
            limits = np.zeros(len(others)), np.full(len(others), np.inf)
            low, high = self.rounded(*enclosure.narrow(*before, *limits))
            same_sides = np.isinf([low, high]) == np.isinf(before)
            settled = same_sides.all() and not (high - low < 0.9 * (before[1] - before[0])).any()
            if (low > high).any():
                raise Empty
            self.low, self.high = low, high
            if settled:
                break
        return [*others.values()]

    def _as_ratios(self, forms: list[Form]) -> list[tuple[Form, Form, float]]:
        """Each form as N/D + c with D > 0, where D is 1 unless the form is such a quotient."""
        found = [(form, self._nodes.number(1.0), 0.0) for form in forms]
        quotients = {}
        for k, form in enumerate(forms):
            scale, single = (form - form.offset).split()
            row, inside = single.as_atom()
            if type(row) is Quotient or row is SHARE:
                divisor = inside[0] + inside[1] if row is SHARE else inside[1]
                quotients[k] = inside[0] * scale, divisor, form.offset
        least, _ = self._ranges([ratio[1] for ratio in quotients.values()])
        for (k, ratio), low in zip(quotients.items(), least, strict=True):
            found[k] = ratio if low > 0 else found[k]
        return found

    def _cleared(self, constraints: list[Form]) -> list[Form]:
        """The constraints that can fail in the root box, each multiplied by its denominator."""
        least, _ = self._ranges(constraints)
        open_ = [form for form, low in zip(constraints, least, strict=True) if not low >= 0]
        return [top + bottom * offset for top, bottom, offset in self._as_ratios(open_)]


def _least_of(form: Form) -> Iterator[Form]:
    """Forms of which this one is the least. A minimum, or minus a maximum, is taken apart."""
    waiting = [form]
    while waiting:
        form = waiting.pop()
        atoms = [node for node in form.terms if node >= form.nodes.first_atom]
        if len(atoms) == 1:
            scale, (row, inside) = form.terms[atoms[0]], form.nodes.atoms[atoms[0]]
            if row is rows.ABS:
                row, inside = MAXIMUM, (inside[0], -inside[0])
            if row is (MINIMUM if scale > 0 else MAXIMUM):
                rest = form - Form(form.nodes, {atoms[0]: scale})
                waiting += [rest + part * scale for part in inside]
                continue
        yield form
