"""What is linear in a node: which of its entries depend on which, and its affine parts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.internals import (
    DIAGONALS,
    REARRANGEMENTS,
    STACKS,
    AddExpression,
    DivExpression,
    Elementwise,
    MulExpression,
    NegExpression,
    QuadForm,
    SumAtom,
)
from cvxdas.conic.nodes import parents_first
from cvxdas.fractional.expressions.algebra import Factor, Index, Product, Sum
from cvxdas.fractional.expressions.expansion import spread
from cvxdas.fractional.expressions.nodes import exponent_of, holds, is_fixed
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.outcome import Array, Location

Matrix: TypeAlias = sparse.csr_array
ENTRYWISE = AddExpression, Elementwise, cp.real, cp.imag, cp.conj


class Entries:
    """The entries of some variables, numbered one after the other, each in C order."""

    def __init__(self, variables: Sequence[cp.Variable]) -> None:
        self.variables = list(variables)
        starts = np.cumsum([0, *(variable.size for variable in variables)])
        self.size = int(starts[-1])
        self._starts = {v.id: start for v, start in zip(variables, starts, strict=False)}
        self._reads: dict[int, tuple[cp.Expression, Matrix]] = {}

    def of(self, variable: cp.Variable) -> Index:
        return self._starts[variable.id] + np.arange(variable.size)

    def held_by(self, part: Any) -> bool:
        return any(variable.id in self._starts for variable in part.variables())

    def located(self, values: Array) -> Location:
        """A value for each variable, from one for each entry."""
        parts = ((v, values[self.of(v)].reshape(v.shape)) for v in self.variables)
        return {v.id: part if v.is_complex() else part.real for v, part in parts}

    def read_by(self, node: cp.Expression) -> Matrix:
        """Entry (i, j) is nonzero if entry i of the node depends on entry j of the variables."""
        if id(node) not in self._reads:
            self._reads[id(node)] = node, self._read_by(node)
        return self._reads[id(node)][1]

    def _read_by(self, node: cp.Expression) -> Matrix:
        if not self.held_by(node):
            return Matrix((node.size, self.size))
        if isinstance(node, cp.Variable):
            return selection(self.of(node), self.size)
        parts: list[Matrix] = [
            abs(entry_map(node, position, _pattern)) @ self.read_by(part)
            for position, part in enumerate(node.args)
            if self.held_by(part)
        ]
        return sum(parts[1:], parts[0])


def selection(index: Index, size: int, weights: Any = 1.0) -> Matrix:
    """The matrix whose row i picks entry index[i], times a weight."""
    data = np.ones(len(index)) * weights
    return Matrix((data, index, np.arange(len(index) + 1)), shape=(len(index), size))


def entry_map(
    node: Any, position: int, numbers: Callable[[cp.Expression], Array] = value_of
) -> Matrix:
    """The matrix from one argument's entries to a linear atom's. For other atoms, its pattern.

    Args:
        numbers: Gives the values of a coefficient.
    """
    part = node.args[position]
    if isinstance(node, (*REARRANGEMENTS, *DIAGONALS)):
        marks = [np.zeros(argument.shape) for argument in node.args]
        marks[position] = 1.0 + np.arange(part.size).reshape(part.shape)
        moved = np.ravel(node.numeric(marks)).astype(int)
        return selection(np.maximum(moved - 1, 0), part.size, moved > 0)
    if isinstance(node, cp.multiply | DivExpression):
        other = node.args[1 - position]
        weights = np.ravel(numbers(other))[spread(other, node.shape)]
        with np.errstate(divide="ignore"):
            weights = 1 / weights if isinstance(node, DivExpression) and not position else weights
        return selection(spread(part, node.shape), part.size, weights)
    if isinstance(node, (*ENTRYWISE, NegExpression)):
        sign = -1.0 if isinstance(node, NegExpression) else 1.0
        return selection(spread(part, node.shape), part.size, sign)
    if isinstance(node, MulExpression) and max(side.ndim for side in node.args) <= 2:
        other, inner = numbers(node.args[1 - position]), node.args[0].shape[-1]
        block = other.reshape(-1, inner) if position else other.reshape(inner, -1).T
        if part.size == inner:
            return Matrix(block)
        sides = [sparse.eye_array(part.size // inner), Matrix(block)]
        return sparse.kron(*sides[:: -1 if position else 1], format="csr")
    if hasattr(node, "keepdims") and (isinstance(node, SumAtom) or not _is_linear_atom(node)):
        totals = np.zeros(part.shape).sum(axis=None if position else node.axis, keepdims=True)
        if totals.size == node.size:
            return Matrix(selection(spread(totals, part.shape), node.size).T)
    if not _is_linear_atom(node):
        return Matrix(np.ones((node.size, part.size)))
    values = [None if argument is part else numbers(argument) for argument in node.args]
    columns = [
        np.ravel(node.numeric([unit.reshape(part.shape) if v is None else v for v in values]))
        for unit in np.eye(part.size)
    ]
    return Matrix(np.transpose(columns))


def _is_linear_atom(node: Any) -> bool:
    return not isinstance(node, QuadForm) and node.is_atom_convex() and node.is_atom_concave()


def _pattern(node: cp.Expression) -> Array:
    return value_of(node) != 0 if is_fixed(node) else np.ones(node.shape)


def is_affine(node: cp.Expression) -> bool:
    """CVXPY's own test also passes a quadratic form with a tiny matrix."""
    return node.is_affine() and not any(isinstance(n, QuadForm) for n in parents_first([node]))


