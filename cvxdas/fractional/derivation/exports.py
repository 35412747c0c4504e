"""Closed forms to take away: as SymPy's own expressions, and as NumPy functions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.legend import Array, Legend
from cvxdas.fractional.derivation.indexing.notation import relettered, whole
from cvxdas.fractional.derivation.indexing.symbolic import Condition, Expr, Figure, Over
from cvxdas.fractional.derivation.writing.python import LAMBERT_W, Numbers, Python, wrapped

_FUNCTIONS: dict[str, Any] = {
    "abs": sp.Abs,
    "conj": sp.conjugate,
    "real": sp.re,
    "imag": sp.im,
    "maximum": lambda *parts: sp.Max(*parts, evaluate=False),
    "minimum": lambda *parts: sp.Min(*parts, evaluate=False),
}


def formula(array: Array, forms: Sequence[Any], legend: Legend) -> Expr:
    """One entry of a variable, with nothing in it that SymPy does not know."""
    if len(forms) == 1:
        return _standard(forms[0].spelled)
    pieces = []
    for form in forms:
        own = zip(whole(array, legend).ranges, form.statement.sides[0].indices, strict=True)
        ends = [(i, *form.statement.ranges.get(at, (at, at))) for i, at in own]
        within = sp.And(*(sp.And(first <= i, i <= last) for i, first, last in ends))
        pieces.append((_standard(form.spelled), within))
    return sp.Piecewise(*pieces, evaluate=False)


def _standard(node: Expr) -> Expr:
    if isinstance(node, Figure):
        return sp.Float(node.name, 15)
    if isinstance(node, Over):
        body, condition, ends = _standard(node.body), _standard(node.condition), node.args[1:4]
        if isinstance(node, symbolic.SumOver):
            return sp.Sum(condition * body, ends)
        if isinstance(node, symbolic.ProductOver):
            return sp.Product(body**condition, ends)
        values = [{node.index: sp.Integer(at)} for at in range(node.first, node.last + 1)]
        terms = [body.xreplace(at) for at in values if condition.xreplace(at) != 0]
        return _FUNCTIONS["maximum" if isinstance(node, symbolic.MaxOver) else "minimum"](*terms)
    if node.func == symbolic.cases:
        when, *values = node.args
        holds = sp.And(*map(_relation, sp.Mul.make_args(when)))
        return sp.Piecewise(
            *zip(map(_standard, values), (holds, True), strict=True), evaluate=False
        )
    if node.func in (symbolic.Same, symbolic.Differs):
        delta = sp.KroneckerDelta(*map(_standard, node.args))
        return delta if node.func == symbolic.Same else 1 - delta
    if isinstance(node, Condition):
        return sp.Piecewise((1, _relation(node)), (0, True))
    if not (parts := [_standard(part) for part in node.args]):
        return node
    if node.func == symbolic.clip:
        low = parts[0] if parts[1] == -sp.oo else _FUNCTIONS["maximum"](*parts[:2])
        return low if parts[2] == sp.oo else _FUNCTIONS["minimum"](low, parts[2])
    return _FUNCTIONS.get(symbolic.name_of(node), node.func)(*parts)


def _relation(condition: Expr) -> Expr:
    return sp.Rel(*map(_standard, condition.args), condition.signs[0], evaluate=False)


def functions(forms: Mapping[Array, Sequence[Any]], numbers: Numbers, legend: Legend) -> str:
    """The source of a module with a function for each variable, and the values at the optimum."""
    if not forms:
        raise ValueError("code: no variable has a closed form; print the derivation to see why")
    python, blocks = Python(legend), []
    spelled = {array: [form.spelled for form in own] for array, own in forms.items()}
    for array, own in forms.items():
        arguments = [python.name(symbol) for symbol in python.arguments(spelled[array])]
        head = f"def {python.name(array.symbol)}({', '.join([*arguments, '**_'])}):"
        body = [f"entries = np.empty({array.shape})"] * bool(array.shape)
        body += [line for form in own for line in _assignments(form, python)]
        body += ["return entries"] * bool(array.shape)
        lines = "\n".join(body).replace("\n", "\n    ")
        blocks.append(f'@np.errstate(all="ignore")\n{head}\n    {lines}\n')
    all_formulas = [one for own in spelled.values() for one in own]
    # A multiplier of 0 must give an infinite quotient, as only NumPy's numbers do.
    entries = [
        python.assignment(s, numbers[s], "    {}=") + ",\n"
        if np.ndim(numbers[s]) or numbers[s]
        else f"    {python.name(s)}=np.float64(0),\n"
        for s in python.arguments(all_formulas)
    ]
    blocks.append(f"# The arguments at the optimum.\nOPTIMUM = dict(\n{''.join(entries)})\n")
    if any(one.has(sp.LambertW) for one in all_formulas):
        return "\n\n".join(
            ["import numpy as np\nfrom scipy.special import lambertw\n", LAMBERT_W, *blocks]
        )
    return "\n\n".join(["import numpy as np\n", *blocks])


def _assignments(form: Any, python: Python) -> list[str]:
    """The lines for one range of entries, with a local variable for each of its names."""
    (entry, value), ranges = form.statement.sides, form.statement.ranges
    definitions = {symbolic.symbol_of(one.sides[0]): one.sides for one in form.definitions}
    lines, local = [python.grid(ranges)] if ranges else [], dict[sp.Symbol, Expr]()

    def without_names(node: Expr) -> Expr:
        if not node.is_Atom or (symbol := symbolic.symbol_of(node)) not in definitions:
            return node
        if local.get(symbol) == node:
            return symbol
        (name, meaning), indices = definitions[symbol], getattr(node, "indices", ())
        at = dict(zip(getattr(name, "indices", ()), indices, strict=True))
        meaning = symbolic.rebuilt(relettered(meaning, at, python.legend), without_names)
        # Inside a sum, a name has another value in each term, so there it is written out.
        if symbol in local or not {*indices} <= {*ranges}:
            return meaning
        local[symbol] = node
        lines.append(wrapped(f"{python.name(symbol)} = ", python.doprint(meaning)))
        return symbol

    source = python.doprint(symbolic.rebuilt(value, without_names))
    if not entry.is_Indexed:
        return [*lines, wrapped("return ", source)]
    return [*lines, wrapped(f"entries[{', '.join(map(python.doprint, entry.indices))}] = ", source)]
