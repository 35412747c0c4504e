"""Proves that expressions are at least 0 wherever the constraints hold."""

from collections.abc import Callable, Sequence

import cvxpy as cp
import numpy as np

from cvxdas.atoms.rates import signal_of
from cvxdas.conic.internals import Elementwise, Inequality
from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import argument, expand, opened, spread
from cvxdas.fractional.expressions.nodes import same
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.outcome import Array

# What rounding may leave of a sum whose parts cancel, as a share of their size.
_ROUNDING = 1e-13


class Floors:
    """Lower bounds on expressions: from their form and the plain limits, or else from a solve.

    Args:
        given: The user's constraints, of which those like x ≥ c are read directly.
        least: Gives lower bounds on a convex vector, by solving.
    """

    def __init__(self, given: Sequence[cp.Constraint], least: Callable[[cp.Expression], Array]):
        self._least = least
        self._limits = [limit for c in given if isinstance(c, Inequality) for limit in _limits(c)]
        self._solved: list[tuple[cp.Expression, Array]] = []

    def proves(self, factor: Factor) -> bool:
        """Whether the factor's entries are at least 0."""
        return any((self.of(factor, solve) >= 0).all() for solve in (False, True))

    def of(self, factor: Factor, solve: bool) -> Array:
        """A lower bound on each entry, or −∞."""
        node = factor.base
        if node.is_constant():
            return value_of(node).ravel()[factor.index]
        floor = np.full(node.size, 0 if node.is_nonneg() else -np.inf)
        for limited, least in self._limits:
            if same(limited.base, node):
                np.maximum.at(floor, limited.index, least)
        by_form = self._by_form(factor, solve and not node.is_convex())
        floor = np.fmax(floor[factor.index], by_form)
        if solve and node.is_convex() and (open_ := floor < 0).any():
            floor[open_] = self._by_solving(node, factor.index[open_])
        return floor

    def _by_solving(self, node: cp.Expression, index: np.ndarray) -> Array:
        known = next((floor for other, floor in self._solved if same(other, node)), None)
        if known is None:
            self._solved.append((node, known := np.full(node.size, np.nan)))
        if len(new := np.unique(index[np.isnan(known[index])])):
            known[new] = self._least(Factor(node, new).entries)
        return known[index]

    def _by_form(self, factor: Factor, solve: bool) -> Array:
        node, unknown = factor.base, np.full(len(factor.index), -np.inf)
        if not node.args or any(part.is_complex() for part in node.args):
            return unknown
        if (signal := signal_of(node)) is not None:
            return np.where(self.of(Factor(signal, factor.index), solve) >= 0, 0, unknown)
        inside = opened(factor, deep=True)
        if not any(f.base is node for product in inside.products for f in product.factors):
            return self._of_sum(inside, solve)
        if not all(node.is_incr(i) or part.is_constant() for i, part in enumerate(node.args)):
            return unknown
        with np.errstate(all="ignore"):
            if isinstance(node, Elementwise):
                floors = [self._of_argument(factor, i, solve) for i in range(len(node.args))]
                return np.fmax(node.numeric(floors), unknown)
            floors = [self.of(Factor.of(part), solve).reshape(part.shape) for part in node.args]
            if not all(np.isfinite(floor).all() for floor in floors):
                return unknown
            return np.fmax(np.ravel(node.numeric(floors))[factor.index], unknown)

    def _of_argument(self, factor: Factor, position: int, solve: bool) -> Array:
        """A solve is too rough to show that 1 + x is at least 1, but it can show that x ≥ 0."""
        floor = self._of_sum(argument(factor, position), solve)
        total = argument(factor, position, deep=True)
        if not (solve and total.constant.products and total.varying.products):
            return floor
        rest = self.of(Factor.of(total.varying.expression), solve)
        return np.fmax(floor, value_of(total.constant.expression) + rest)

    def _of_sum(self, total: Sum, solve: bool) -> Array:
        floor, size = np.zeros((2, total.size))
        for product in total.products:
            part = self._of_product(product, solve)
            np.add.at(floor, product.rows, part)
            np.add.at(size, product.rows, np.abs(part))
        return np.where(np.isfinite(floor) & (np.abs(floor) <= _ROUNDING * size), 0, floor)

    def _of_product(self, product: Product, solve: bool) -> Array:
        weights, factors = product.weights, product.varying
        if not factors:
            return weights
        alone = len(factors) == 1 and factors[0].exponent == 1
        if alone and isinstance(factors[0].base, cp.rel_entr) and (weights <= 0).all():
            # −rel_entr(t, y) = t·ln(y/t) has the sign of y − t.
            excess = argument(factors[0], 1) + -argument(factors[0], 0)
            return np.where(self.of(Factor.of(excess.expression), solve) >= 0, 0, -np.inf)
        if (weights < 0).all():
            return np.full(product.size, -np.inf)
        floor = np.ones(product.size)
        with np.errstate(all="ignore"):
            for factor in factors:
                least = self.of(factor, solve)
                raised = least**factor.exponent if factor.exponent > 0 else 0
                otherwise = least if alone else 0 if factor.exponent % 2 == 0 else np.nan
                floor *= np.where(least >= 0, raised, otherwise)
            floor = np.where(weights > 0, np.fmax(weights * floor, -np.inf), -np.inf)
        return np.where(weights == 0, 0, floor)


def _limits(constraint: cp.Constraint) -> list[tuple[Factor, Array]]:
    """What small ≤ large says of the large side, and of x where that side is w·x."""
    small, large = constraint.args
    if large.is_constant() or not (small.is_constant() or small.is_nonneg()):
        return []
    least = value_of(small).ravel() if small.is_constant() else np.zeros(small.size)
    least, entries = least[spread(small, constraint.shape)], spread(large, constraint.shape)
    limits = [(Factor(large, entries), least)]
    only = expand(large).at(entries).single
    if only and [f.exponent for f in only.varying] == [1] and (only.weights > 0).all():
        limits.append((only.varying[0], least / only.weights))
    return limits
