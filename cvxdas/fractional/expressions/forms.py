"""Each entry of an expression as an affine form in the coordinates and in scalar atoms.

Equal atoms are made once, so that loops over scalars and vector formulas end as the same graph.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from cvxdas.conic.exactness import is_even
from cvxdas.fractional.expressions import rows
from cvxdas.fractional.expressions.binary_rows import PRODUCT, LogRatio, Quotient
from cvxdas.fractional.expressions.rows import Row

Terms = dict[int, Any]
"""A coefficient for each node, which may be complex. It is never 0, and never changed."""

ONE = 0
"""The node that is the number 1. The coordinates come next, and then the atoms."""


class Nodes:
    """The real numbers that forms are made of, each after those that it depends on.

    Attributes:
        atoms: The row and the arguments of each node that is an atom.
        domain: The forms that must be at least 0 for all atoms to have a value.
    """

    def __init__(self, nonneg: Sequence[bool]) -> None:
        self.first_atom = 1 + len(nonneg)
        self.atoms: dict[int, tuple[Row, Sequence[Form]]] = {}
        self.domain: dict[tuple[Any, ...], Form] = {}
        self.nonneg = [True, *nonneg]
        self._made: dict[tuple[Any, ...], Form] = {}

    def number(self, value: complex) -> Form:
        return Form(self, {ONE: value} if value else {})

    def total(self, forms: Iterable[Form], weights: Iterable[Any] | None = None) -> Form:
        terms: Terms = {}
        pairs = ((f, 1.0) for f in forms) if weights is None else zip(forms, weights, strict=True)
        for form, weight in pairs:
            for node, coefficient in form.terms.items():
                terms[node] = terms.get(node, 0.0) + weight * coefficient
        return Form(self, terms if all(terms.values()) else {k: c for k, c in terms.items() if c})

    def atom(self, row: Row, *arguments: Form, nonneg: bool = False) -> Form:
        """The row at these real arguments."""
        for position in row.nonneg_arguments:
            self.require(arguments[position])
        if all(argument.is_constant for argument in arguments):
            given = np.array([argument.offset for argument in arguments], dtype=float)
            return self.number(float(row.value(given.reshape(-1, 1, 1))[0, 0]))
        key = row, *(argument.key for argument in arguments)
        if key not in self._made:
            self.atoms[len(self.nonneg)] = row, arguments
            self._made[key] = Form(self, {len(self.nonneg): 1.0})
            self.nonneg.append(nonneg or row.nonneg)
        return self._made[key]

    def needed_by(self, forms: Iterable[Form]) -> set[int]:
        """The nodes in these forms, and all that those depend on."""
        needed = {node for form in forms for node in form.terms}
        for node in reversed(self.atoms):
            if node in needed:
                needed.update(*(argument.terms for argument in self.atoms[node][1]))
        return needed

    def require(self, form: Form) -> None:
        """Note that the form must be at least 0."""
        if not form.is_nonneg:
            self.domain.setdefault(form.key, form)


class Form:
    """A number that depends on the coordinates, with the arithmetic of one."""

    __slots__ = "nodes", "terms"

    def __init__(self, nodes: Nodes, terms: Terms) -> None:
        self.nodes, self.terms = nodes, terms

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for equal forms. A flat tuple of numbers spares the garbage collector."""
        order = sorted(self.terms)
        return (*order, *map(self.terms.__getitem__, order))

    @property
    def offset(self) -> Any:
        return self.terms.get(ONE, 0.0)

    @property
    def is_constant(self) -> bool:
        return len(self.terms) == (ONE in self.terms)

    @property
    def is_complex(self) -> bool:
        return isinstance(sum(self.terms.values()), complex)

    @property
    def is_nonneg(self) -> bool:
        """Whether its terms show that this real form is at least 0."""
        nonneg = self.nodes.nonneg
        return all(nonneg[node] and coefficient > 0 for node, coefficient in self.terms.items())

    @property
    def real(self) -> Form:
        if not self.is_complex:
            return self
        return Form(self.nodes, {k: c.real for k, c in self.terms.items() if c.real})

    @property
    def imag(self) -> Form:
        return Form(self.nodes, {k: c.imag for k, c in self.terms.items() if c.imag})

    def conjugate(self) -> Form:
        return Form(self.nodes, {k: c.conjugate() for k, c in self.terms.items()})

    def split(self) -> tuple[float, Form]:
        """A single term as its coefficient and its node. Any other form is 1 times itself."""
        if len(self.terms) != 1 or 1.0 in self.terms.values():
            return 1.0, self
        ((node, coefficient),) = self.terms.items()
        return coefficient, Form(self.nodes, {node: 1.0})

    def as_atom(self) -> tuple[Any, Sequence[Form]]:
        """The row and the arguments, if the form is just one atom."""
        if len(self.terms) == 1 and 1.0 in self.terms.values():
            return self.nodes.atoms.get(next(iter(self.terms)), (None, ()))
        return None, ()

    def __add__(self, other: Any) -> Form:
        return self.nodes.total([self, self._form(other)])

    def __sub__(self, other: Any) -> Form:
        return self.nodes.total([self, self._form(other)], [1.0, -1.0])

    def __neg__(self) -> Form:
        return self * -1.0

    def __mul__(self, other: Any) -> Form:
        if not isinstance(other, Form):
            return self if other == 1 else self.nodes.total([self], [other])
        if other.is_constant or self.is_constant:
            return self * other.offset if other.is_constant else other * self.offset
        if self.is_complex or other.is_complex:
            (a, b), (c, d) = (self.real, self.imag), (other.real, other.imag)
            return self.nodes.total([a * c, b * d, a * d, b * c], [1.0, -1.0, 1j, 1j])
        (first, a), (second, b) = self._oriented(), other._oriented()
        return _product(a, b) * (first * second)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Form:
        other = self._form(other)
        if other.is_constant and other.terms:
            return Form(self.nodes, {k: c / other.offset for k, c in self.terms.items()})
        if other.is_complex:
            return self * other.conjugate() / other.squared_magnitude()
        if self.is_complex:
            return self.real / other + self.imag / other * 1j
        (first, a), (second, b) = self.split(), other.split()
        return quotient(a, b) * (first / second)

    def squared_magnitude(self) -> Form:
        parts = [self.real, self.imag] if self.is_complex else [self]
        return self.nodes.total([part * part for part in parts])

    def _form(self, other: Any) -> Form:
        return other if isinstance(other, Form) else self.nodes.number(other)

    def _oriented(self) -> tuple[float, Form]:
        """As `split`, and with one of f and −f chosen, so that f·(−f) is seen to be a square."""
        scale, rest = self.split()
        return (scale, rest) if rest.terms[min(rest.terms)] > 0 else (-scale, -rest)


