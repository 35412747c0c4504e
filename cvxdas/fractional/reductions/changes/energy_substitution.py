"""Writes expressions in the powers p as expressions in the energies s = τp."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import (
    DIAGONALS,
    REARRANGEMENTS,
    AddExpression,
    DivExpression,
    Elementwise,
    Equality,
    GeoMean,
    Inequality,
    MulExpression,
    NegExpression,
    Pnorm,
    SumAtom,
)
from cvxdas.conic.vectors import picked, shaped
from cvxdas.fractional.expressions.algebra import Factor, Index, Product, Sum
from cvxdas.fractional.expressions.expansion import expand, parts_of, spread, with_quotients
from cvxdas.fractional.expressions.nodes import exponent_of, is_sum_of_squares, variable_ids
from cvxdas.fractional.reductions.changes.energy_pairing import (
    MIXED,
    NONE,
    Pairing,
    slots_by_row,
)
from cvxdas.fractional.reductions.changes.linear import (
    affine_factors,
    constant_part,
    is_affine,
    is_product,
    linear_part,
)
from cvxdas.fractional.reductions.changes.rebuilding import Inapplicable, Swap, substitution
from cvxdas.tolerances import FEW_OPERATIONS

# f(τx) = τ·f(x) for these, as τ ≥ 0.
_HOMOGENEOUS = (
    *(cp.abs, cp.maximum, cp.minimum, cp.max, cp.min),
    *(cp.norm1, cp.norm_inf, Pnorm, GeoMean),
)


class WithoutItsTime(Inapplicable):
    """These powers, by their ids, occur somewhere without their times."""

    def __init__(self, part: Any) -> None:
        super().__init__()
        self.ids = variable_ids(part)


class Energies:
    """The substitution p = s/τ, with τ cancelled wherever it can be.

    Args:
        new: The energy of each power, by the power's id.
        slots: The slot of each entry of the problem's variables.

    Attributes:
        in_ratios: The slots whose powers are also in a ratio of the objective, with no time.
    """

    def __init__(self, pairing: Pairing, new: Mapping[int, cp.Variable], slots: Index) -> None:
        self._pairing, self._times, self._new, self._slots = pairing, pairing.times, new, slots
        self.in_ratios: set[int] = set()
        self.in_constraint = substitution(lambda node: self._with_time(node, ratios=False))
        self.in_objective = substitution(lambda node: self._with_time(node, ratios=True))
        self._divided = substitution(self._over_time)
        self._renamed = substitution(lambda n: new[n.id] if isinstance(n, cp.Variable) else None)

    def holds_power(self, part: Any) -> bool:
        return any(variable.id in self._new for variable in part.variables())

    def times_its_time(self, constraint: cp.Constraint) -> Swap:
        """A constraint on powers alone, with each row multiplied by its time."""
        slots = slots_by_row(self._pairing.rows_of(constraint), self._slots)
        if (slots == MIXED).any() or slots.max() == NONE:
            raise WithoutItsTime(constraint)
        if isinstance(constraint, Equality | Inequality):
            # A row with no power is still asked for where another row's time is 0.
            slots = np.where(slots == NONE, slots.max(), slots)
            parts = [
                shaped(picked(side, spread(side, constraint.shape)), constraint.shape)
                if side.shape != constraint.shape
                else side
                for side in constraint.args
            ]
        else:
            parts = constraint.args
        sides = [self._scaled(side, np.resize(slots, side.size)) for side in parts]
        return Swap([constraint.copy(sides)], (self._times.at(slots),))

    def _with_time(self, node: Any, ratios: bool) -> Any:
        if not self.holds_power(node):
            return node
        if isinstance(node, cp.Variable):
            raise WithoutItsTime(node)
        if not is_product(node):
            return None
        products = expand(node).products
        found = [self._timed(product) or (ratios and self._ratio(product)) for product in products]
        if not any(found):
            return None
        outside = self.in_objective if ratios else self.in_constraint
        pieces = [
            replace(piece, factors=tuple(replace(f, base=outside(f.base)) for f in piece.factors))
            for product, total in zip(products, found, strict=True)
            for piece in (total.moved(product.rows, node.size).products if total else [product])
        ]
        return shaped(Sum(tuple(pieces), node.size).expression, node.shape)

    def _timed(self, product: Product) -> Sum | None:
        """The entries of τ·f(p)·rest, if the product has a factor τ that is the time of its p."""
        for time in affine_factors(product):
            if self.holds_power(time.base):
                continue
            slots, own = self._times.slots(time), variable_ids(time.base)
            inside = [
                factor
                for factor in product.varying
                if self.holds_power(factor.base)
                and own.isdisjoint(variable_ids(factor.base))
                and self._belongs(factor, slots, product)
            ]
            if inside:
                function = Product.of(inside, product.size).alone()
                return self._scaled_sum(function, slots).times(product.without(time, *inside))
        return None

    def _belongs(self, factor: Factor, slots: Index, product: Product) -> bool:
        own = self._slots_of(factor.base)[factor.index]
        return bool(((own == slots) | (own == NONE) | (product.scale == 0)).all())

    def _ratio(self, product: Product) -> Sum | None:
        """N(p)/D(p) as τN/τD."""
        product = with_quotients(product)
        if not product.below or not all(self._only_powers(f.base) for f in product.varying):
            return None
        each = np.array([self._slots_of(f.base)[f.index] for f in product.varying])
        slots = each.max(axis=0)
        if ((each != slots) & (each != NONE)).any() or (slots < 0).any():
            return None
        self.in_ratios |= set(slots.tolist())
        sides = Product.of(product.above, product.size), Product.of(product.below, product.size)
        top = self._scaled_sum(sides[0].alone(), slots).expression
        bottom = self._scaled_sum(sides[1].to_the(-1).alone(), slots).expression
        return expand(top / bottom).times(product.coefficient)

    def _only_powers(self, node: cp.Expression) -> bool:
        return all(variable.id in self._new for variable in node.variables())

    def _is_affine_in_powers(self, node: cp.Expression) -> bool:
        return self._only_powers(node) and is_affine(node)

    def _slots_of(self, node: cp.Expression) -> Index:
        return slots_by_row(self._pairing.entries.read_by(node), self._slots)

    def _time(self, slots: Index, shape: tuple[int, ...]) -> cp.Expression:
        return shaped(self._times.at(slots), shape)

    def _scaled(self, node: cp.Expression, slots: Index) -> cp.Expression:
        """τ times a node, where each entry's slot is that of the powers in it."""
        if not self._is_affine_in_powers(node):
            return shaped(self._scaled_sum(expand(node), slots).expression, node.shape)
        linear, fixed = linear_part(node, self._new), constant_part(node)
        if fixed is None:
            return linear
        fixed = cp.multiply(fixed, self._time(slots, node.shape))
        return fixed if linear is None else linear + fixed

    def _scaled_sum(self, total: Sum, slots: Index) -> Sum:
        products: list[Product] = []
        for product in total.products:
            own = slots[product.rows]
            moving = [factor for factor in product.varying if self.holds_power(factor.base)]
            inside = self._absorbed(moving[0], own) if len(moving) == 1 else None
            if inside is None:
                divided = (replace(f, base=self._divided(f.base)) for f in moving)
                inside = expand(self._times.at(own)).times(Product.of(divided, product.size))
            scaled = inside.times(product.without(*moving))
            products += scaled.moved(product.rows, total.size).products
        return Sum(tuple(products), total.size)

    def _absorbed(self, factor: Factor, slots: Index) -> Sum | None:
        """τ times a factor, if τ passes into it."""
        node = factor.base
        if factor.exponent != 1:
            return None
        if self._is_affine_in_powers(node):
            return expand(self._scaled(factor.entries, slots))
        if self._scales_like_a_power(node):
            return expand(self._renamed(node)).at(factor.index)
        if inside := parts_of(factor, deep=node.is_affine()):
            return self._scaled_sum(inside, slots)
        if isinstance(node, Elementwise) and isinstance(node, _HOMOGENEOUS):
            parts = [picked(part, spread(part, node.shape)[factor.index]) for part in node.args]
            return expand(node.copy([self._scaled(part, slots) for part in parts]))
        if not (is_sum_of_squares(node) and self._only_powers(node)):
            return None
        slot = self._slots_of(node)
        inner = self._scaled(node.args[0], np.resize(slot, node.args[0].size))
        return expand(node.copy([inner, node.args[1] * self._time(slot, ())])).at(factor.index)

    def _scales_like_a_power(self, node: cp.Expression) -> bool:
        """Whether f(s/τ) is f(s)/τ, as for a norm or (Σ√p)²."""
        if not (self._only_powers(node) and math.isclose(_degree(node), 1, rel_tol=FEW_OPERATIONS)):
            return False
        return MIXED not in self._slots_of(node)

    def _over_time(self, node: cp.Expression) -> cp.Expression | None:
        """f(s/τ) as a constant and one quotient by τ, if it is affine or scales like a power."""
        if not self.holds_power(node):
            return node
        if self._is_affine_in_powers(node):
            varying, fixed = linear_part(node, self._new), constant_part(node)
        elif self._scales_like_a_power(node):
            varying, fixed = self._renamed(node), None
        else:
            return None
        if MIXED in (slots := self._slots_of(node)):
            return None
        # An entry with no power is 0 over any time.
        slots = np.where(slots == NONE, self._slots.max(), slots)
        quotient = varying / self._time(slots, node.shape)
        return quotient if fixed is None else fixed + quotient


def _degree(node: Any) -> float:
    """The d for which f(τx) = τᵈ·f(x) for every τ > 0. NaN if there is none."""
    if isinstance(node, cp.Variable) or node.is_constant():
        return float(isinstance(node, cp.Variable))
    degrees = list(map(_degree, node.args))
    if (power := exponent_of(node)) is not None:
        return power * degrees[0]
    if isinstance(node, MulExpression | DivExpression):
        return degrees[0] + (-degrees[1] if isinstance(node, DivExpression) else degrees[1])
    passes_on = isinstance(node, (*_HOMOGENEOUS, *REARRANGEMENTS, *DIAGONALS, SumAtom))
    is_sum = isinstance(node, AddExpression | NegExpression)
    return degrees[0] if (passes_on or is_sum) and len(set(degrees)) == 1 else math.nan
