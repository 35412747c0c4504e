"""SymPy's printer for text, taught our sums and conditions."""

from __future__ import annotations

import sympy as sp
from sympy.printing.str import StrPrinter

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.symbolic import Condition, Expr, Over
from cvxdas.fractional.derivation.writing.layout import Layout, Slice, is_negative, unnested
from cvxdas.fractional.derivation.writing.prose import GREEK


class Text(Layout, StrPrinter):
    """Plain text, close to what one types."""

    signs = {"<=": "≤", ">=": "≥", "==": "=", ">>": "⪰"}  # noqa: RUF012
    style = 1
    printmethod = None  # Or else an `Indexed` would print itself.
    names = {"log": "ln", "LambertW": "W", "maximum": "max", "minimum": "min"}  # noqa: RUF012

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

    def _print_ImaginaryUnit(self, _: Expr) -> str:
        return "1j"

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
            return f"[{self._print(body)} for {self.all_limits(spans)}]"
        below = limits if limits.isalnum() else "{" + limits.replace(" ", "") + "}"
        sign, body = f"{over.signs[self.style]}_{below}", self._print(over.body)
        return f"{sign} {body}" if isinstance(over.body, Over) else f"{sign}({body})"
