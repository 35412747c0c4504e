"""Names for the sums that a formula repeats, as a paper writes Aₖ and Bᵢₖ."""

from collections import Counter

import sympy as sp

from cvxdas.fractional.derivation.indexing.legend import Legend
from cvxdas.fractional.derivation.indexing.notation import relettered
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Over, Statement, symbol_of
from cvxdas.fractional.derivation.writing.widths import named


class Names:
    """One name stands for a part whatever letters its indices have, as A[k] and A[j] do."""

    def __init__(self, legend: Legend) -> None:
        self._legend = legend
        self._definitions: dict[Expr, Statement] = {}

    def __call__(self, part: Expr, letter: str = "") -> Expr:
        """The name of a part, at the part's indices."""
        form, letters = self._standard(self._with_known(part))
        if form not in self._definitions:
            self._definitions[form] = named(form, self._legend, letter)
        return self._definitions[form].sides[0].xreplace(letters)

    def repeated(self, formulas: list[Expr]) -> list[Expr]:
        """The formulas, with a name for each sum that occurs in them more than once."""
        while True:
            parts = (part for formula in formulas for part in sp.preorder_traversal(formula))
            sums = [p for p in parts if (p.is_Add and p.has(Over)) or isinstance(p, Over)]
            counts = Counter(forms := [self._standard(part)[0] for part in sums])
            if not (twice := [form for form, count in counts.items() if count > 1]):
                return formulas
            longest = max(twice, key=sp.count_ops)
            swaps = {p: self(p) for p, form in zip(sums, forms, strict=True) if form == longest}
            formulas = [formula.xreplace(swaps) for formula in formulas]

    def definitions(self, formula: Expr) -> list[Statement]:
        """Those of the names in a formula, each after the ones that it needs."""
        found: list[Statement] = []
        for one in self._definitions.values():
            if formula.has(symbol_of(one.sides[0])):
                found += [d for d in [*self.definitions(one.sides[1]), one] if d not in found]
        return found

    def _with_known(self, part: Expr) -> Expr:
        known = {one.sides[1]: one.sides[0] for one in self._definitions.values()}
        return part if part in known else part.xreplace(known)

    def _standard(self, part: Expr) -> tuple[Expr, dict[sp.Symbol, sp.Symbol]]:
        """The part with the first letters for its indices, and the way back."""
        free, letters = part.free_symbols & self._legend.lengths.keys(), dict[sp.Symbol, Expr]()
        for index in sorted(free, key=lambda index: (self._legend.rank(index), index.name))[::-1]:
            letters[index] = self._legend.sibling(index, letters.values())
        return relettered(part, letters, self._legend), {new: old for old, new in letters.items()}
