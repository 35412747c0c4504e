"""Derivatives by one entry of an array, in index notation."""

from itertools import pairwise

import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.legend import Legend
from cvxdas.fractional.derivation.indexing.notation import Notation, relettered
from cvxdas.fractional.derivation.indexing.symbolic import (
    AtMost,
    Below,
    Condition,
    Differs,
    Expr,
    Over,
    Ranges,
    Same,
    Statement,
    SumOver,
    rebuilt,
    substituted,
    summed,
    symbol_of,
)


def derivatives(function: Expr, entries: Statement, notation: Notation) -> list[Statement]:
    """The sides (entry, derivative), for each range of entries that has a formula of its own."""
    (entry,), places = entries.sides, {index: sp.Dummy() for index in entries.ranges}
    legend, by_entry = (
        notation.legend,
        _Differentiator(symbol_of(entry), [*places.values()], notation),
    )
    slope = sp.Add(*by_entry.terms(function, by_conjugate=notation.is_complex(entry)))
    slope = relettered(slope, {place: index for index, place in places.items()}, legend)
    found = []
    for ranges in _pieces(slope, entries.ranges):
        single = {index: sp.Integer(ends[0]) for index, ends in ranges.items() if len({*ends}) == 1}
        left = {index: ends for index, ends in ranges.items() if index not in single}
        own = rebuilt(
            decided(substituted(slope, single), left), lambda node: _looked_up(node, legend)
        )
        own = _tidied(own, symbol_of(entry))
        found.append(Statement((entry.xreplace(single), own), (), left))
    return found


def _looked_up(node: Expr, legend: Legend) -> Expr:
    """The number, for one fixed entry of a table of indices."""
    if node.is_Indexed and all(index.is_Integer for index in node.indices):
        array = legend.arrays[node.base.label]
        if array.role == "set" and (value := array.values[tuple(map(int, node.indices))]) >= 0:
            return sp.Integer(int(value))
    return node


class _Differentiator:
    """Differentiates by one entry. A complex entry and its conjugate count as two."""

    def __init__(self, variable: sp.Symbol, place: list[sp.Dummy], notation: Notation) -> None:
        self._variable, self._place, self._is_complex = variable, place, notation.is_complex

    def terms(self, node: Expr, by_conjugate: bool) -> list[Expr]:
        """The derivative as a list of products, so that each Kronecker delta is a factor of one."""
        if not node.has(self._variable) or isinstance(node, Condition):
            return []
        if node.is_Symbol or node.is_Indexed:
            delta = sp.Mul(*map(Same, getattr(node, "indices", ()), self._place))
            return [] if by_conjugate else [delta]
        if isinstance(node, symbolic.ArrayOver):
            raise NotImplementedError("a function of a whole matrix")
        if isinstance(node, Over):
            share = {SumOver: 1, symbolic.ProductOver: node / node.body}
            weight = share.get(type(node), Same(node.body, node)) * node.condition
            return [_collapsed(weight * term, node) for term in self.terms(node.body, by_conjugate)]
        if symbolic.name_of(node) in ("abs", "real", "imag", "conj"):
            return self._of_complex(node, by_conjugate)
        inner = [self.terms(part, by_conjugate) for part in node.args]
        outer = [_partial(node, at) if terms else 0 for at, terms in enumerate(inner)]
        return [slope * term for slope, terms in zip(outer, inner, strict=True) for term in terms]

    def _of_complex(self, node: Expr, by_conjugate: bool) -> list[Expr]:
        (z,), half = node.args, sp.S.Half
        # The derivatives by z and by its conjugate.
        plain, turned = {
            "abs": (self._conjugate(z) / (2 * node), z / (2 * node)),
            "real": (half, half),
            "imag": (-sp.I * half, sp.I * half),
            "conj": (0, 1),
        }[symbolic.name_of(node)]
        other = by_conjugate != self._is_complex(self._variable)
        terms = [plain * term for term in self.terms(z, by_conjugate) if plain]
        return terms + [turned * self._conjugate(term) for term in self.terms(z, other)]

    def _conjugate(self, node: Expr) -> Expr:
        if node.is_Mul:
            return sp.Mul(*map(self._conjugate, node.args))
        if node == sp.I or node.func == symbolic.conjugate:
            return -node if node == sp.I else node.args[0]
        return symbolic.conjugate(node) if self._is_complex(node) else node


def _partial(node: Expr, at: int) -> Expr:
    """The derivative of a function by one of its arguments."""
    own, before, after = node.args[at], node.args[:at], node.args[at + 1 :]
    if node.is_Add or node.is_Mul:
        return sp.Mul(*before, *after) if node.is_Mul else sp.S.One
    if node.is_Pow:
        return node * sp.log(node.base) if at else node.exp * node.base ** (node.exp - 1)
    if node.func in (symbolic.maximum, symbolic.minimum):
        # Where arguments tie, the first of them counts.
        turn = 1 if node.func == symbolic.maximum else -1
        beaten = [Below(*(other, own)[::turn]) for other in before]
        return sp.Mul(*beaten, *(AtMost(*(other, own)[::turn]) for other in after))
    if node.func == symbolic.cases:
        return node.args[0] if at == 1 else 1 - node.args[0]
    if name := symbolic.name_of(node):
        raise NotImplementedError(name)
    return node.fdiff(at + 1)


