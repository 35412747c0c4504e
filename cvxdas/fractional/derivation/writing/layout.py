"""What all printers share: the order in which papers write terms, factors and limits."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.legend import Legend
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Figure, Over

_ROLES = {"multiplier": 2, "name": 4, "variable": 5, "stand-in": 5}


class Slice(NamedTuple):
    """A multiple of an array's part. None stands for a whole axis, or for the identity matrix."""

    scale: Expr
    symbol: sp.Symbol | None
    indices: tuple[Expr, ...]
    is_turned: bool
    is_conjugate: bool


def unnested(over: Over) -> tuple[list[tuple[Expr, ...]], Expr]:
    """The limits of like reductions within each other, and the innermost body."""
    if type(over.body) is not type(over):
        return [over.args[1:]], over.body
    spans, body = unnested(over.body)
    return [over.args[1:], *spans], body


class Layout:
    """A printer's part that knows the roles of the symbols.

    Attributes:
        signs: How each sign of a `Statement` is written.
        style: Which of the spellings of a `Condition` or an `Over` is used.
    """

    signs: dict[str, str]
    style: int
    doprint: Any
    function: Any

    def __init__(self, legend: Legend) -> None:
        super().__init__()
        self.legend = legend

    def _print(self, node: Any, **options: Any) -> str:
        # SymPy would look for a method for each function by its name.
        if isinstance(node, sp.Function):
            return self.function(node)
        return super()._print(node, **options)  # type: ignore[misc]

    def _as_ordered_terms(self, total: Expr, order: Any = None) -> list[Expr]:
        """What is added comes before what is subtracted, a 1 first, and other constants last."""

        def key(term: Expr) -> tuple[Any, ...]:
            is_index = total.free_symbols <= self.legend.lengths.keys()
            leads = term == 1 and not is_index
            is_priced = any(
                self._weight(symbol) == _ROLES["multiplier"] for symbol in term.atoms(sp.Symbol)
            )
            is_level = any(self._weight(factor) in (2, 4) for factor in self.fraction(term)[2])
            return (
                is_negative(term),
                not is_level,
                is_priced,
                not leads,
                -min(self._weight(term), 5),
                sp.default_sort_key(term),
            )

        return sorted(total.args, key=key)

    def _weight(self, factor: Expr) -> int:
        if factor.is_Number or isinstance(factor, Figure):
            return -2 if factor.is_Number else -1
        if factor.is_Symbol or factor.is_Indexed:
            array = self.legend.arrays.get(symbolic.symbol_of(factor))
            return _ROLES.get(array.role, 1) if array else 0 if factor in self.legend.lengths else 4
        inner = max(map(self._weight, factor.args), default=0)
        if factor.is_Pow or factor.is_Mul:
            return inner
        return inner + (0 if factor.is_Add else 1) + (inner > 0) + 3 * isinstance(factor, Over)

    def fraction(self, product: Expr) -> tuple[str, list[Expr], list[Expr]]:
        """The sign, and the factors above and below: numbers, data, variables, then functions."""
        number, rest = product.as_coeff_Mul()
        factors = [*(abs(number).as_numer_denom()[:1]), 1 / abs(number).as_numer_denom()[1]]
        factors += sorted(sp.Mul.make_args(rest), key=lambda f: (self._weight(f), f.sort_key()))
        under = [
            f for f in factors if (f.is_Pow and is_negative(f.exp)) or (f.is_Rational and f < 1)
        ]
        under += [factor for factor in factors if factor == 1 / sp.E]
        above = [factor for factor in factors if factor not in under and factor != 1]
        return "-" * bool(number < 0), above or [sp.S.One], [1 / factor for factor in under]

    def limits(self, index: sp.Symbol, first: int, last: int, condition: Expr) -> list[str]:
        """The values that an index takes, with nothing said that goes without saying."""
        conditions = [
            self.condition(part, index) for part in sp.Mul.make_args(condition) if part != 1
        ]
        if (first, last) == (0, self.legend.lengths[index] - 1):
            starts = conditions and re.match(rf"{re.escape(self.doprint(index))}\W", conditions[0])
            return conditions if starts else [self.doprint(index), *conditions]
        name, most = self.doprint(index), self.signs["<="]
        if last == self.legend.lengths[index] - 1:
            return [f"{name} {self.signs['>=']} {first}", *conditions]
        return [f"{first} {most} " * bool(first) + f"{name} {most} {last}", *conditions]

    def all_limits(self, spans: Iterable[Sequence[Expr]]) -> str:
        """Those of several indices, each given as (index, first, last, condition)."""
        return ", ".join(text for span in spans for text in self.limits(*span))

    def condition(self, condition: Expr, index: sp.Symbol | None = None) -> str:
        """A condition, with this index on its left."""
        (left, right), sign = condition.args, condition.signs[self.style]
        if right == index or left == 0:
            turned = {"<": ">", "<=": ">=", "≤": "≥", r"\le": r"\ge"}
            left, right, sign = right, left, turned.get(sign, sign)
        return f"{self.doprint(left)} {sign} {self.doprint(right)}"

    def sliced(self, over: Over) -> Slice | None:
        """An array of a reduction's terms, if they are whole axes of one named array."""
        spans, body = unnested(over)
        lengths = {index: last + 1 for index, first, last, when in spans if (first, when) == (0, 1)}
        scale, entry = body.as_independent(*(span[0] for span in spans), as_Add=False)
        if len(lengths) < len(spans) or len(spans) > 2:
            return None
        if isinstance(entry, symbolic.Same) and {*entry.args} == {*lengths}:
            return Slice(scale, None, (), False, False)
        if is_conjugate := entry.func == symbolic.conjugate:
            entry = entry.args[0]
        if not (entry.is_Indexed and (array := self.legend.arrays.get(entry.base.label))):
            return None
        running = [
            (at, n) for at, n in zip(entry.indices, array.shape, strict=True) if at.has(*lengths)
        ]
        if running not in ([*lengths.items()], [*lengths.items()][::-1]):
            return None
        indices = tuple(None if at in lengths else at for at in entry.indices)
        return Slice(scale, array.symbol, indices, running != [*lengths.items()], is_conjugate)


def is_negative(term: Expr) -> bool:
    """Whether a term is written with a minus in front."""
    return bool(term.as_coeff_Mul()[0].is_extended_negative)
