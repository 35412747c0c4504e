"""Closed forms to take away: as SymPy's own expressions, and as NumPy functions."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.legend import Array, Legend
from cvxdas.fractional.derivation.indexing.notation import whole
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
        for form in own:
            entry, value = form.statement.sides
            body += [python.grid(form.statement.ranges)] if form.statement.ranges else []
            # Each name is computed once, so from here on it carries no index.
            names: dict[Expr, Expr] = {}
            for name, meaning in (one.sides for one in form.definitions):
                names[name] = meaning = meaning.xreplace(names)
                if {*getattr(name, "indices", ())} <= {*form.statement.ranges}:
                    names[name] = symbolic.symbol_of(name)
                    body.append(
                        wrapped(f"{python.doprint(names[name])} = ", python.doprint(meaning))
                    )
            target = (
                f"entries[{', '.join(map(python.doprint, entry.indices))}] = "
                if array.shape
                else "return "
            )
            body.append(wrapped(target, python.doprint(value.xreplace(names))))
        body += ["return entries"] * bool(array.shape)
        lines = "\n".join(body).replace("\n", "\n    ")
        blocks.append(f'@np.errstate(all="ignore")\n{head}\n    {lines}\n')
    all_formulas = [one for own in spelled.values() for one in own]
    entries = [
        python.assignment(s, numbers[s], "    {}=") + ",\n" for s in python.arguments(all_formulas)
    ]
    blocks.append(f"# The arguments at the optimum.\nOPTIMUM = dict(\n{''.join(entries)})\n")
    if any(one.has(sp.LambertW) for one in all_formulas):
        return "\n\n".join(
            ["import numpy as np\nfrom scipy.special import lambertw\n", LAMBERT_W, *blocks]
        )
    return "\n\n".join(["import numpy as np\n", *blocks])
