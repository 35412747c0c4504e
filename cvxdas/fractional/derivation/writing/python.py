"""Formulas as NumPy source. A check runs the very code that a user is given."""

from __future__ import annotations

import keyword
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import lambertw

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.legend import Legend, identifier
from cvxdas.fractional.derivation.indexing.symbolic import Condition, Expr, Figure, Over, Ranges
from cvxdas.fractional.derivation.writing.prose import unbroken
from cvxdas.fractional.derivation.writing.text import Text

_TAKEN = {"np", "cp", "sum", "range", "abs", "min", "max", "lambert_w", "lambertw"}
LAMBERT_W = '''def lambert_w(x, branch=0):
    """Lambert's W where it is real. Its two branches meet at x = -1/e."""
    w = lambertw(x, branch)
    return np.where(abs(np.e * x + 1) < 1e-15, -1.0, np.where(w.imag == 0, w.real, np.nan))
'''


class Python(Text):
    """NumPy, in which a free index is an array, and a sum is Python's."""

    signs = {"<=": "<=", ">=": ">=", "==": "==", ">>": ">>"}  # noqa: RUF012
    style = 0
    taken = _TAKEN

    def name(self, symbol: sp.Symbol) -> str:
        name = identifier(symbol.name)
        return f"{name}_" if name in self.taken or keyword.iskeyword(name) else name

    def _print_Symbol(self, symbol: Expr) -> str:
        return symbol.name if isinstance(symbol, Figure) else self.name(symbol)

    def _print_Exp1(self, _: Expr) -> str:
        return "np.e"

    def _print_Infinity(self, _: Expr) -> str:
        return "np.inf"

    def _print_NaN(self, _: Expr) -> str:
        return "np.nan"

    _print_ComplexInfinity = _print_NaN

    def _print_NegativeInfinity(self, _: Expr) -> str:
        return "-np.inf"

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        if power.exp == sp.S.Half:
            return f"np.sqrt({self._print(power.base)})"
        return super()._print_Pow(power)

    def conditions(self, product: Expr) -> str:
        parts = list(map(self.condition, sp.Mul.make_args(product)))
        return " & ".join(f"({part})" for part in parts) if parts[1:] else parts[0]

    def function(self, node: Expr) -> str:
        name, parts = type(node).__name__, list(map(self._print, node.args))
        if isinstance(node, Condition):
            return f"np.float64({self.condition(node)})"
        if name == "cases":
            return f"np.where({self.conditions(node.args[0])}, {parts[1]}, {parts[2]})"
        if name == "clip":
            # fmax takes the limit where the root is not real, or is 0/0.
            low = parts[0] if node.args[1] == -sp.oo else f"np.fmax({parts[0]}, {parts[1]})"
            return low if node.args[2] == sp.oo else f"np.fmin({low}, {parts[2]})"
        if name in ("maximum", "minimum") and len(parts) > 2:
            return self._print(node.func(node.args[0], node.func(*node.args[1:])))
        if name != "LambertW" and not hasattr(np, name):
            raise NotImplementedError(name)
        return f"{'lambert_w' if name == 'LambertW' else f'np.{name}'}({', '.join(parts)})"

    def loop(self, index: sp.Symbol, first: int, last: int) -> str:
        return f"for {self.name(index)} in range({f'{first}, ' * bool(first)}{last + 1})"

    def _print_Over(self, over: Over) -> str:
        if isinstance(over, symbolic.ArrayOver):
            raise NotImplementedError("a function of a whole matrix")
        name, body = over.signs[self.style], self._print(over.body)
        if over.condition != 1:
            when, neutral = self.conditions(over.condition), self._print(over.neutral)
            body = f"np.where({when}, {body}, {neutral})"
        terms = f"{body} {self.loop(*over.args[1:4])}"
        return f"sum({terms})" if name == "sum" else f"np.{name}([{terms}], axis=0)"

    def grid(self, ranges: Ranges) -> str:
        """The line that makes each index an array along an axis of its own."""
        spans = ", ".join(f"{first or ''}:{last + 1}" for first, last in ranges.values())
        if len(ranges) == 1:
            spans = f"{(ends := next(iter(ranges.values())))[0]}, " * bool(ends[0])
            return f"{self.name(*ranges)} = np.arange({spans}{ends[1] + 1})"
        return f"{', '.join(map(self.name, ranges))} = np.ogrid[{spans}]"

    def assignment(self, symbol: sp.Symbol, values: Any, form: str = "{} = ") -> str:
        lead = form.format(self.name(symbol))
        return lead + literal(values, self.legend.arrays[symbol].role == "set", len(lead))

    def arguments(self, formulas: Iterable[Expr]) -> list[sp.Symbol]:
        held = set().union(*map(symbolic.symbols_in, formulas))
        return [symbol for symbol in self.legend.arrays if symbol in held]


