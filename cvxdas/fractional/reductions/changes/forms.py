"""Finds the vectors that occur only in quadratic forms, and the numbers of those forms."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import MulExpression, Pnorm, QuadForm, declared_with
from cvxdas.conic.nodes import same
from cvxdas.fractional.expressions.algebra import Index
from cvxdas.fractional.expressions.expansion import spread
from cvxdas.fractional.expressions.nodes import exponent_of
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.changes.linear import (
    Entries,
    Matrix,
    adds_its_arguments,
    entry_map,
    is_affine,
    selection,
)
from cvxdas.fractional.reductions.changes.rebuilding import Inapplicable

# The coefficients of more products than this would not fit in memory.
_MOST_PRODUCTS = 2e7


class Form(NamedTuple):
    """A node that is a power of quadratic forms, each of its entries of one.

    Attributes:
        core: The square, norm or product whose entries are the forms, or their roots.
        exponent: 1 for a form, and 1/2 for a magnitude.
    """

    node: cp.Expression
    core: cp.Expression
    exponent: float


def find_forms(problem: Problem) -> tuple[list[cp.Variable], list[Form]]:
    """The free vectors that occur only in forms, and those forms."""
    free = {v.id: v for v in problem.variables if declared_with(v) <= {"complex"}}
    while free:
        forms: dict[int, Form] = {}
        seen: set[int] = set()
        outside = {key for part in problem.parts for key in _outside(part, free, forms, seen)}
        if not outside:
            return list(free.values()), list(forms.values())
        free = {key: variable for key, variable in free.items() if key not in outside}
    return [], []


def _outside(node: Any, free: dict[int, Any], forms: dict[int, Form], seen: set[int]) -> list[int]:
    """The ids of the free variables that occur in a node outside the forms, which are noted."""
    held = [variable.id in free for variable in node.variables()]
    if id(node) in seen or not any(held):
        return []
    seen.add(id(node))
    if isinstance(node, cp.Variable):
        return [node.id]
    if isinstance(node, cp.Expression) and all(held) and (form := _as_form(node)):
        forms[id(node)] = form
        return []
    return [key for part in node.args for key in _outside(part, free, forms, seen)]


def _as_form(node: cp.Expression) -> Form | None:
    if _is_magnitude(node):
        return Form(node, node, 0.5)
    if isinstance(node, cp.norm_inf) and is_affine(node.args[0]):
        return Form(node, cp.abs(node.args[0]), 0.5)
    if (power := exponent_of(node)) is not None:
        if _is_magnitude(node.args[0]):
            return Form(node, node.args[0], power / 2)
        even = power > 0 and power % 2 == 0 and is_affine(node.args[0])
        return Form(node, node, power / 2) if even else None
    if isinstance(node, cp.multiply) and _is_magnitude(node.args[0]) and same(*node.args):
        return Form(node, node.args[0], 1)
    if isinstance(node, cp.quad_over_lin):
        is_form = node.args[1].is_constant() and is_affine(_without_abs(node.args[0]))
    elif isinstance(node, QuadForm):
        is_form = node.args[1].is_constant() and is_affine(node.args[0])
    else:
        is_form = _is_bilinear(_without_abs(node))
    return Form(node, node, 1) if is_form else None


def _is_magnitude(node: Any) -> bool:
    length = isinstance(node, cp.abs) or (isinstance(node, Pnorm) and node.p == 2)
    return length and is_affine(_without_abs(node.args[0]))


def _without_abs(node: cp.Expression) -> cp.Expression:
    return node.args[0] if isinstance(node, cp.abs) else node


def _is_bilinear(node: Any) -> bool:
    """Whether a node is a product of two affine ones, or is linear in complex such products."""
    varying = [part for part in node.args if not part.is_constant()]
    if isinstance(node, MulExpression) and len(varying) == 2:
        return all(is_affine(part) and part.ndim <= 2 for part in varying)
    if not varying or isinstance(node, QuadForm) or not _passes_products_on(node, varying):
        return False
    return all(part.is_complex() and _is_bilinear(part) for part in varying)


def _passes_products_on(node: Any, varying: list[cp.Expression]) -> bool:
    if adds_its_arguments(node):
        return len(varying) == len(node.args)
    stand_ins = [p if p.is_constant() else cp.Variable(p.shape, complex=True) for p in node.args]
    return all(part.is_complex() for part in varying) and node.copy(stand_ins).is_affine()


class Coefficients:
    """The numbers of forms in the real coordinates x = (Re w, Im w, 1) of the vectors w.

    Attributes:
        width: The length of x.
    """

    def __init__(self, entries: Entries) -> None:
        self._entries, self.width = entries, 2 * entries.size + 1
        self._known: dict[int, Matrix] = {}

    def affine(self, node: cp.Expression) -> Matrix:
        """The complex matrix A for which the node's entries are Ax."""
        if id(node) not in self._known:
            if node.is_constant():
                last = np.full(node.size, self.width - 1)
                matrix = selection(last, self.width, value_of(node).ravel())
            elif isinstance(node, cp.Variable):
                own = self._entries.of(node)
                matrix = selection(own, self.width)
                if node.is_complex():
                    matrix = matrix + selection(own + self._entries.size, self.width, 1j)
            else:
                matrix = _through(node, self.affine)
            self._known[id(node)] = matrix
        return self._known[id(node)]

    def quadratic(self, core: Any) -> Matrix:
        """The complex matrix whose rows, times the Kronecker product x ⊗ x, are the forms."""
        varying = [part for part in core.args if not part.is_constant()]
        if isinstance(core, MulExpression) and len(varying) == 2:
            rows, left, right = _factors(core)
            products = self._products(self.affine(varying[0])[left], self.affine(varying[1])[right])
            return Matrix(selection(rows, core.size).T) @ products
        if isinstance(core, QuadForm):
            x = self.affine(core.args[0])
            weighted = Matrix(np.atleast_2d(value_of(core.args[1]))) @ x
            return Matrix(np.ones((1, x.shape[0]))) @ self._products(x.conj(), weighted)
        if not is_square(core):
            return (
                self.quadratic(core.args[0])
                if isinstance(core, cp.abs)
                else _through(core, self.quadratic)
            )
        x = self.affine(_without_abs(core.args[0]))
        squares = entry_map(core, 0) @ self._products(x.conj(), x)
        return squares / float(value_of(core.args[1])) if core.args[1:] else squares

    def _products(self, left: Matrix, right: Matrix) -> Matrix:
        """Row by row, the Kronecker product."""
        widths = np.diff(right.indptr)
        counts = np.diff(left.indptr) * widths
        if counts.sum() > _MOST_PRODUCTS:
            raise Inapplicable
        starts = np.r_[0, np.cumsum(counts)]
        rows = np.repeat(np.arange(len(counts)), counts)
        i, j = np.divmod(np.arange(starts[-1]) - starts[rows], widths[rows])
        i, j = i + left.indptr[rows], j + right.indptr[rows]
        columns = left.indices[i].astype(np.int64) * self.width + right.indices[j]
        data = left.data[i] * right.data[j]
        return Matrix((data, columns, starts), shape=(len(counts), self.width**2))


