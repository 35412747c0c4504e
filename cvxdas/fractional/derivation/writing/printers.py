"""SymPy's printers for text and LaTeX, taught our sums and the order in which papers write."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.legend import Legend
from cvxdas.fractional.derivation.indexing.symbolic import Condition, Expr, Figure, Over, name_of
from cvxdas.fractional.derivation.writing.prose import GREEK, math_letters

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
    """What all printers share: the order of terms and factors, and where a sum's limits show.

    Attributes:
        signs: How each sign of a `Statement` is written.
        style: Which of a `Condition`'s spellings is used.
    """

    signs: dict[str, str]
    style: int
    doprint: Any

    def __init__(self, legend: Legend) -> None:
        super().__init__()
        self.legend = legend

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


class Text(Layout, StrPrinter):
    """Plain text, close to what one types."""

    signs = {"<=": "≤", ">=": "≥", "==": "=", ">>": "⪰"}  # noqa: RUF012
    style = 1
    printmethod = None  # Or else an `Indexed` would print itself.
    names = {"log": "ln", "LambertW": "W", "maximum": "max", "minimum": "min"}  # noqa: RUF012

    def _print(self, node: Any, **options: Any) -> str:
        if isinstance(node, sp.Function):
            return self.function(node)
        return super()._print(node, **options)

    def function(self, node: Expr) -> str:
        name, parts = type(node).__name__, list(map(self._print, node.args))
        if isinstance(node, Condition):
            return f"[{self.condition(node)}]"
        if name == "partial":
            return "∂{}/∂{}".format(*parts)
        if name == "cases":
            return f"({parts[1]} if {self.conditions(node.args[0])}, else {parts[2]})"
        if name == "clip" and node.args[2] == sp.oo:
            name, parts = "max", parts[:2]
        elif name == "clip" and node.args[1] == -sp.oo:
            name, parts = "min", parts[::2]
        elif name == "LambertW" and parts[1:]:
            name, parts = "W₋₁", parts[:1]
        elif name == "matmul":
            return " @ ".join(
                f"({p})" if a.is_Add else p for a, p in zip(node.args, parts, strict=True)
            )
        elif name == "norm" and parts[1] == "2":
            parts = parts[:1]
        forms = {"abs": "|{}|", "stack": "[{}]"}
        return forms.get(name, self.names.get(name, name) + "({})").format(", ".join(parts))

    def conditions(self, product: Expr) -> str:
        return " and ".join(map(self.condition, sp.Mul.make_args(product)))

    def _print_Exp1(self, _: Expr) -> str:
        return "e"

    def _print_Infinity(self, _: Expr) -> str:
        return "∞"

    def _print_Symbol(self, symbol: Expr) -> str:
        array = self.legend.arrays.get(symbol)
        stem = symbol.name.rstrip("0123456789")
        is_ours = array and not array.leaves
        return symbol.name.replace(stem, GREEK.get(stem, stem)) if is_ours else symbol.name

    def _print_Indexed(self, entry: Expr) -> str:
        return f"{self._print(entry.base.label)}[{', '.join(map(self._print, entry.indices))}]"

    def _print_Mul(self, product: Expr) -> str:
        sign, *sides = self.fraction(product)
        above, below = (
            "*".join(f"({self._print(f)})" if f.is_Add else self._print(f) for f in side)
            for side in sides
        )
        return sign + above + (f"/({below})" if sides[1][1:] else f"/{below}" * bool(below))

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        return self._print_Mul(power) if is_negative(power.exp) else super()._print_Pow(power)

    def slice(self, part: Slice) -> str:
        indices = [":" if at is None else self._print(at) for at in part.indices]
        text = self._print(part.symbol or "I") + f"[{', '.join(indices)}]" * (
            {*indices} - {":"} != set()
        )
        text = ["{}", "conj({})", "{}ᵀ", "{}ᴴ"][2 * part.is_turned + part.is_conjugate].format(text)
        return text if part.scale == 1 else f"({self._print(part.scale)})*{text}"

    def _print_Over(self, over: Over) -> str:
        limits = ", ".join(self.limits(*over.args[1:]))
        if isinstance(over, symbolic.ArrayOver):
            if part := self.sliced(over):
                return self.slice(part)
            spans, body = unnested(over)
            return (
                f"[{self._print(body)} for {', '.join(p for s in spans for p in self.limits(*s))}]"
            )
        sign = {"SumOver": "Σ", "ProductOver": "Π", "MinOver": "min", "MaxOver": "max"}
        below = limits if limits.isalnum() else "{" + limits.replace(" ", "") + "}"
        body = self._print(over.body)
        return f"{sign[type(over).__name__]}_{below}" + (
            f" {body}" if isinstance(over.body, Over) else f"({body})"
        )


class Latex(Layout, LatexPrinter):
    """For Jupyter and for a paper. It needs amsmath alone."""

    signs = {"<=": r"\le", ">=": r"\ge", "==": "=", ">>": r"\succeq"}  # noqa: RUF012
    style = 2

    def _print(self, node: Any, **options: Any) -> str:
        if isinstance(node, sp.Function):
            return self._function(node)
        return super()._print(node, **options)

    def _function(self, node: Expr) -> str:
        name, parts = type(node).__name__, list(map(self._print, node.args))
        if isinstance(node, Condition):
            return rf"\left[{self.condition(node)}\right]"
        if name == "cases":
            when = ", ".join(map(self.condition, sp.Mul.make_args(node.args[0])))
            rows = rf"\displaystyle {parts[1]} & \text{{if }} {when} \\ {parts[2]} & \text{{else}}"
            return rf"\begin{{cases}} {rows} \end{{cases}}"
        if name == "clip":
            low, high = (f"{{{p}}}" * ("infty" not in p) for p in parts[1:])
            ends = "^{+}" if (low, high) == ("{0}", "") else f"_{low or '{}'}^{high or '{}'}"
            return rf"\left[{parts[0]}\right]{ends}"
        if name == "partial":
            return rf"\frac{{\partial {parts[0]}}}{{\partial {parts[1]}}}"
        if name == "matmul":
            pairs = zip(node.args, parts, strict=True)
            return r" \, ".join(rf"\left({p}\right)" if a.is_Add else p for a, p in pairs)
        if name == "norm":
            return rf"\left\|{parts[0]}\right\|" + f"_{{{parts[1]}}}" * (parts[1] != "2")
        if name == "LambertW":
            return rf"W_{{{parts[1] if parts[1:] else 0}}}\left({parts[0]}\right)"
        if name == "log" and node.args[0].is_Integer:
            return rf"\ln {parts[0]}"
        inside = ", ".join(parts)
        if form := {"abs": r"\left|%s\right|", "conj": r"\overline{%s}"}.get(name):
            return form % inside
        known = {"log": r"\ln", "log_det": r"\ln\det", "maximum": r"\max", "minimum": r"\min"}
        known |= {"stack": "", "real": r"\operatorname{Re}", "imag": r"\operatorname{Im}"}
        head = known.get(name, r"\operatorname{%s}" % name.replace("_", r"\_"))  # noqa: UP031
        return rf"{head}\left({inside}\right)"

    def _print_Symbol(self, symbol: Expr, style: str = "", indices: Any = ()) -> str:
        if isinstance(symbol, Figure):
            digits, _, exponent = symbol.name.partition("e")
            lead = "" if digits == "1" else rf"{digits} \cdot "
            return f"{lead}10^{{{exponent}}}" if exponent else digits
        head, tail = re.fullmatch(r"(.[^_\d]*)_?(.*)", symbol.name, re.S).groups()  # type: ignore[union-attr]
        below, above = ",".join(map(self._print, indices)), math_letters(tail)
        if not below:
            below, above = above, ""
        elif tail.isdigit():
            above = f"({above})"
        return math_letters(head) + f"_{{{below}}}" * bool(below) + f"^{{{above}}}" * bool(above)

    def _print_Indexed(self, entry: Expr) -> str:
        return self._print_Symbol(entry.base.label, indices=entry.indices)

    def _print_Mul(self, product: Expr) -> str:
        sign, above, below = self.fraction(product)
        # Sums and logarithms read better beside a fraction than on it.
        beside = [f for f in above if isinstance(f, Over | sp.log) and self._weight(f) > 2]
        if not below or any(self._weight(factor) > 5 for factor in below):
            beside = []
        top = self._factors([f for f in above if f not in beside] or [sp.S.One], bool(below))
        text = rf"\frac{{{top}}}{{{self._factors(below, True)}}}" if below else top
        return f"{sign} " * bool(sign) + text + f" {self._factors(beside, False)}" * bool(beside)

    def _factors(self, factors: list[Expr], alone: bool) -> str:
        text, factors = "", sorted(factors, key=lambda factor: factor == sp.log(2))
        for at, factor in enumerate(factors):
            part, is_open = self._print(factor), isinstance(factor, Over) and at + 1 < len(factors)
            if is_open or (factor.is_Add and not (alone and len(factors) == 1)):
                part = rf"\left({part}\right)"
            text += part if not text else rf" \cdot {part}" if part[0].isdigit() else rf" \, {part}"
        return text

    def _print_Pow(self, power: Expr) -> str:
        if is_negative(power.exp):
            return self._print_Mul(power)
        base = self._print(power.base)
        if power.exp == sp.S.Half:
            return rf"\sqrt{{{base}}}"
        is_plain = power.base.is_Atom and not re.search(r"\^|cdot|frac", base)
        if not (is_plain or name_of(power.base) in ("abs", "norm")):
            base = rf"\left({base}\right)"
        exponent = str(power.exp) if power.exp.is_Rational else self._print(power.exp)
        return f"{base}^{{{exponent}}}"

    def _print_Add(self, total: Expr, order: Any = None) -> str:
        first, *rest = self._as_ordered_terms(total)
        return " ".join([self._print(first), *map(self.signed, rest)])

    def _slice(self, part: Slice) -> str:
        indices = [":" if at is None else at for at in part.indices]
        text = self._print_Symbol(
            part.symbol or sp.Symbol("I"),
            indices=indices * any(at is not None for at in part.indices),
        )
        marks = ["", "^{*}", r"^{\mathsf{T}}", r"^{\mathsf{H}}"]
        text = f"{{{text}}}" + marks[2 * part.is_turned + part.is_conjugate]
        return text if part.scale == 1 else rf"{self._factors([part.scale], False)} \, {text}"

    def signed(self, term: Expr) -> str:
        return self._print(term) if is_negative(term) else f"+ {self._print(term)}"

    def _print_Over(self, over: Over) -> str:
        limits, body = r",\, ".join(self.limits(*over.args[1:])), self._print(over.body)
        if isinstance(over, symbolic.ArrayOver):
            if part := self.sliced(over):
                return self._slice(part)
            spans, inner = unnested(over)
            limits = ", ".join(text for span in spans for text in self.limits(*span))
            return rf"\left[{self._print(inner)}\right]_{{{limits}}}"
        sign = {"SumOver": "sum", "ProductOver": "prod", "MinOver": "min", "MaxOver": "max"}
        body = rf"\left({body}\right)" if over.body.is_Add or is_negative(over.body) else body
        return rf"\{sign[type(over).__name__]}_{{{limits}}} {body}"


def is_negative(term: Expr) -> bool:
    """Whether a term is written with a minus in front."""
    return bool(term.as_coeff_Mul()[0] < 0)
