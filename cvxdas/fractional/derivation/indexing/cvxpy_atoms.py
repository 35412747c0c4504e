"""What a CVXPY atom is called, which entries it takes, and its plainer forms."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.atoms.monomial import Monomial
from cvxdas.conic.exactness import mean_weights
from cvxdas.conic.nodes import replaced
from cvxdas.conic.vectors import flat
from cvxdas.fractional.expressions import notation
from cvxdas.fractional.expressions.algebra import Index

_NAMES = {"div_expression": "divide", "pnorm": "norm", "even_power": "power", "norm_nuc": "normNuc"}


def atom_name(node: Any) -> str:
    """What a tree calls an atom."""
    return _NAMES.get(name := notation.atom_name(node), name)


@lru_cache(maxsize=16)
def broadcast(shape: tuple[int, ...], whole: tuple[int, ...]) -> Index:
    """For each entry of the whole, the flat index of the entry that is broadcast to it."""
    entries = np.arange(int(np.prod(shape)))
    same = len(entries) == np.prod(whole)
    return entries if same else np.broadcast_to(entries.reshape(shape), whole).ravel()


def plainer_form(node: Any, name: str) -> Any:
    """The atom in terms of others, if it has such a form."""
    first = node.args[0]
    if name == "trace":
        return cp.sum(flat(first)[:: first.shape[0] + 1])
    if name == "log1p":
        return cp.log(1 + first)
    if name == "quad_form":
        vector, matrix = flat(first), node.args[1]
        if vector.is_complex():
            return cp.real(cp.conj(vector) @ (matrix @ vector))
        return cp.sum(cp.multiply(vector, matrix @ vector))
    if name == "perspective":
        return first * replaced(node.f, lambda x: x / first if isinstance(x, cp.Variable) else None)
    if name == "geo_mean" and len(set(weights := list(map(float, mean_weights(node))))) > 1:
        return Monomial(*(flat(first)[at] for at in range(first.size)), exponents=weights)
    return None


def along_axis(node: Any, rows: Index) -> tuple[Index, Index]:
    """The entries that a reduction over an axis takes for these rows, and the row of each."""
    grid = np.arange(node.args[0].size).reshape(node.args[0].shape)
    if node.size > 1:
        axes = np.atleast_1d(node.axis).tolist()
        grid = np.moveaxis(grid, axes, range(-len(axes), 0))
    grid = grid.reshape(node.size, -1)[rows]
    return grid.ravel(), np.repeat(np.arange(len(rows)), grid.shape[1])


def zeros_are_structure(matrix: Any, numbers: Any) -> bool:
    """Whether a matrix's zeros say which terms a sum has, and are not gains that happen to be 0."""
    held = numbers != 0
    if sparse.issparse(matrix.value) or len(np.unique(numbers[held])) <= 1:
        return True
    if numbers.ndim != 2 or numbers.shape[0] != numbers.shape[1]:
        return False
    return not (held.diagonal().any() and np.triu(held, 1).any() and np.tril(held, -1).any())
