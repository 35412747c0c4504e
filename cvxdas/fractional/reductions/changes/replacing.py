"""Puts linear expressions in the place of quadratic forms."""

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.conic.vectors import flat, picked, shaped
from cvxdas.fractional.expressions.expansion import expand, spread
from cvxdas.fractional.expressions.nodes import raised
from cvxdas.fractional.reductions.changes.forms import Form
from cvxdas.fractional.reductions.changes.rebuilding import Swap, substitution


class Replacing:
    """Puts other expressions in the place of the forms.

    Args:
        values: Gives the vector that stands for the quadratic forms of a `Form`.
    """

    def __init__(self, forms: list[Form], values: Callable[[Form], cp.Expression]) -> None:
        self._forms, self._values = {id(form.node): form for form in forms}, values
        self.expression = substitution(self._replaced)

    def _replaced(self, node: Any) -> cp.Expression | None:
        form = self._forms.get(id(node))
        return form and raised(shaped(self._squares(form), node.shape), form.exponent)

    def _squares(self, form: Form) -> cp.Expression:
        node, values = form.node, self._values(form)
        if not isinstance(node, cp.norm_inf):
            return values
        return flat(cp.max(shaped(values, form.core.shape), axis=node.axis))

    def constraint(self, old: cp.Constraint) -> Swap:
        """A limit between magnitudes is squared, so that it is linear in the forms."""
        sides = list(self._squared(old)) if isinstance(old, Equality | Inequality) else []
        if len(sides) < 2 or all(side.is_constant() for side in sides):
            return Swap([self.expression(old)])
        slope = sum(cp.sqrt(cp.abs(side)) for side in sides)
        return Swap([old.copy([shaped(side, old.shape) for side in sides])], (slope,))

    def _squared(self, constraint: cp.Constraint) -> Iterator[cp.Expression]:
        """x·|x|, which rises with x, for each side x that is a constant or a multiple of a norm."""
        for side in constraint.args:
            index = spread(side, constraint.shape)
            if side.is_constant() and not side.is_complex():
                yield picked(cp.multiply(side, cp.abs(side)), index)
                continue
            only = None if side.is_complex() else expand(side).at(index).single
            if only is None or (factor := only.only_factor()) is None:
                return
            form = self._forms.get(id(factor.base))
            if form is None or form.exponent != 0.5:
                return
            square = picked(self._squares(form), factor.index)
            weight = cp.multiply(only.weight, cp.abs(only.weight))
            yield cp.multiply(weight, square) if only.has_weight else square
