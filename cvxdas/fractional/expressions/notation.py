"""An expression on one line, for a message. Shapes and arrays are left out.

Whole derivations are printed by SymPy, in `derivation/`. A message must not wait for that to load.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.atoms.exp_perspective import ExpPerspective
from cvxdas.atoms.monomial import Monomial
from cvxdas.conic import internals
from cvxdas.fractional.expressions.algebra import Product, Sum
from cvxdas.fractional.expressions.nodes import exponent_of
from cvxdas.fractional.expressions.tape import value_of

Names = Mapping[int, str]
"""What to call a subexpression in a message, by its `id()`."""

_LONGEST_QUOTE = 160
# Longer sums and stacks are cut to their first parts.
_MOST_PARTS = 6
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class _Written(NamedTuple):
    """A formula, and how tightly it binds. A leading minus is a part of the text."""

    text: str
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        loose = self.binding < binding or (binding > _PRODUCT and self.text.startswith("-"))
        return f"({self.text})" if loose else self.text


def quoted(thing: Any, names: Names | None = None) -> str:
    """An expression, a constraint or a piece of the algebra, between backticks."""
    if isinstance(thing, internals.Inequality | internals.Equality):
        small, large = (_written(side, names or {}).text for side in thing.args)
        text = f"{small} {'==' if isinstance(thing, internals.Equality) else '<='} {large}"
        # A plain number stands on the right, as it is usually typed.
        if isinstance(thing, internals.Inequality) and re.fullmatch(r"[-+.e\d]+", small):
            text = f"{large} >= {small}"
    elif isinstance(thing, cp.Constraint):
        text = _call(type(thing).__name__, *(_written(a, names or {}) for a in thing.args)).text
    else:
        node = thing.expression if isinstance(thing, Product | Sum) else thing
        text = _written(node, names or {}).text
    return f"`{text}`" if len(text) <= _LONGEST_QUOTE else f"`{text[:_LONGEST_QUOTE]}...`"


def atom_name(node: Any) -> str:
    """The name of an atom's function, such as "log_det"."""
    name = type(node).__name__.removesuffix("Approx")
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def _written(node: Any, names: Names) -> _Written:
    if id(node) in names:
        return _Written(names[id(node)])
    if hasattr(node, "formula"):
        return _written(node.formula, names)
    if isinstance(node, cp.Variable | cp.Parameter):
        return _Written(node.name())
    if not node.variables() and not node.parameters():
        numbers = value_of(node)
        if np.iscomplexobj(numbers) or not numbers.size:
            return _Written("[...]")
        if (numbers == numbers.flat[0]).all():
            return _number(numbers.flat[0])
        return _negative(_Written("[...]")) if (numbers <= 0).all() else _Written("[...]")
    if isinstance(node, internals.RESHAPING) or atom_name(node).endswith(("_wrap", "above_zero")):
        return _written(node.args[0], names)
    is_long = len(node.args) > _MOST_PARTS
    parts = [_written(part, names) for part in node.args[: 2 if is_long else None]]
    parts += [_Written("...")] * is_long
    return _operator(node, parts) or _function(node, parts, names)


def _operator(node: Any, parts: list[_Written]) -> _Written | None:
    if isinstance(node, internals.AddExpression):
        return _sum(*parts)
    if isinstance(node, internals.NegExpression):
        return _negative(parts[0])
    if isinstance(node, internals.MulExpression):
        if isinstance(node, cp.multiply) or node.args[0].shape[-1] == 1:
            return _product(*parts)
        return _Written(" @ ".join(part.within(_ATOM) for part in parts), _PRODUCT)
    if isinstance(node, internals.DivExpression):
        return _quotient(*parts)
    if isinstance(node, internals.INDEXING):
        whole = node.size == node.args[0].size
        return parts[0] if whole else _Written(f"{parts[0].within(_ATOM)}[{_key(node)}]")
    if isinstance(node, internals.STACKS):
        return _Written(f"[{', '.join(part.text for part in parts)}]") if parts[1:] else parts[0]
    return None


def _function(node: Any, parts: list[_Written], names: Names) -> _Written:
    if (power := exponent_of(node)) is not None:
        return _call("inv_pos", *parts) if power == -1 else _power(parts[0], power)
    if isinstance(node, internals.Power):
        return _call("power", *parts, _written(node.p, names))
    if isinstance(node, internals.Pnorm):
        return _call("norm", *parts, *[_number(node.p)] * (node.p != 2))
    if isinstance(node, cp.quad_over_lin) and parts[1].text == "1":
        return _call("sum_squares", parts[0])
    if isinstance(node, Monomial):
        return _product(*map(_power, parts, node.exponents))
    if isinstance(node, ExpPerspective):
        return _product(parts[1], _call("exp", _quotient(*parts)))
    if isinstance(node, cp.log1p):
        return _call("log", _sum(_number(1), parts[0]))
    if isinstance(node, internals.SumAtom):
        axis = [_Written(f"axis={node.axis}")] * (node.size > 1)
        return parts[0] if node.args[0].size == node.size else _call("sum", *parts, *axis)
    return _call(atom_name(node), *parts)


def _number(number: Any) -> _Written:
    return _Written(f"{float(number) + 0:.4g}")


def _call(name: str, *parts: _Written) -> _Written:
    return _Written(f"{name}({', '.join(part.text for part in parts)})")


def _negative(part: _Written) -> _Written:
    text = part.within(_PRODUCT)
    return _Written(text[1:] if text.startswith("-") else f"-{text}", _PRODUCT)


def _sum(*parts: _Written) -> _Written:
    first, *rest = [part for part in parts if part.text != "0"] or parts[:1]
    tail = (f" - {p.text[1:]}" if p.text.startswith("-") else f" + {p.text}" for p in rest)
    return _Written(first.text + "".join(tail), _SUM) if rest else first


def _product(*parts: _Written) -> _Written:
    texts = [part.within(_PRODUCT) for part in parts]
    if "0" in texts:
        return _number(0)
    if len(plain := [part for part in parts if part.text != "1"]) == 1:
        return plain[0]
    kept = [text.removeprefix("-") for text in texts if text not in ("1", "-1")] or ["1"]
    result = _Written(" * ".join(kept), _PRODUCT)
    return _negative(result) if sum(text.startswith("-") for text in texts) % 2 else result


def _quotient(above: _Written, below: _Written) -> _Written:
    text = f"{above.within(_PRODUCT)} / {below.within(_POWER)}"
    return above if below.text == "1" else _Written(text, _PRODUCT)


def _power(base: _Written, exponent: float) -> _Written:
    return base if exponent == 1 else _Written(f"{base.within(_ATOM)}**{exponent:.4g}", _POWER)


def _key(node: Any) -> str:
    """The entries that an index picks: by number if it is one, and else as it was sliced."""
    shape = node.args[0].shape
    chosen = np.ravel(node.numeric([np.arange(node.args[0].size).reshape(shape)])).astype(int)
    axes = []
    for along, length in zip(np.unravel_index(chosen, shape), shape, strict=True):
        used = np.unique(along)
        span = f"{used[0]}:{used[-1] + 1}" if len(used) == used[-1] - used[0] + 1 else "..."
        axes.append(str(used[0]) if len(used) == 1 else ":" if len(used) == length else span)
    return ", ".join(axes)
