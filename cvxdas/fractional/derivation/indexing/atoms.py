"""What the atoms that SymPy does not know are, in terms of functions that it does."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from cvxdas.fractional.derivation.indexing.symbolic import (
    Expr,
    MaxOver,
    ProductOver,
    SumOver,
    absolute,
    folded,
    maximum,
    multiplied,
    name_of,
    rebuilt,
)


def _monomial(*parts: Expr) -> Expr:
    return sp.Mul(*map(sp.Pow, parts[: len(parts) // 2], parts[len(parts) // 2 :]))


def _norm(array: Expr, order: Expr) -> Expr:
    if order == sp.oo:
        return folded(array, MaxOver, absolute)
    signless = order.is_Number and order < 1
    return folded(array, SumOver, lambda x: (x if signless else absolute(x)) ** order) ** (
        1 / order
    )


def _rel_entr(x: Expr, y: Expr) -> Expr:
    return -x * sp.log(multiplied([y, 1 / x]))


# A paper writes these out.
_WRITTEN_OUT: dict[str, Any] = {
    "monomial": _monomial,
    "exp_perspective": lambda x, y: y * sp.exp(x / y),
    "quad_over_lin": lambda array, y: folded(array, SumOver, lambda x: absolute(x) ** 2) / y,
    "log_sum_exp": lambda array: sp.log(folded(array, SumOver, sp.exp)),
    "geo_mean": lambda array: (
        folded(array, ProductOver) ** (1 / folded(array, SumOver, lambda _: 1))
    ),
    "logistic": lambda x: sp.log(1 + sp.exp(x)),
    "xexp": lambda x: x * sp.exp(x),
    **{name: getattr(sp, name) for name in ["sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh"]},
}
# These keep their names in a cone program, and are opened only to be differentiated.
_NAMED: dict[str, Any] = {
    "rel_entr": _rel_entr,
    "kl_div": lambda x, y: _rel_entr(x, y) - x + y,
    "entr": lambda x: -x * sp.log(x),
    "norm": _norm,
}


def written_out(expression: Expr, is_complex: Callable[[Expr], bool], fully: bool = False) -> Expr:
    """The expression with formulas in place of atoms, and x² in place of |x|² for a real x."""
    table = _WRITTEN_OUT | _NAMED if fully else _WRITTEN_OUT

    def square(node: Expr) -> Expr:
        if node.is_Pow and node.base.func == absolute and node.exp.is_even:
            return node if is_complex(node.base.args[0]) else node.base.args[0] ** node.exp
        if name_of(node) in ("real", "conj") and not is_complex(node.args[0]):
            return node.args[0]
        return node

    def kink(node: Expr) -> Expr:
        is_kink = node.func == absolute and not is_complex(node.args[0])
        return maximum(node.args[0], -node.args[0]) if is_kink else node

    opened = rebuilt(expression, lambda n: table[name_of(n)](*n.args) if name_of(n) in table else n)
    return rebuilt(rebuilt(opened, square), kink if fully else lambda node: node)
