"""The entries of a CVXPY expression as a tree. Indexing, stacking and broadcasting disappear."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.atoms.monomial import Monomial
from cvxdas.conic import internals
from cvxdas.conic.exactness import norm_order
from cvxdas.fractional.derivation.indexing.complex_forms import in_complex_numbers
from cvxdas.fractional.derivation.indexing.cvxpy_atoms import (
    along_axis,
    atom_name,
    broadcast,
    plainer_form,
    zeros_are_structure,
)
from cvxdas.fractional.derivation.indexing.trees import (
    Tree,
    added,
    alike,
    alone,
    joined,
    pieces,
    reduction,
)
from cvxdas.fractional.expressions.algebra import Index
from cvxdas.fractional.expressions.tape import dense, value_of

_MOST_ROWS = 5_000_000
_MOVING = (*internals.REARRANGEMENTS, *internals.DIAGONALS, cp.upper_tri)
_ELEMENTWISE = (
    internals.Elementwise,
    cp.multiply,
    internals.DivExpression,
    cp.real,
    cp.imag,
    cp.conj,
)
_OVER_AN_AXIS = "min", "max", "prod", "norm", "norm1", "norm_inf", "log_sum_exp", "geo_mean"
_ON_MATRICES = {"mul_expression": "matmul", "add_expression": "add", "neg_expression": "negative"}
_ON_MATRICES |= {name: name for name in ("multiply", "divide", "real", "imag", "hstack", "vstack")}


class Position(NamedTuple):
    """The label of entries that hold no value. They only keep a matrix's rows and columns apart."""

    shape: tuple[int, ...]