Numbers = Mapping[sp.Symbol, Any]


def evaluator(formula: Expr, ranges: Ranges, legend: Legend) -> Callable[[Numbers], Any]:
    """From the arrays' values to the formula's, with an axis for each index; NaN off its domain."""
    # SymPy makes iπ of ln(−1), which is off the domain too.
    python, formula = Python(legend), formula.xreplace({sp.pi: sp.nan})
    names = {symbol: python.name(symbol) for symbol in python.arguments([formula])}
    code, space = compile(python.doprint(formula), "<formula>", "eval"), run(LAMBERT_W)
    grid = _grid(ranges)
    space |= {python.name(index): axis for index, axis in grid.items()}
    shape = tuple(axis.size for axis in grid.values())

    @np.errstate(all="ignore")
    def evaluate(numbers: Numbers) -> Any:
        given = {name: np.asarray(numbers[symbol]) for symbol, name in names.items()}
        given |= {
            n: given[n].astype(int) for s, n in names.items() if legend.arrays[s].role == "set"
        }
        try:
            return np.broadcast_to(eval(code, space | given), shape) + 0.0
        except ArithmeticError:  # Python's own numbers raise where NumPy's give ∞ or NaN.
            return np.full(shape, np.nan)

    return evaluate


def largest(values: Any) -> float:
    """The largest of a formula's values, and at least 0. `np.nanmax` would warn if all are NaN."""
    return float(np.fmax.reduce(np.real(values), axis=None, initial=0))


def run(source: str) -> dict[str, Any]:
    """The names that some source of ours defines."""
    space = {"np": np, "lambertw": lambertw}
    exec(source, space)
    return space


def literal(values: Any, whole: bool = False, indent: int = 0) -> str:
    """Numbers as source, to all their digits."""
    values = np.asarray(values).astype(int if whole else np.result_type(values, 0.0))
    if not values.ndim:
        return repr(values.item()).replace("inf", "np.inf")
    options: Any = {"separator": ", ", "threshold": sys.maxsize, "prefix": " " * (indent + 9)}
    shortest: Any = {"all": lambda number: repr(number.item())}
    listed = np.array2string(values, 98, formatter=shortest, **options)
    return f"np.array({listed.replace('inf', 'np.inf')})"


def wrapped(lead: str, source: str, tail: str = "") -> str:
    """One statement, on as many lines as it needs."""
    if len(lead + source + tail) <= 96:
        return lead + source + tail
    lines = textwrap.wrap(unbroken(source, 90), 90, break_long_words=False, break_on_hyphens=False)
    lines[1:] = [
        line if line.startswith(("for\0", "+", "-")) else f"    {line}" for line in lines[1:]
    ]
    inside = "".join(f"    {line}\n" for line in lines).replace("\0", " ")
    return f"{lead}\n{inside}{tail}" if tail else f"{lead}(\n{inside})"


def places(entry: Expr, ranges: Ranges) -> tuple[Any, ...]:
    """Where an entry lies in its array, with an axis for each index of these ranges."""
    grid = _grid(ranges)
    return tuple(grid[i] if i in grid else int(i) for i in getattr(entry, "indices", ()))


def _grid(ranges: Ranges) -> dict[sp.Symbol, Any]:
    """Each index's values, along an axis of its own."""
    axes = np.ix_(*(np.arange(first, last + 1) for first, last in ranges.values()))
    return dict(zip(ranges, axes, strict=True))