def _collapsed(term: Expr, over: Over) -> Expr:
    """A term summed over an index. A delta on the index leaves one of the sum's terms."""
    for factor in sp.Mul.make_args(term):
        if isinstance(factor, Same) and (value := _solved(factor.args, over.index)) is not None:
            return _term_at(term, over, value)
    return summed(term, *over.args[1:4])


def _term_at(body: Expr, over: Over, value: Expr) -> Expr:
    inside = AtMost(over.first, value) * AtMost(value, over.last)
    return inside * substituted(body, {over.index: value})


def _solved(sides: tuple[Expr, ...], index: sp.Symbol) -> Expr:
    """The index at which two subscripts are equal, if they differ by ±index and a rest."""
    rest, own = (sides[0] - sides[1]).as_independent(index, as_Add=True)
    return -rest * own / index if own in (index, -index) else None


def _threshold(condition: Expr, ranges: Ranges) -> tuple[sp.Symbol, int] | None:
    """The index and its value, for a condition that compares one index with a number."""
    for index in ranges:
        if (value := _solved(condition.args, index)) is not None and value.is_Integer:
            return index, int(value)
    return None


def _pieces(slope: Expr, ranges: Ranges) -> list[Ranges]:
    """The ranges, cut wherever a condition on one index changes."""
    starts = {index: {first} for index, (first, _) in ranges.items()}
    for condition in slope.atoms(Condition):
        if found := _threshold(condition, ranges):
            index, value = found
            for start in (value, value + 1):
                sides = {condition.xreplace({index: sp.Integer(at)}) for at in (start - 1, start)}
                if len(sides) == 2 and ranges[index][0] < start <= ranges[index][1]:
                    starts[index].add(start)
    pieces: list[Ranges] = [{}]
    for index, firsts in starts.items():
        ends = [*sorted(firsts), ranges[index][1] + 1]
        spans = [(first, after - 1) for first, after in pairwise(ends)]
        pieces = [piece | {index: span} for piece in pieces for span in spans]
    return pieces


def decided(expression: Expr, ranges: Ranges) -> Expr:
    """Without the conditions that hold, or fail, all over these ranges."""

    def change(node: Expr) -> Expr:
        if not (isinstance(node, Condition) and (found := _threshold(node, ranges))):
            return node
        (index, value), (first, last) = found, ranges[found[0]]
        tried = first, last, min(max(value, first), last)
        answers = {node.xreplace({index: sp.Integer(at)}) for at in tried}
        return answers.pop() if len(answers) == 1 else node

    return rebuilt(expression, change)


def _tidied(slope: Expr, variable: sp.Symbol) -> Expr:
    """With like terms collected, and a/(σ·(1 + x/σ)) written as a/(σ + x)."""
    fractions = (sp.fraction(term, exact=True) for term in sp.Add.make_args(slope))
    terms = (above / symbolic.multiplied([below]) for above, below in fractions)
    groups = symbolic.collected(terms, variable)
    return sp.Add(*(own * (common(w) if own != 1 else w) for own, w in groups.items()))


def common(total: Expr) -> Expr:
    """A sum with the factors that all its terms share in front."""
    if not total.is_Add:
        return total
    shared = sp.Mul(*set.intersection(*({*sp.Mul.make_args(term)} for term in total.args)))
    return shared * sp.Add(*(term / shared for term in total.args))


def isolated(expression: Expr, entry: Expr, unknown: sp.Symbol, ranges: Ranges) -> Expr:
    """With the unknown for one entry, taken out of each sum. None if a sum will not let it go."""

    def split(node: Expr) -> Expr:
        if not isinstance(node, SumOver) or not entry.is_Indexed:
            return node
        for other in sorted(node.body.atoms(sp.Indexed), key=str):
            pairs = (
                zip(other.indices, entry.indices, strict=True) if other.base == entry.base else ()
            )
            for value in (_solved(pair, node.index) for pair in pairs):
                if value is not None and (own := _term_at(node.body * node.condition, node, value)):
                    others = node.condition * Differs(node.index, value)
                    return own + summed(node.body, node.index, node.first, node.last, others)
        return node

    def release(node: Expr) -> Expr:
        if not (isinstance(node, SumOver) and node.has(unknown)):
            return node
        return sp.Add(*map(node.of, sp.Add.make_args(sp.expand_mul(node.body))))

    opened = decided(rebuilt(expression, split), ranges).xreplace({entry: unknown})
    opened = rebuilt(opened, release)
    return None if any(over.has(unknown) for over in opened.atoms(Over)) else opened
