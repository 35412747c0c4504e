"""Identities for sums whose terms have a part in common."""

import itertools

import numpy as np

from cvxdas.fractional.expressions import rows
from cvxdas.fractional.expressions.binary_rows import LogRatio
from cvxdas.fractional.expressions.forms import ONE, Form

# Coefficients this close are taken to differ only by the rounding of constants.
_SAME = 4e-15
# Among more logarithms than this in one sum, no pairs are looked for.
_MOST_LOGARITHMS = 200


def divided(form: Form, by: Form) -> tuple[float, Form]:
    """k and r with form = k·by + r, where r has none of the varying terms of `by`; else k = 0."""
    varying = [node for node in by.terms if node != ONE]
    times = form.terms.get(varying[0], 0.0) / by.terms[varying[0]] if varying else 0.0
    if not times:
        return 0.0, form
    left = (form - by * times).terms
    rest = {k: c for k, c in left.items() if abs(c) > _SAME * abs(form.terms.get(k, 0.0))}
    return (times, Form(form.nodes, rest)) if rest.keys().isdisjoint(varying) else (0.0, form)


def paired(form: Form) -> Form:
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
                times, rest = divided(total, divisor)
                if times > 0 and rest.is_nonneg:
                    del terms[above], terms[below]
                    rate = nodes.atom(LogRatio(True), rest / times, divisor, nonneg=True)
                    rates.append((rate + float(np.log(times))) * opposite)
    return nodes.total([Form(nodes, terms), *rates])


def nested(form: Form, coordinates: set[int]) -> Form:
    """The form with the powers of each of these nodes in Horner's scheme.

    Far out, x² − x⁴ is ∞ − ∞, but x²·(1 − x²) has a sign.
    """
    nodes = form.nodes
    powers: dict[int, list[tuple[float, int]]] = {}
    for node in form.terms if coordinates else ():
        row, inside = nodes.atoms.get(node, (None, [Form(nodes, {node: 1.0})]))
        exponent = getattr(row, "exponent", None) if row else 1.0
        base = max(inside[0].terms, default=ONE)
        if exponent and exponent > 0 and base in coordinates and inside[0].terms == {base: 1.0}:
            powers.setdefault(base, []).append((exponent, node))
    terms, polynomials = dict(form.terms), []
    for base, own in powers.items():
        exponents = sorted({0.0, *(exponent for exponent, _ in own)}, reverse=True)
        if len(exponents) > 2 and (nodes.nonneg[base] or all(p % 1 == 0 for p in exponents)):
            inner, x = nodes.number(0.0), Form(nodes, {base: 1.0})
            for high, low in itertools.pairwise(exponents):
                inner += sum(terms.pop(node) for exponent, node in own if exponent == high)
                step = high - low
                inner *= x if step == 1 else nodes.atom(rows.power(step, step % 2 == 1), x)
            polynomials.append(inner)
    return nodes.total([Form(nodes, terms), *polynomials])