def is_affine_square(node: cp.Expression) -> bool:
    return exponent_of(node) == 2 and is_affine(node.args[0])


def is_product(node: Any) -> bool:
    """Whether a real node multiplies variables, or divides by one."""
    if not isinstance(node, MulExpression | DivExpression) or node.args[1].is_constant():
        return False
    if any(part.is_complex() for part in node.args):
        return False
    return isinstance(node, DivExpression) or not node.args[0].is_constant()


def affine_factors(product: Product) -> Iterator[Factor]:
    """Those that multiply some other factor with variables."""
    for factor in product.varying if len(product.varying) > 1 else ():
        if factor.exponent == 1 and is_affine(factor.base):
            yield factor


def linear_in(total: Sum, variable: cp.Variable) -> tuple[Product, Factor, Sum] | None:
    """a, x and b, if the sum is a·x + b, and only x holds the variable, as its plain entries."""
    holding = [p for p in total.products if any(holds(f.base, variable) for f in p.factors)]
    only = Sum(tuple(holding), total.size).single
    if only is None:
        return None
    own, *others = (factor for factor in only.factors if holds(factor.base, variable))
    if others or own.base is not variable or own.exponent != 1:
        return None
    return only.without(own), own, total.without(*holding)


def adds_its_arguments(node: cp.Expression) -> bool:
    """Whether a constant argument is a summand, and not a coefficient."""
    return isinstance(node, (AddExpression, *STACKS))


def linear_part(node: cp.Expression, new: Mapping[int, cp.Expression]) -> cp.Expression | None:
    """An affine node less its constant, with `new` for its variables by their ids. None is 0."""
    if node.is_constant():
        return None
    if isinstance(node, cp.Variable):
        return new[node.id]
    return _from_parts(node, lambda part: linear_part(part, new))


def constant_part(node: cp.Expression) -> cp.Expression | None:
    """An affine node where its variables are 0. None is 0."""
    if node.is_constant():
        return node
    return None if isinstance(node, cp.Variable) else _from_parts(node, constant_part)


def _from_parts(node: Any, take: Callable[[Any], cp.Expression | None]) -> cp.Expression | None:
    kept = [part.is_constant() and not adds_its_arguments(node) for part in node.args]
    parts = [part if keep else take(part) for part, keep in zip(node.args, kept, strict=True)]
    if all(keep or part is None for part, keep in zip(parts, kept, strict=True)):
        return None
    if isinstance(node, AddExpression):
        first, *others = (part for part in parts if part is not None)
        total = sum(others, first)
        return total if total.shape == node.shape else total + np.zeros(node.shape)
    zeros = (cp.Constant(np.zeros(part.shape)) for part in node.args)
    return node.copy([z if part is None else part for part, z in zip(parts, zeros, strict=True)])