def quotient(a: Form, b: Form, positive: bool = False) -> Form:
    """a/b of real forms. With `positive`, b ≥ 0 is part of the domain."""
    positive = positive or b.is_nonneg
    return a.nodes.atom(Quotient(positive), a, b, nonneg=positive and a.is_nonneg)


def power(base: Form, p: float) -> Form:
    """A power of a real form, with CVXPY's domain, except that any even one takes any base."""
    nodes = base.nodes
    if p in (0, 1):
        return base if p else nodes.number(1.0)
    scale, rest = base.split()
    if scale != 1 and (scale > 0 or is_even(p)):
        return power(rest, p) * float(np.float64(abs(scale)) ** p)
    row, inside = base.as_atom()
    if row is rows.ABS and is_even(p):
        return power(inside[0], p)
    if getattr(row, "exponent", None) and row.nonneg_arguments:
        return power(inside[0], p * row.exponent)
    if p == -1:
        return quotient(nodes.number(1.0), base, positive=True)
    return nodes.atom(rows.power(p, False), base)


def logarithm(form: Form) -> Form:
    """ln(c + k·a/b) becomes one atom, and ln(1 + x) keeps its digits where x is small."""
    nodes, offset = form.nodes, form.offset
    if not offset > 0 or form.is_constant:
        return nodes.atom(rows.LOG, form)
    nodes.require(form)
    rest = (form - offset) / offset
    scale, single = rest.split()
    row, inside = single.as_atom()
    if type(row) is Quotient:
        arguments = inside[0] * scale, inside[1]
        atom = nodes.atom(LogRatio(row.positive), *arguments, nonneg=rest.is_nonneg)
    else:
        atom = nodes.atom(rows.LOG1P, rest, nonneg=rest.is_nonneg)
    return atom + float(np.log(offset))


def in_pairs(combine: Callable[[Form, Form], Form], forms: Sequence[Form]) -> Form:
    """All the forms combined two at a time, in a balanced tree."""
    while len(forms) > 1:
        pairs = [combine(*forms[k : k + 2]) for k in range(0, len(forms) - 1, 2)]
        forms = [*pairs, *forms[2 * len(pairs) :]]
    return forms[0]


def _product(a: Form, b: Form) -> Form:
    nodes = a.nodes
    (base, p), (other, q) = _whole_power(a), _whole_power(b)
    if base.terms == other.terms:
        odd = (p + q) % 2 == 1
        return nodes.atom(rows.power(p + q, odd), base, nonneg=base.is_nonneg)
    for top, factor in (a, b), (b, a):
        row, inside = factor.as_atom()
        if type(row) is Quotient and inside[0].is_constant:
            return quotient(top, inside[1], row.positive) * inside[0].offset
    a, b = sorted((a, b), key=lambda form: form.key)
    return nodes.atom(PRODUCT, a, b, nonneg=a.is_nonneg and b.is_nonneg)


def _whole_power(form: Form) -> tuple[Form, float]:
    row, inside = form.as_atom()
    exponent = getattr(row, "exponent", None)
    return (inside[0], exponent) if exponent and exponent > 0 and exponent % 1 == 0 else (form, 1.0)
