"""Which columns of indices tell the rows of a tree apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cvxdas.fractional.derivation.indexing.entries import Position
from cvxdas.fractional.derivation.indexing.trees import Tree
from cvxdas.fractional.expressions.algebra import Index


def row_keys(columns: Sequence[Any], size: int) -> Index:
    """A number for each row, equal for rows in which all the columns are."""
    keys = np.zeros(size, int)
    for column in columns:
        ranks = np.unique(column, return_inverse=True)[1]
        keys = np.unique(keys * (ranks.max() + 1) + ranks, return_inverse=True)[1]
    return keys


def follows(column: Any, keys: Index) -> bool:
    """Whether rows with equal keys have equal values."""
    table = np.zeros(keys.max() + 1, column.dtype)
    table[keys] = column
    return np.allclose(table[keys], column, rtol=1e-14, atol=0)


def _axes(tree: Tree) -> Iterator[tuple[Any, int, Index, Index]]:
    """Each axis of each entry: its key, its length, its values, and the row that each is in."""

    def merit(leaf: tuple[Tree, Index]) -> tuple[Any, ...]:
        array = leaf[0].label
        if isinstance(array, Position):
            return (leaf[0].size > tree.size, False)
        return leaf[0].size > tree.size, True, array.role == "stand-in", -len(array.shape)

    for leaf, rows in sorted(tree.leaves(), key=merit):
        shape = leaf.label.shape
        for axis, column in enumerate(np.unravel_index(leaf.column, shape) if shape else ()):
            key = None if isinstance(leaf.label, Position) else (leaf.label, axis)
            yield key, shape[axis], column, rows


def new_indices(tree: Tree, owner: Index) -> list[tuple[Index, int, list[Any]]]:
    """Columns that tell apart the rows of one owner, each with its length and its axes."""
    axes, candidates = list(_axes(tree)), []
    for key, length, column, rows in axes:
        lifted = np.full(tree.size, -1)
        lifted[rows] = column
        if lifted.min() >= 0 and np.array_equal(lifted[rows], column):
            candidates.append((lifted, length, key))
    keys, chosen = row_keys([owner], tree.size), []
    for column, length, _ in candidates:
        if not follows(column, keys):
            keys = row_keys([keys, column], tree.size)
            same = [k for c, n, k in candidates if k and n == length and np.array_equal(c, column)]
            chosen.append((column, length, same))
    for one in chosen.copy():
        others = [other for other in chosen if other is not one]
        if follows(one[0], row_keys([owner, *(other[0] for other in others)], tree.size)):
            chosen = others
    if keys.max() + 1 == tree.size:
        return chosen
    # Only the numbers differ, as in a loop over channels, so the rows are counted.
    order, counter = np.argsort(keys, kind="stable"), np.zeros(tree.size, int)
    counter[order] = np.arange(tree.size) - np.searchsorted(keys[order], keys[order])
    length = int(counter.max()) + 1
    signs = [(key, np.sign(c - counter[rows])) for key, n, c, rows in axes if key and n == length]
    return [(counter, length, [key for key, s in signs if len(set(s)) < 3][:1]), *chosen]
