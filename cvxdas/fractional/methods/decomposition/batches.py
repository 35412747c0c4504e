"""Boxes and points of many blocks, in arrays whose first axis runs over them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cvxdas.outcome import Array

Indices = NDArray[np.intp]


@dataclass(eq=False)
class Batch:
    """`block` says whose each entry is."""

    block: Indices

    def __len__(self) -> int:
        return len(self.block)

    def __getitem__(self, chosen: Any) -> Self:
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return type(self)(*(part.take(chosen, axis=0) for part in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    def greatest(self, scores: Array, count: int) -> Array:
        """The greatest score in each of so many blocks; −∞ if it has no entry."""
        found = np.full((count, *scores.shape[1:]), -np.inf)
        np.maximum.at(found, self.block, scores)
        return found

    def ranks(self, scores: Array) -> Array:
        """Each entry's place within its block, from 0 for the greatest score."""
        order = np.lexsort((-scores, self.block))
        blocks, ranks = self.block[order], np.empty(len(self), dtype=int)
        ranks[order] = np.arange(len(self)) - np.searchsorted(blocks, blocks)
        return ranks


@dataclass(eq=False)
class Cells(Batch):
    """Boxes, each with planes offsets + slopes·x above its block's parts and then its limits."""

    low: Array
    high: Array
    offsets: Array
    slopes: Array


@dataclass(eq=False)
class Columns(Batch):
    """Points that keep their blocks' limits, with the values of the blocks' parts there."""

    point: Array
    values: Array
