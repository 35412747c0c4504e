"""Expressions written for people: in plain text, or in LaTeX. Shapes and arrays are left out."""

from __future__ import annotations

import re
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.atoms.exp_perspective import ExpPerspective
from cvxdas.atoms.monomial import Monomial
from cvxdas.conic import internals
from cvxdas.fractional.expressions.algebra import Product, Sum
from cvxdas.fractional.expressions.convexity import Names
from cvxdas.fractional.expressions.limits import JustAboveZero
from cvxdas.fractional.expressions.nodes import exponent_of
from cvxdas.fractional.expressions.relation import Relation
from cvxdas.fractional.expressions.styles import ATOM, PRODUCT, Style, Written
from cvxdas.fractional.expressions.tape import value_of

_LONGEST_QUOTE = 160
# Longer sums and stacks are cut to their first parts.
_MOST_PARTS = 6


def written(thing: Any, style: Style, names: Names | None = None) -> str:
    """An expression, a constraint, a piece of the algebra, or a list of them."""
    if isinstance(thing, list):
        return style.beside.join(written(part, style, names) for part in thing)
    if isinstance(thing, Relation | internals.Inequality | internals.Equality):
        equal = (
            thing.equal if isinstance(thing, Relation) else isinstance(thing, internals.Equality)
        )
        small, large = (written(s, style, names) for s in getattr(thing, "args", None) or thing[:2])
        return style.relation(small, large, equal)
    if isinstance(thing, cp.Constraint):
        parts = [_Writer(style, names or {}).node(part) for part in thing.args]
        return style.call(type(thing).__name__, parts).text
    expression = thing.expression if isinstance(thing, Product | Sum) else thing
    return _Writer(style, names or {}).node(expression).text


def quoted(thing: Any, names: Names | None = None) -> str:
    """The thing on one short line, for a message."""
    text = written(thing, Style(), names)
    return f"`{text}`" if len(text) <= _LONGEST_QUOTE else f"`{text[:_LONGEST_QUOTE]}...`"


class _Writer:
    def __init__(self, style: Style, names: Names) -> None:
        self._style, self._names = style, names

    def node(self, node: Any) -> Written:
        style = self._style
        if id(node) in self._names:
            return style.name(self._names[id(node)])
        if hasattr(node, "formula"):
            return self.node(node.formula)
        if isinstance(node, cp.Variable | cp.Parameter):
            return style.name(node.name())
        if not node.variables() and not node.parameters():
            return self._numbers(node)
        if isinstance(node, (*internals.RESHAPING, JustAboveZero)):
            return self.node(node.args[0])
        parts = [self.node(part) for part in node.args]
        return self._operator(node, parts) or self._function(node, parts)

    def _numbers(self, node: cp.Expression) -> Written:
        numbers = value_of(node)
        if numbers.size and (numbers == numbers.flat[0]).all() and not np.iscomplexobj(numbers):
            return self._style.number(float(numbers.flat[0]))
        if not np.iscomplexobj(numbers) and (numbers <= 0).all():
            return self._style.negative(Written(self._style.array, ATOM))
        return Written(self._style.array, ATOM)

    def _operator(self, node: Any, parts: list[Written]) -> Written | None:
        style = self._style
        if isinstance(node, internals.AddExpression):
            return style.sum(self._shortened(parts))
        if isinstance(node, internals.NegExpression):
            return style.negative(parts[0])
        if isinstance(node, cp.multiply):
            return style.product(parts)
        if isinstance(node, internals.MulExpression):
            if node.args[0].shape[-1] == 1:
                return style.product(parts)
            left, right = (style.within(part, ATOM) for part in parts)
            return Written(f"{left}{style.matrix_times}{right}", PRODUCT)
        if isinstance(node, internals.DivExpression):
            return style.quotient(*parts)
        if isinstance(node, internals.INDEXING):
            whole = node.size == node.args[0].size
            return parts[0] if whole else style.entry(parts[0], _key(node))
        if isinstance(node, internals.STACKS):
            return parts[0] if len(parts) == 1 else style.stack(self._shortened(parts))
        return None

    def _function(self, node: Any, parts: list[Written]) -> Written:
        style = self._style
        if (power := exponent_of(node)) is not None:
            return style.call("inv_pos", parts) if power == -1 else style.power(parts[0], power)
        if isinstance(node, internals.Power):
            return style.call("power", [*parts, self.node(node.p)])
        if isinstance(node, internals.Pnorm):
            order = [] if node.p == 2 else [style.number(float(node.p))]
            return style.call("norm", [*parts, *order])
        if isinstance(node, cp.quad_over_lin) and parts[1].text == "1":
            return style.call("sum_squares", parts[:1])
        if isinstance(node, Monomial):
            return style.product(list(map(style.power, parts, node.exponents)))
        if isinstance(node, ExpPerspective):
            return style.call("exp_perspective", parts)
        if isinstance(node, cp.log1p):
            return style.call("log", [style.sum([style.number(1), parts[0]])])
        if isinstance(node, internals.SumAtom):
            axis = None if node.size == 1 else node.axis
            return parts[0] if node.args[0].size == node.size else style.total(parts[0], axis)
        name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(node).__name__.removesuffix("Approx"))
        return style.call(name.lower(), parts)

    def _shortened(self, parts: list[Written]) -> list[Written]:
        return parts if len(parts) <= _MOST_PARTS else [*parts[:2], Written(self._style.dots, ATOM)]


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
