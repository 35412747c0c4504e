"""An expression as a sum of products, each a constant times powers of factors.

Everything is flat, in C order. A factor picks entries of an expression, and a product adds its
entries to rows of a sum, so one form covers scalars, vectors, broadcasting and matrix products.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from cvxdas.conic.nodes import fingerprint, same
from cvxdas.conic.vectors import added, picked
from cvxdas.fractional.expressions.nodes import constant, raised
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.outcome import Array
from cvxdas.tolerances import FEW_OPERATIONS

Index = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Factor:
    """base.flat[index] ** exponent. The base is a node that the algebra does not open.

    A whole exponent stands for repeated multiplication or division, so the base may have any sign.
    A rule that makes any other exponent must know that the base is at least 0.
    """

    base: cp.Expression
    index: Index
    exponent: float = 1.0

    @classmethod
    def of(cls, expression: cp.Expression, exponent: float = 1.0) -> Factor:
        return cls(expression, np.arange(expression.size), exponent)

    @property
    def entries(self) -> cp.Expression:
        """The entries of the base, without the exponent."""
        return picked(self.base, self.index)

    @property
    def power(self) -> cp.Expression:
        """The entries to the size of the exponent. CVXPY's own x³ would demand x ≥ 0."""
        entries, exponent = self.entries, abs(self.exponent)
        if exponent > 1 and exponent % 2 == 1 and not entries.is_nonneg():
            return cp.multiply(raised(entries, exponent - 1), entries)
        return raised(entries, exponent)

    @property
    def inside(self) -> Factor:
        """x, for a base f(x) that acts entry by entry."""
        return Factor(self.base.args[0], self.index)

    def at(self, index: Index) -> Factor:
        return replace(self, index=self.index[index])

    def to_the(self, power: float) -> Factor:
        return replace(self, exponent=self.exponent * power)

    @property
    def key(self) -> Hashable:
        """Equal for factors that match, and seldom for others. It saves comparing all pairs."""
        return self.index.astype(int).tobytes(), fingerprint(self.base)

    def matches(self, other: Factor) -> bool:
        """Whether both pick the same entries of the same base, whatever their exponents."""
        return np.array_equal(self.index, other.index) and same(self.base, other.base)

    def equals(self, other: Factor) -> bool:
        return self.exponent == other.exponent and self.matches(other)


@dataclass(frozen=True, eq=False)
class Product:
    """Entry i is scale[i] times entry i of each factor, and is added to entry rows[i] of a sum.

    A constant that holds a Parameter is a factor too, so that it stays symbolic.
    """

    scale: Array
    factors: tuple[Factor, ...]
    rows: Index

    @classmethod
    def of(cls, factors: Iterable[Factor], size: int) -> Product:
        """The product of some factors, with like ones gathered: t · x/t is x."""
        gathered: list[Factor] = []
        for factor in factors:
            twin = next((known for known in gathered if known.matches(factor)), None)
            if twin is None:
                gathered.append(factor)
            else:
                total = replace(twin, exponent=twin.exponent + factor.exponent)
                gathered[gathered.index(twin)] = total
        kept = tuple(factor for factor in gathered if abs(factor.exponent) > 1e-12)
        return cls(np.ones(size), kept, np.arange(size))

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def varying(self) -> tuple[Factor, ...]:
        return tuple(factor for factor in self.factors if not factor.base.is_constant())

    @property
    def above(self) -> tuple[Factor, ...]:
        return tuple(factor for factor in self.varying if factor.exponent > 0)

    @property
    def below(self) -> tuple[Factor, ...]:
        return tuple(factor for factor in self.varying if factor.exponent < 0)

    @property
    def constants(self) -> tuple[Factor, ...]:
        return tuple(factor for factor in self.factors if factor.base.is_constant())

    @property
    def coefficient(self) -> Product:
        """All of the product that holds no variable."""
        return replace(self, factors=self.constants)

    @property
    def weight(self) -> cp.Expression:
        return self.coefficient.expression

    @property
    def weights(self) -> Array:
        """The weight's numbers, at the present values of the Parameters."""
        return self.scale if len(self.varying) == len(self.factors) else value_of(self.weight)

    @property
    def has_weight(self) -> bool:
        """Whether its weight is anything but the number 1."""
        return bool(self.constants or (self.scale != 1).any())

    @property
    def unweighted(self) -> Product:
        return Product(np.ones(self.size), self.varying, self.rows)

    @property
    def expression(self) -> cp.Expression:
        above, below = (
            [f.power for f in self.factors if f.exponent * side > 0] for side in (1, -1)
        )
        if not above or (self.scale != 1).any():
            above.insert(0, cp.Constant(self.scale))
        top = reduce(cp.multiply, above)
        return top / reduce(cp.multiply, below) if below else top

    def only_factor(self, *kinds: type) -> Factor | None:
        """f, if the product is a weight times f. If kinds are given, f must be such an atom."""
        varying = self.varying
        if len(varying) != 1 or varying[0].exponent != 1:
            return None
        return varying[0] if not kinds or type(varying[0].base) in kinds else None

    def weighted(self, stand_in: cp.Expression, sign: int) -> cp.Expression:
        """The weight, which has that sign, times what stands for the rest of the product."""
        return cp.multiply(constant(self.weight, sign), stand_in) if self.has_weight else stand_in

    def cancels(self, other: Product) -> bool:
        """Whether the two add up to 0, whatever the values of the Parameters are."""
        if not np.array_equal(self.rows, other.rows):
            return False
        quotient = Product.of([*self.factors, *(f.to_the(-1) for f in other.factors)], self.size)
        return not quotient.factors and np.allclose(self.scale, -other.scale, FEW_OPERATIONS, 0)

    def without(self, *factors: Factor) -> Product:
        return replace(self, factors=tuple(f for f in self.factors if f not in factors))

    def at(self, index: Index) -> Product:
        factors = tuple(factor.at(index) for factor in self.factors)
        return Product(self.scale[index], factors, self.rows[index])

    def times(self, other: Product) -> Product:
        """Entry by entry, in the rows of this one."""
        factors = Product.of([*self.factors, *other.factors], self.size).factors
        return Product(self.scale * other.scale, factors, self.rows)

    def to_the(self, power: float) -> Product:
        with np.errstate(all="ignore"):
            scale = self.scale**power
        return Product(scale, tuple(factor.to_the(power) for factor in self.factors), self.rows)

    def alone(self) -> Sum:
        """Its entries, as a sum in which each has a row of its own."""
        return Sum((replace(self, rows=np.arange(self.size)),), self.size)


