"""Sums and products of positive variables x, written in y = ln x."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.exactness import mean_weights, norm_order
from cvxdas.conic.internals import GeoMean, Pnorm, Prod
from cvxdas.conic.vectors import added, flat, picked, shaped
from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import (
    LOGARITHMS,
    argument,
    expand,
    inside_logarithm,
    parts_of,
)
from cvxdas.fractional.expressions.nodes import constant, exponent_of
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.rebuilding import Inapplicable
from cvxdas.outcome import Location


class Logarithms:
    """The substitution x = exp(y). It also notes which x cannot be 0.

    Args:
        new: The logarithm of each variable, by the variable's id.
        positive: Which entries of the variables are known to be above 0.
    """

    def __init__(
        self, new: Mapping[int, cp.Variable], positive: Location, assumed: Assumptions
    ) -> None:
        self._new, self.positive, self._assumed = new, positive, assumed

    def by_sign(self, total: Sum) -> tuple[Sum, Sum]:
        """What a sum adds and what it subtracts, with its constants as one."""
        products = [*total.varying.products, *expand(constant(total.constant.expression)).products]
        sides: dict[int, list[Product]] = {1: [], -1: []}
        for product in products:
            signs = self._assumed.signs(product.weight)
            if np.isnan(signs).any():
                raise Inapplicable
            for sign, side in sides.items():
                if len(index := np.flatnonzero(signs == sign)):
                    side.append(product.at(index))
        return Sum(tuple(sides[1]), total.size), -Sum(tuple(sides[-1]), total.size)

    def log_of(self, total: Sum) -> cp.Expression:
        """The logarithm of a sum of positive terms."""
        total, taken = self.by_sign(total)
        if taken.products or (counts := total.counts).min() < 1:
            raise Inapplicable
        each = [self._of_product(product) for product in total.products]
        terms = cp.hstack(each) if each[1:] else each[0]
        if counts.max() > 1 and not terms.is_convex():
            raise Inapplicable
        order = np.argsort(np.concatenate([p.rows for p in total.products]), kind="stable")
        starts, parts = np.cumsum(counts) - counts, []
        for count in np.unique(counts):
            rows = np.flatnonzero(counts == count)
            part = picked(terms, order[starts[rows, None] + np.arange(count)].ravel())
            if count > 1:
                part = cp.log_sum_exp(shaped(part, (len(rows), int(count))), axis=1)
            parts.append((part, rows))
        return added(parts, total.size)

    def _of_product(self, product: Product) -> cp.Expression:
        parts = []
        for factor in product.varying:
            if factor.exponent < 0:
                self._mark(factor)
            part = self._of_factor(factor)
            parts.append(part if factor.exponent == 1 else factor.exponent * part)
        if not parts or product.has_weight:
            parts.append(constant(cp.log(product.weight)))
        return sum(parts[1:], parts[0])

    def _of_factor(self, factor: Factor) -> cp.Expression:
        node = factor.base
        if isinstance(node, cp.Variable) and node.id in self._new:
            return picked(self._new[node.id], factor.index)
        if not node.args or any(part.is_complex() for part in node.args):
            raise Inapplicable
        if inside := parts_of(factor, deep=True):
            return self.log_of(inside)
        if (power := exponent_of(node)) is not None:
            if power < 0:
                self.mark(argument(factor, deep=True))
            return power * self.log_of(argument(factor, deep=True))
        if isinstance(node, cp.exp):
            return self.value_of(argument(factor))
        if isinstance(node, cp.maximum | cp.minimum):
            parts = [self.log_of(argument(factor, k, deep=True)) for k in range(len(node.args))]
            return node.copy(parts)
        return picked(self._of_reduction(node), factor.index)

    def _of_reduction(self, node: Any) -> cp.Expression:
        if not isinstance(node, (Prod, cp.max, cp.min, cp.quad_over_lin, Pnorm, cp.norm1, GeoMean)):
            raise Inapplicable
        inner, *others = (shaped(self.log_of(expand(a, deep=True)), a.shape) for a in node.args)
        if isinstance(node, GeoMean):
            return mean_weights(node) @ flat(inner)
        along = {"axis": getattr(node, "axis", None), "keepdims": getattr(node, "keepdims", False)}
        if isinstance(node, Prod):
            return cp.sum(inner, **along)
        if isinstance(node, cp.max | cp.min):
            return node.copy([inner])
        if isinstance(node, cp.quad_over_lin):
            return cp.log_sum_exp(2 * inner, **along) - others[0]
        order = norm_order(node) if isinstance(node, Pnorm) else 1
        return cp.log_sum_exp(order * inner, **along) / order

    def value_of(self, total: Sum) -> cp.Expression:
        """A sum itself, with each product in it as an exponential."""
        return added(
            [(self._value(product), product.rows) for product in total.products], total.size
        )

    def _value(self, product: Product) -> cp.Expression:
        held = [f for f in product.varying if any(v.id in self._new for v in f.base.variables())]
        if not held:
            return product.expression
        only = held[0] if len(held) == 1 and held[0].exponent == 1 else None
        if only and isinstance(only.base, LOGARITHMS):
            inside = inside_logarithm(only, deep=True)
            self.mark(inside)
            factors = [Factor.of(self.log_of(inside))]
        elif only and (opens := parts_of(only, deep=True)):
            factors = [Factor.of(self.value_of(opens))]
        else:
            try:
                logarithm = self._of_product(Product.of(held, product.size))
                if not logarithm.is_convex():
                    raise Inapplicable
                factors = [Factor.of(cp.exp(logarithm))]
            except Inapplicable:
                factors = [replace(factor, base=self._inside(factor.base)) for factor in held]
        rest = product.without(*held)
        return replace(rest, factors=(*rest.factors, *factors)).expression

    def _inside(self, node: cp.Expression) -> cp.Expression:
        """A node with the substitution made in its arguments."""
        if isinstance(node, cp.Variable):
            return cp.exp(self._new[node.id])
        if any(part.is_complex() for part in node.args) or isinstance(node, cp.perspective):
            raise Inapplicable
        parts = [
            part
            if part.is_constant()
            else shaped(self.value_of(expand(part, deep=True)), part.shape)
            for part in node.args
        ]
        return node.copy(parts)

    def mark(self, total: Sum) -> None:
        """Note that a sum is not 0. In a row with one product, none of its factors is."""
        for product in total.products:
            alone = product.at(np.flatnonzero(total.counts[product.rows] == 1))
            for factor in alone.varying if alone.size else ():
                self._mark(factor)

    def _mark(self, factor: Factor) -> None:
        node = factor.base
        if isinstance(node, cp.Variable):
            if node.id in self._new:
                self.positive[node.id].flat[factor.index] = 1
        elif inside := parts_of(factor, deep=True):
            self.mark(inside)
        elif exponent_of(node):
            self.mark(argument(factor, deep=True))
        elif isinstance(node, Prod | cp.min) and node.size == 1:
            self.mark(expand(node.args[0], deep=True))

    def is_positive(self, total: Sum) -> np.ndarray:
        """Which rows of a sum of positive terms are above 0 though every other entry is 0."""
        free = {v.id: np.ones(v.shape) for v in total.expression.variables()}
        return Tape([total.expression]).values(free | self.positive)[0] > 0
