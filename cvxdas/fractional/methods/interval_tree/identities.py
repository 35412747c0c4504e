"""Rewrites formulas into equal ones whose plain ranges are narrower.

A range is too wide where a variable occurs twice, and is the whole line at 0/0 or 0·∞. Each
identity here removes such a repetition, and gives a formula its limit where it has no value.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cvxdas.fractional.expressions import rows
from cvxdas.fractional.expressions.binary_rows import (
    PRODUCT,
    RELATIVE_ENTROPY,
    Extreme,
    LogRatio,
    Quotient,
)
from cvxdas.fractional.expressions.enclosure import Enclosure, clipped
from cvxdas.fractional.expressions.forms import Form, Nodes, logarithm, power, quotient
from cvxdas.fractional.expressions.rows import Row
from cvxdas.fractional.methods.interval_tree.compound_rows import SHARE, SLOT_RATE
from cvxdas.fractional.methods.interval_tree.sums import divided, nested, paired
from cvxdas.outcome import Array


class Rewriter:
    """Copies the forms of a circuit. The copies equal them at the feasible points of a box.

    Args:
        constraints: Forms that are at least 0 at those points.
    """

    def __init__(self, enclosure: Enclosure, low: Array, high: Array, constraints: Sequence[Form]):
        circuit, self._constraints = enclosure.circuit, constraints
        self.nodes = Nodes((low >= 0).tolist())
        self._copies = {k: Form(self.nodes, {k: 1.0}) for k in range(self.nodes.first_atom)}
        self._open = set((1 + np.flatnonzero(np.isinf(high - low))).tolist())
        sweep = enclosure.sweep(low[:, None], high[:, None], snap=True)
        for layer, arguments in zip(circuit.layers, sweep.arguments, strict=True):
            for group in layer.groups:
                least, most = (ends[..., 0].T.tolist() for ends in clipped(group, arguments))
                for node, lows, highs in zip(circuit.members(group), least, most, strict=True):
                    self._copies[node] = self._atom(*circuit.nodes.atoms[node], lows, highs)

    def __call__(self, form: Form) -> Form:
        copy = self.nodes.total(map(self._copies.__getitem__, form.terms), form.terms.values())
        return nested(paired(copy), self._open)

    def _atom(self, row: Row, given: Sequence[Form], low: list[float], high: list[float]) -> Form:
        arguments = list(map(self, given))
        if isinstance(row, Quotient):
            (top, bottom), positive = arguments, low[1] >= 0 or self._is_implied(given[1])
            if not positive and (high[1] <= 0 or self._is_implied(-given[1])):
                top, bottom, positive = -top, -bottom, True
            is_singular = low[1] <= 0 <= high[1] or high[1] - low[1] == np.inf
            if type(row) is Quotient:
                return _ratio(top, bottom, positive, is_singular)
            if is_singular and (shared := _share(top, bottom, positive, True)) is not None:
                return logarithm(shared + 1.0)
            return self.nodes.atom(LogRatio(positive), top, bottom)
        if row is PRODUCT:
            for k, sign in itertools.product((0, 1), (1.0, -1.0)):
                is_open = low[k] <= 0 <= high[k] and high[1 - k] - low[1 - k] == np.inf
                end = low[k] if sign > 0 else high[k]
                if is_open and (end == 0 or self._is_implied(given[k] * sign)):
                    return _perspective(arguments[k] * sign, arguments[1 - k]) * sign
            return arguments[0] * arguments[1]
        if row is rows.LOG or row is rows.LOG1P:
            return logarithm(arguments[0] + float(row is rows.LOG1P))
        if row is RELATIVE_ENTROPY:
            return _relative_entropy(*arguments)
        return self.nodes.atom(row, *arguments)

    def _is_implied(self, form: Form) -> bool:
        """Whether a multiple of some constraint shows that the form is at least 0."""
        parts = (divided(form, known) for known in self._constraints)
        return any(times > 0 and rest.is_nonneg for times, rest in parts)


def _ratio(top: Form, bottom: Form, positive: bool, is_singular: bool) -> Form:
    """top/bottom. It is singular if the divisor can be 0 or infinite."""
    if not bottom.terms or bottom.is_constant:
        return top / bottom
    if (shared := _share(top, bottom, positive, is_singular)) is not None:
        return shared
    scale, single = top.split()
    row, factors = single.as_atom()
    if is_singular and row is PRODUCT:
        for k in (0, 1):
            if (shared := _share(factors[k], bottom, positive, True)) is not None:
                return factors[1 - k] * shared * scale
    return quotient(single, bottom, positive) * scale


def _share(top: Form, bottom: Form, positive: bool, is_singular: bool) -> Form | None:
    """top/bottom with their common part written once, if they have one."""
    times, rest = divided(bottom, top)
    if times and not rest.terms:
        return top.nodes.number(1 / times)
    if times and (top * times).is_nonneg and rest.is_nonneg:
        return top.nodes.atom(SHARE, top * times, rest) / times
    times, rest = divided(top, bottom)
    # Where the two parts have opposite signs they could cancel, and lose their digits.
    if times and (is_singular or (rest * times).is_nonneg):
        return (quotient(rest, bottom, positive) if rest.terms else rest) + times
    return None


def _perspective(t: Form, form: Form) -> Form:
    """t·form for t ≥ 0, multiplied out where a term has a limit at t = 0."""
    nodes, found, rest = t.nodes, [], {}
    for node, coefficient in form.terms.items():
        term = _times_atom(t, *nodes.atoms[node]) if node in nodes.atoms else None
        if term is None:
            rest[node] = coefficient
        else:
            found.append(term * coefficient)
    return nodes.total([*found, t * Form(nodes, rest)])


def _times_atom(t: Form, row: Row, inside: Sequence[Form]) -> Form | None:
    nodes = t.nodes
    if isinstance(row, Quotient):
        times = _multiple(inside[1], t)
        if type(row) is LogRatio and times > 0:
            return -_relative_entropy(t, t + inside[0] / times)
        return inside[0] / times if times and type(row) is Quotient else None
    if row is rows.LOG and (times := _multiple(inside[0], t)) > 0:
        return -nodes.atom(rows.ENTROPY, inside[0]) / times
    if not any(_is_over(t, argument) for argument in inside):
        return None
    scaled = [_perspective(t, argument) for argument in inside]
    if isinstance(row, Extreme) or row is rows.ABS:
        return nodes.atom(row, *scaled)
    if row is rows.LOG or row is rows.LOG1P:
        return -_relative_entropy(t, scaled[0] + t * float(row is rows.LOG1P))
    if row is rows.ENTROPY:
        return -_relative_entropy(scaled[0], t)
    if 0 < (exponent := getattr(row, "exponent", None) or 0) < 1:
        return nodes.atom(row, scaled[0]) * power(t, 1 - exponent)
    return None


def _relative_entropy(a: Form, b: Form) -> Form:
    times, rest = divided(b, a)
    if times > 0 and rest.is_nonneg:
        rate = a.nodes.atom(SLOT_RATE, a, rest / times) if rest.terms else a.nodes.number(0.0)
        return -rate - a * float(np.log(times))
    return a.nodes.atom(RELATIVE_ENTROPY, a, b)


def _is_over(t: Form, form: Form) -> bool:
    """Whether some term of the form is a quotient by t."""
    atoms = (t.nodes.atoms[node] for node in form.terms if node in t.nodes.atoms)
    return any(type(row) is Quotient and _multiple(inside[1], t) for row, inside in atoms)


def _multiple(form: Form, of: Form) -> float:
    times, rest = divided(form, of)
    return 0.0 if rest.terms else times
