"""The problem in the shape that the tree bounds, with the box that holds all its points."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from cvxdas.fractional.errors import Empty
from cvxdas.fractional.expressions import rows
from cvxdas.fractional.expressions.binary_rows import MAXIMUM, MINIMUM, Quotient
from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.fallback import Fallback
from cvxdas.fractional.expressions.forms import Form
from cvxdas.fractional.expressions.graph import Circuit
from cvxdas.fractional.expressions.intervals import Interval
from cvxdas.fractional.methods.interval_tree.compound_rows import SHARE
from cvxdas.fractional.methods.interval_tree.identities import Rewriter
from cvxdas.fractional.ranges.residuals import Residuals, propagated, rounded
from cvxdas.outcome import Array

_LARGEST_MATRIX = 6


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
        self.coordinates, objective = residuals.coordinates, residuals.graph.forms[0]
        self.integer, self._nodes = self.coordinates.integer, objective.nodes
        given = _inequalities(residuals, tolerance)
        self.low, self.high = self._root(residuals.limits, given, tolerance)
        rewriter = Rewriter(
            Enclosure(Circuit(self._nodes, [objective, *given])), self.low, self.high, given
        )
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
        used = [group.row for layer in self.circuit.layers for group in layer.groups]
        self.may_jump = any(isinstance(row, rows.Staircase | Fallback) for row in used)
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

    def _ranges(self, forms: Sequence[Form]) -> tuple[Array, Array]:
        if all(form.is_constant for form in forms):
            return (np.array([form.offset for form in forms]),) * 2
        return Enclosure(Circuit(self._nodes, forms)).ranges(self.low, self.high)

    def _root(self, limits: Interval, constraints: list[Form], tolerance: float) -> Interval:
        low, high = limits
        if tolerance:
            low, high = low - tolerance * np.abs(low), high + tolerance * np.abs(high)
        low, high = rounded(low, high, self.integer)
        if constraints and (low <= high).all():
            enclosure = Enclosure(Circuit(self._nodes, constraints))
            allowed = np.zeros(len(constraints)), np.full(len(constraints), np.inf)
            low, high = propagated(enclosure, (low, high), allowed, self.integer)
        if not (low <= high).all():
            raise Empty
        return low, high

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


def _inequalities(residuals: Residuals, tolerance: float) -> list[Form]:
    """The distinct forms that must be at least 0, but for the limits on single coordinates."""
    forms = list(_minors(residuals))
    for row in np.flatnonzero(~residuals.is_limit)[1:]:
        form = residuals.graph.forms[row]
        forms += [form, -form] if residuals.ceiling[row] == 0 else [form]
    loosened = (form + tolerance * abs(form.offset) if tolerance else form for form in forms)
    return list({form.key: form for form in loosened if not form.is_nonneg}.values())


def _minors(residuals: Residuals) -> Iterator[Form]:
    """The principal minors of order 2 of each small semidefinite matrix. They limit its entries."""
    for matrix in residuals.semidefinite:
        if matrix.ndim == 2 and matrix.shape[0] <= _LARGEST_MATRIX:
            entries = residuals.graph.entries(matrix)
            for i, j in itertools.combinations(range(len(entries)), 2):
                between = (entries[i, j] + entries[j, i].conjugate()) / 2
                yield entries[i, i].real * entries[j, j].real - between.squared_magnitude()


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
