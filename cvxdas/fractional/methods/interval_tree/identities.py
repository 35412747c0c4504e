"""Rewrites formulas into equal ones whose plain ranges are narrower.

A range is too wide where a variable occurs twice, and is the whole line at 0/0 or 0·∞. Each
identity here removes such a repetition, and gives a formula its limit where it has no value.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cvxdas.fractional.expressions import rows
from cvxdas.fractional.expressions.binary_rows import (
    PRODUCT,
    RELATIVE_ENTROPY,
    SHARE,
    Extreme,
    LogRatio,
    Quotient,
)
from cvxdas.fractional.expressions.enclosure import Enclosure, clipped
from cvxdas.fractional.expressions.forms import ONE, Form, Nodes, logarithm, power, quotient
from cvxdas.fractional.expressions.rows import Row
from cvxdas.outcome import Array

# Coefficients this close are taken to differ only by the rounding of constants.
_SAME = 4e-15
# Among more logarithms than this in one sum, no pairs are looked for.
_MOST_LOGARITHMS = 200


class Rewriter:
    """Copies the forms of a circuit. The copies equal them at the feasible points of a box.

    Args:
        constraints: Forms that are at least 0 at those points.
    """

    def __init__(self, enclosure: Enclosure, low: Array, high: Array, constraints: Sequence[Form]):
        circuit, self._constraints = enclosure.circuit, constraints
        self.nodes = Nodes((low >= 0).tolist())
        self._copies = {k: Form(self.nodes, {k: 1.0}) for k in range(self.nodes.first_atom)}
        sweep = enclosure.sweep(low[:, None], high[:, None], snap=True)
        for layer, arguments in zip(circuit.layers, sweep.arguments, strict=True):
            for group in layer.groups:
                least, most = (ends[..., 0].T.tolist() for ends in clipped(group, arguments))
                for node, lows, highs in zip(circuit.members(group), least, most, strict=True):
                    self._copies[node] = self._atom(*circuit.nodes.atoms[node], lows, highs)

    def __call__(self, form: Form) -> Form:
        return _paired(self.nodes.total(map(self._copies.__getitem__, form.terms), form.terms.values()))

    def _atom(self, row: Row, given: Sequence[Form], low: list[float], high: list[float]) -> Form:
        arguments = list(map(self, given))
        if isinstance(row, Quotient):
            (top, bottom), positive = arguments, low[1] >= 0 or self._is_implied(given[1])
            if not positive and (high[1] <= 0 or self._is_implied(-given[1])):
                top, bottom, positive = -top, -bottom, True
            if type(row) is LogRatio:
                return self.nodes.atom(replace(row, positive=positive), top, bottom)
            return _ratio(top, bottom, positive, low[1] <= 0 <= high[1] or np.isinf(high[1]))
        if row is PRODUCT:
            for k in (0, 1):
                if low[k] == 0 and np.isinf(high[1 - k] - low[1 - k]):
                    return _perspective(arguments[k], arguments[1 - k])
            return arguments[0] * arguments[1]
        if row is rows.LOG or row is rows.LOG1P:
            return logarithm(arguments[0] + float(row is rows.LOG1P))
        return self.nodes.atom(row, *arguments)

    def _is_implied(self, form: Form) -> bool:
        """Whether a multiple of some constraint shows that the form is at least 0."""
        parts = (_divided(form, known) for known in self._constraints)
        return any(times > 0 and rest.is_nonneg for times, rest in parts)


def _divided(form: Form, by: Form) -> tuple[float, Form]:
    """k and r with form = k·by + r, where r has none of the varying terms of `by`; else k = 0."""
    varying = [node for node in by.terms if node != ONE]
    times = form.terms.get(varying[0], 0.0) / by.terms[varying[0]] if varying else 0.0
    if not times:
        return 0.0, form
    left = (form - by * times).terms
    rest = {k: c for k, c in left.items() if abs(c) > _SAME * abs(form.terms.get(k, 0.0))}
    return (times, Form(form.nodes, rest)) if rest.keys().isdisjoint(varying) else (0.0, form)


def _ratio(top: Form, bottom: Form, positive: bool, is_singular: bool) -> Form:
    """top/bottom. It is singular if the divisor can be 0 or infinite."""
    if not bottom.terms or bottom.is_constant:
        return top / bottom
    if (shared := _share(top, bottom, is_singular)) is not None:
        return shared
    scale, single = top.split()
    row, factors = single.as_atom()
    if is_singular and row is PRODUCT:
        for k in (0, 1):
            if (shared := _share(factors[k], bottom, True)) is not None:
                return factors[1 - k] * shared * scale
    return quotient(single, bottom, positive) * scale


def _share(top: Form, bottom: Form, is_singular: bool) -> Form | None:
    """top/bottom with their common part written once, if they have one."""
    times, rest = _divided(bottom, top)
    if times and not rest.terms:
        return top.nodes.number(1 / times)
    if times and (top * times).is_nonneg and rest.is_nonneg:
        return top.nodes.atom(SHARE, top * times, rest) / times
    times, rest = _divided(top, bottom)
    # Where the two parts have opposite signs they could cancel, and lose their digits.
    if times and (is_singular or (rest * times).is_nonneg):
        return rest / bottom + times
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
            return -nodes.atom(RELATIVE_ENTROPY, t, t + inside[0] / times)
        return inside[0] / times if times and type(row) is Quotient else None
    if row is rows.LOG and (times := _multiple(inside[0], t)) > 0:
        return -nodes.atom(rows.ENTROPY, inside[0]) / times
    if not any(_is_over(t, argument) for argument in inside):
        return None
    scaled = [_perspective(t, argument) for argument in inside]
    if isinstance(row, Extreme) or row is rows.ABS:
        return nodes.atom(row, *scaled)
    if row is rows.LOG or row is rows.LOG1P:
        return -nodes.atom(RELATIVE_ENTROPY, t, scaled[0] + t * float(row is rows.LOG1P))
    if row is rows.ENTROPY:
        return -nodes.atom(RELATIVE_ENTROPY, scaled[0], t)
    if 0 < (exponent := getattr(row, "exponent", None) or 0) < 1:
        return nodes.atom(row, scaled[0]) * power(t, 1 - exponent)
    return None


def _is_over(t: Form, form: Form) -> bool:
    """Whether some term of the form is a quotient by t."""
    atoms = (t.nodes.atoms[node] for node in form.terms if node in t.nodes.atoms)
    return any(type(row) is Quotient and _multiple(inside[1], t) for row, inside in atoms)


def _multiple(form: Form, of: Form) -> float:
    times, rest = _divided(form, of)
    return 0.0 if rest.terms else times


def _paired(form: Form) -> Form:
    """The form with ln(a + b) − ln(b) as one atom, wherever a ≥ 0 shares no variable with b."""
    nodes, logarithms = form.nodes, []
    for node, weight in form.terms.items():
        row, inside = nodes.atoms.get(node, (None, ()))
        if row is rows.LOG or row is rows.LOG1P:
            logarithms.append((node, weight, inside[0] + float(row is rows.LOG1P)))
    if not 1 < len(logarithms) <= _MOST_LOGARITHMS:
        return form
    terms, rates = dict(form.terms), []
    for below, weight, divisor in logarithms:
        for above, opposite, total in logarithms:
            if opposite == -weight and above in terms and below in terms:
                times, rest = _divided(total, divisor)
                if times > 0 and rest.is_nonneg:
                    del terms[above], terms[below]
                    rate = nodes.atom(LogRatio(True), rest / times, divisor, nonneg=True)
                    rates.append((rate + float(np.log(times))) * opposite)
    return nodes.total([Form(nodes, terms), *rates])