def is_square(core: Any) -> bool:
    """Whether a form's core is a sum of squared magnitudes by its very kind."""
    return (
        _is_magnitude(core) or exponent_of(core) is not None or isinstance(core, cp.quad_over_lin)
    )


def _through(node: Any, matrix_of: Callable[[Any], Matrix]) -> Matrix:
    """The matrix of a linear atom, from those of its arguments."""
    if isinstance(node, cp.real | cp.imag | cp.conj):
        inner = matrix_of(node.args[0])
        return (
            inner.conj()
            if isinstance(node, cp.conj)
            else Matrix(getattr(inner, type(node).__name__))
        )
    parts = [
        entry_map(node, position) @ matrix_of(part)
        for position, part in enumerate(node.args)
        if adds_its_arguments(node) or not part.is_constant()
    ]
    return sum(parts[1:], parts[0])


def _factors(product: Any) -> tuple[Index, Index, Index]:
    """For each term of a product, its entry there and in the two factors."""
    left, right = product.args
    if isinstance(product, cp.multiply):
        return np.arange(product.size), spread(left, product.shape), spread(right, product.shape)
    inner = left.shape[-1]
    width = right.size // inner
    i, j, k = np.indices((left.size // inner, inner, width)).reshape(3, -1)
    return i * width + k, i * inner + j, j * width + k
