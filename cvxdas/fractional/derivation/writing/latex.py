"""SymPy's printer for LaTeX, taught our sums and conditions."""

from __future__ import annotations

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.symbolic import Condition, Expr, Figure, Over, name_of
from cvxdas.fractional.derivation.writing.layout import Layout, Slice, is_negative, unnested
from cvxdas.fractional.derivation.writing.prose import math_letters


class Latex(Layout, LatexPrinter):
    """For Jupyter and for a paper. It needs amsmath alone."""

    signs = {"<=": r"\le", ">=": r"\ge", "==": "=", ">>": r"\succeq"}  # noqa: RUF012
    style = 2

    def function(self, node: Expr) -> str:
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
        if symbol.name == "sigma2":
            return r"\sigma^{2}" + f"_{{{','.join(map(self._print, indices))}}}" * bool(indices)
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
            return rf"\left[{self._print(inner)}\right]_{{{self.all_limits(spans)}}}"
        body = rf"\left({body}\right)" if over.body.is_Add or is_negative(over.body) else body
        return f"{over.signs[self.style]}_{{{limits}}} {body}"