@dataclass(frozen=True, eq=False)
class Sum:
    """A vector of `size` entries, to which each product adds its own."""

    products: tuple[Product, ...]
    size: int

    @property
    def constant(self) -> Sum:
        return Sum(tuple(product for product in self.products if not product.varying), self.size)

    @property
    def varying(self) -> Sum:
        return Sum(tuple(product for product in self.products if product.varying), self.size)

    @property
    def counts(self) -> Index:
        """How many entries of products each row adds up."""
        rows = np.concatenate([np.zeros(0, int), *(product.rows for product in self.products)])
        return np.bincount(rows, minlength=self.size)

    @property
    def single(self) -> Product | None:
        """The sum as one product with an entry for each row, in order; None if it is not so."""
        if len(self.products) != 1 or (self.counts != 1).any():
            return None
        return self.products[0].at(np.argsort(self.products[0].rows))

    @property
    def expression(self) -> cp.Expression:
        return added([(product.expression, product.rows) for product in self.products], self.size)

    def without(self, *products: Product) -> Sum:
        dropped = set(products)
        return Sum(tuple(p for p in self.products if p not in dropped), self.size)

    def at(self, index: Any) -> Sum:
        """The entries that an array of indices picks; it may repeat them."""
        index, products = np.asarray(index), []
        order = np.argsort(index, kind="stable")
        ordered = index[order]
        for product in self.products:
            entries, places = _pairs(product.rows, ordered, order)
            if len(entries):
                products.append(replace(product.at(entries), rows=places))
        return Sum(tuple(products), len(index))

    def moved(self, rows: Index, size: int) -> Sum:
        """The sum of that size to whose entry rows[i] entry i is added."""
        return Sum(tuple(replace(p, rows=rows[p.rows]) for p in self.products), size)

    def times(self, other: Factor | Product | Sum) -> Sum:
        """Entry by entry, multiplied out."""
        if isinstance(other, Factor):
            other = Product.of([other], self.size)
        others = other.alone() if isinstance(other, Product) else other
        products = [
            mine.at(theirs.rows).times(theirs)
            for mine in self.products
            for theirs in others.at(mine.rows).products
        ]
        return Sum(tuple(products), self.size)

    def __add__(self, other: Sum) -> Sum:
        return Sum(self.products + other.products, self.size)

    def __neg__(self) -> Sum:
        return Sum(tuple(replace(p, scale=-p.scale) for p in self.products), self.size)


def _pairs(rows: Index, ordered: Index, order: Index) -> tuple[Index, Index]:
    """Every (i, j) with rows[i] == wanted[j], in the order of j. `ordered` is wanted[order]."""
    first = ordered.searchsorted(rows, "left")
    counts = ordered.searchsorted(rows, "right") - first
    entries = np.arange(len(rows)).repeat(counts)
    places = order[np.arange(len(entries)) + (first + counts - counts.cumsum()).repeat(counts)]
    by_place = places.argsort(kind="stable")
    return entries[by_place], places[by_place]