class Entries:
    """Makes the trees.

    Args:
        place: Gives the array to which a variable or a Parameter belongs, and its offset there.
    """

    def __init__(self, place: Callable[[Any], tuple[Any, int]]) -> None:
        self._place = place

    def __call__(self, node: Any, rows: Index | None = None) -> Tree:
        """The entries at these flat indices, as a sum."""
        rows = np.arange(node.size) if rows is None else rows
        if len(rows) > _MOST_ROWS:
            raise ValueError(
                "problem: it is too large to write out; take a smaller one of its kind"
            )
        if hasattr(node, "formula"):
            return self(node.formula, rows)
        if isinstance(node, cp.Variable | cp.Parameter):
            array, offset = self._place(node)
            return alone(Tree("entry", len(rows), label=array, column=rows + offset))
        if not node.variables() and not node.parameters():
            return _numbers(value_of(node).ravel()[rows])
        name = atom_name(node)
        if name.endswith("_wrap"):
            return self(node.args[0], rows)
        if (plainer := plainer_form(node, name)) is not None:
            return self(plainer, rows)
        if isinstance(node, _MOVING):
            return self._moved(node, rows)
        if isinstance(node, internals.AddExpression):
            terms = [term for part in self._spread(node, rows) for term in part.terms]
            return in_complex_numbers(added(len(rows), terms))
        if isinstance(node, internals.NegExpression):
            terms = [(_negated(tree), owner) for tree, owner in self(node.args[0], rows).terms]
            return reduction("sum", len(rows), terms)
        if isinstance(node, _ELEMENTWISE):
            return self._elementwise(node, name, rows)
        if isinstance(node, internals.MulExpression):
            return in_complex_numbers(self._matrix_product(node, rows))
        if isinstance(node, internals.SumAtom):
            return self._summed(node.args[0], *along_axis(node, rows), len(rows))
        if name in ("cumsum", "kron", "conv", "convolve") and (linear := self._linear(node, rows)):
            return linear
        return alone(self._function(node, name, rows))

    def matrix(self, node: Any, copies: int = 1) -> Tree:
        """A whole vector or matrix, once for each row. Products of matrices stay products."""
        name = atom_name(node)
        if node.size == 1:
            return self(node, np.zeros(copies, int))
        if name.endswith("_wrap"):
            return self.matrix(node.args[0], copies)
        if name in _ON_MATRICES and _holds_product(node):
            scalars = [atom_name(part) == "promote" or part.size == 1 for part in node.args]
            scales = name in ("multiply", "divide")
            if scalars[-1] or (scalars[0] and name == "multiply") if scales else not any(scalars):
                parts = (
                    self(part, np.zeros(copies, int)) if is_scalar else self.matrix(part, copies)
                    for part, is_scalar in zip(node.args, scalars, strict=True)
                )
                return Tree(_ON_MATRICES[name], copies, tuple(parts))
        places = np.tile(np.arange(node.size), copies)
        position = Tree("entry", len(places), label=Position(node.shape), column=places)
        placed = Tree("at", len(places), (position, self(node, places)))
        return reduction("array", copies, [(placed, np.repeat(np.arange(copies), node.size))])

    def _spread(self, node: Any, rows: Index) -> list[Tree]:
        return [self(part, broadcast(part.shape, node.shape)[rows]) for part in node.args]

    def _moved(self, node: Any, rows: Index) -> Tree:
        starts = np.cumsum([0, *(part.size for part in node.args)])
        # Entries are numbered from 1, so that a 0 marks what the atom fills with zeros.
        numbered = [
            np.arange(start + 1, start + 1 + part.size).reshape(part.shape)
            for part, start in zip(node.args, starts, strict=False)
        ]
        source = np.rint(dense(node.numeric(numbered))).astype(int).ravel()[rows] - 1
        argument = np.searchsorted(starts, source, "right") - 1
        places = {at: np.flatnonzero(argument == at) for at in np.unique(argument) if at >= 0}
        parts = [self(node.args[at], source[some] - starts[at]) for at, some in places.items()]
        owners, terms = list(places.values()), []
        for group in alike(parts):
            owner = np.concatenate([owners[at] for at in group])
            terms += [(t, owner[own]) for t, own in joined([parts[at] for at in group]).terms]
        return added(len(rows), terms) if len(parts) > 1 else reduction("sum", len(rows), terms)

    def _elementwise(self, node: Any, name: str, rows: Index) -> Tree:
        parts = self._spread(node, rows)
        extra = {"power": "p", "huber": "M"}.get(name)
        if extra:
            parts.append(self(getattr(node, extra), np.zeros_like(rows)))
        # Powers with unlike exponents are no loop, and a cone program needs each as a number.
        label: Any = node.exponents if isinstance(node, Monomial) else None
        label = float(node.p.value) if name == "power" else label
        return alone(Tree(name, len(rows), tuple(parts), label))

    def _summed(self, node: Any, entries: Index, owner: Index, size: int) -> Tree:
        return added(size, [(tree, owner[own]) for tree, own in self(node, entries).terms])

    def _matrix_product(self, node: Any, rows: Index) -> Tree:
        left, right = node.args
        inner = left.shape[-1]
        tall = np.arange(left.size).reshape(left.shape if left.ndim > 1 else (1, inner))
        wide = np.arange(right.size).reshape(right.shape if right.ndim > 1 else (inner, 1))
        both = np.broadcast_arrays(tall[..., :, None, :], wide.swapaxes(-1, -2)[..., None, :, :])
        at = np.unravel_index(rows, both[0].shape[:-1])
        picks, owner = [side[at].ravel() for side in both], np.repeat(np.arange(len(rows)), inner)
        for side, other in [(0, 1), (1, 0)]:
            if not (matrix := node.args[side]).variables() and not matrix.parameters():
                numbers = value_of(matrix)
                weights = numbers.ravel()[picks[side]]
                kept = weights != 0 if zeros_are_structure(matrix, numbers) else owner >= 0
                entries = picks[other][kept]
                return self._weighted(node.args[other], entries, weights[kept], owner[kept], rows)
        return _products(self(left, picks[0]), self(right, picks[1]), owner, len(rows))

    def _weighted(self, node: Any, entries: Index, weights: Any, owner: Index, rows: Index) -> Tree:
        if (weights == 1).all():
            return self._summed(node, entries, owner, len(rows))
        return _products(_numbers(weights), self(node, entries), owner, len(rows))

    def _linear(self, node: Any, rows: Index) -> Tree | None:
        """An atom that is linear in one argument, from what it makes of each unit vector."""
        varying = [part for part in node.args if part.variables() or part.parameters()]
        if len(varying) > 1:
            return None
        (part,) = varying
        units = np.eye(part.size).reshape(-1, *part.shape)
        images = [node.numeric([u if a is part else value_of(a) for a in node.args]) for u in units]
        matrix = np.array([dense(image).ravel()[rows] for image in images]).T
        owner, entries = np.nonzero(matrix)
        return self._weighted(part, entries, matrix[owner, entries], owner, rows)

    def _function(self, node: Any, name: str, rows: Index) -> Tree:
        size, first = len(rows), np.zeros_like(rows)
        if name not in (*_OVER_AN_AXIS, "quad_over_lin"):
            parts = [self.matrix(part, size) for part in node.args]
            parts += [_numbers(first + node.k)] if hasattr(node, "k") else []
            return Tree(name, size, (*parts, *[_numbers(rows)][: node.size - 1]))
        entries, owner = along_axis(node, rows)
        terms = [(piece, owner[own]) for piece, own in pieces(self(node.args[0], entries))]
        if name in ("min", "max", "prod"):
            return reduction(name, size, terms)
        parts = [reduction("array", size, terms), *(self(part, first) for part in node.args[1:])]
        order = {"norm1": 1, "norm_inf": np.inf}.get(name)
        order = float(norm_order(node)) if name == "norm" else order
        return Tree("norm" if order else name, size, tuple(parts), order)


def _holds_product(node: Any) -> bool:
    """Whether matrices are multiplied in it, with nothing but matrices on the way there."""
    if not all(min(part.shape, default=0) > 1 and part.ndim == 2 for part in node.args):
        return False
    name = atom_name(node)
    return name == "mul_expression" or (
        name in _ON_MATRICES and any(map(_holds_product, node.args))
    )


def _products(left: Tree, right: Tree, owner: Index, size: int) -> Tree:
    """Sums of products. Entries that are 0 by their place, as off a diagonal, give no term."""
    rows = [np.concatenate([owner[:0], *(side.owners or ())]) for side in (left, right)]
    held = np.intersect1d(rows[0], rows[1])
    product = Tree("multiply", len(held), (left.at(held), right.at(held)))
    return added(size, [(product, owner[held])])


def _numbers(values: Any) -> Tree:
    return alone(Tree("number", len(values), column=values))


def _negated(tree: Tree) -> Tree:
    if tree.kind == "number":
        return Tree("number", tree.size, column=-tree.column)
    return tree.children[0] if tree.kind == "negative" else Tree("negative", tree.size, (tree,))
