"""One formula for many scalar entries at once, and the folding of formulas that are alike.

A Python loop leaves K expressions that differ only in the entries and numbers that they hold.
Folding joins them into one tree with K rows, which is also what a vector expression gives.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxdas.fractional.expressions.algebra import Index

Term = tuple["Tree", Index]
"""A tree, and for each of its rows the row of its parent to which it belongs."""

# Past this many patterns, formulas are shorter as one with a set of indices than one by one.
_MOST_PATTERNS = 3


@dataclass(frozen=True, eq=False)
class Tree:
    """A scalar formula for each of `size` rows.

    Attributes:
        kind: "entry" or "number" for a leaf, and else the name of a function or of a reduction.
        label: What rows must share, such as the array of an entry or the exponent of a power.
        column: For a leaf, each row's flat index or number.
        owners: For a reduction such as "sum", the row to which each row of each child belongs.
    """

    kind: str
    size: int
    children: tuple[Tree, ...] = ()
    label: Any = None
    column: Any = None
    owners: tuple[Index, ...] | None = None

    @property
    def terms(self) -> list[Term]:
        owners = self.owners or [np.arange(self.size)] * len(self.children)
        return list(zip(self.children, owners, strict=True))

    @cached_property
    def nodes(self) -> int:
        return 1 + sum(child.nodes for child in self.children)

    def leaves(self) -> Iterator[Term]:
        """Each entry in it, with the row of this tree to which each of its own rows belongs."""
        if self.kind == "entry":
            yield self, np.arange(self.size)
        for child, owner in self.terms:
            yield from ((leaf, owner[rows]) for leaf, rows in child.leaves())

    def at(self, rows: Index) -> Tree:
        """These rows, of which none repeats."""
        if self.owners is None:
            column = None if self.column is None else self.column[rows]
            children = tuple(child.at(rows) for child in self.children)
            return replace(self, size=len(rows), children=children, column=column)
        place = np.full(self.size, -1)
        place[rows] = np.arange(len(rows))
        picks = [(child, place[owner], place[owner] >= 0) for child, owner in self.terms]
        terms = [(c.at(np.flatnonzero(kept)), new[kept]) for c, new, kept in picks if kept.any()]
        return reduction(self.kind, len(rows), terms)


def reduction(kind: str, size: int, terms: Sequence[Term]) -> Tree:
    return Tree(kind, size, tuple(t for t, _ in terms), owners=tuple(rows for _, rows in terms))


def alone(tree: Tree) -> Tree:
    """A sum of one term. Every argument is a sum, so that a shorter sum can match a longer."""
    return reduction("sum", tree.size, [(tree, np.arange(tree.size))])


def added(size: int, terms: Sequence[Term]) -> Tree:
    """The sum of some terms, with its numbers added up and like terms folded."""
    numbers: Any = np.zeros(size, complex)
    for tree, owner in terms:
        if tree.kind == "number":
            np.add.at(numbers, owner, tree.column)
    terms = [term for term in terms if term[0].kind != "number" and term[0].size]
    folded = [
        (joined([terms[at][0] for at in group]), np.concatenate([terms[at][1] for at in group]))
        for group in alike([tree for tree, _ in terms])
    ]
    if numbers.any():
        numbers = numbers if numbers.imag.any() else numbers.real
        folded.append((Tree("number", size, column=numbers), np.arange(size)))
    return reduction("sum", size, folded)


def pieces(total: Tree) -> list[Term]:
    """A sum's rows, parted by which terms they hold, as those of a stack of unlike things are."""
    counts = [np.bincount(owner, minlength=total.size) for owner in total.owners or ()]
    # A sum over j > k is empty in its last row, which is still one of the family.
    held = [count > 0 for count in counts if len(np.unique(count)) <= 2]
    if not held or np.all(held):
        return [(total, np.arange(total.size))]
    _, first, pattern = np.unique(held, axis=1, return_index=True, return_inverse=True)
    rows = [np.flatnonzero(pattern.ravel() == at) for at in np.argsort(first)]
    return [(total.at(some), some) for some in rows]


def alike(trees: Sequence[Tree]) -> list[list[int]]:
    """The places of the trees, in groups that each read as one formula "for all k"."""
    families: list[tuple[Tree, dict[int, tuple[int, ...]]]] = []
    for at in sorted(range(len(trees)), key=lambda at: -trees[at].nodes):
        for model, members in families:
            if (sizes := _sizes(model, trees[at])) is not None:
                members[at] = tuple(sizes)
                break
        else:
            families.append((trees[at], {at: tuple(_sizes(trees[at], trees[at]) or ())}))
    groups = []
    for group in (group for _, members in families for group in _regular(members)):
        # Two formulas on the very same entries, such as two budgets, are seldom a loop.
        apart = len(group) == 2 and _same_entries(*(trees[at] for at in group))
        groups += [[at] for at in group] if apart else [group]
    return sorted(groups)


def joined(trees: Sequence[Tree]) -> Tree:
    """The rows of trees that are alike, one after another."""
    if len(trees) == 1:
        return trees[0]
    model, starts = max(trees, key=lambda t: t.nodes), np.cumsum([0, *(t.size for t in trees)])
    if model.owners is None:
        column = None if model.column is None else np.concatenate([t.column for t in trees])
        children = tuple(map(joined, zip(*(tree.children for tree in trees), strict=True)))
        return replace(model, size=int(starts[-1]), children=children, column=column)
    slots: list[tuple[Tree, list[Term]]] = [(child, []) for child in model.children]
    for tree, start in zip(trees, starts, strict=False):
        matches = _matches([child for child, _ in slots], tree.children)
        for (child, owner), match in zip(tree.terms, matches, strict=True):
            if match is None:
                slots.append((child, []))
            slots[-1 if match is None else match[0]][1].append((child, owner + start))
    terms = [
        (joined([child for child, _ in found]), np.concatenate([owner for _, owner in found]))
        for _, found in slots
        if found
    ]
    return reduction(model.kind, int(starts[-1]), terms)


def _sizes(model: Tree, tree: Tree) -> list[int] | None:
    """How many rows the tree has for each node of the model; None if it does not fit the model."""
    if tree.kind != model.kind or tree.label != model.label:
        return None
    if model.owners is None:
        inner = [_sizes(*pair) for pair in zip(model.children, tree.children, strict=False)]
        if None in inner or len(model.children) != len(tree.children):
            return None
    else:
        matches = _matches(model.children, tree.children)
        if None in matches:
            return None
        found = dict(filter(None, matches))
        inner = [found.get(at, [0] * child.nodes) for at, child in enumerate(model.children)]
    return [tree.size, *(size for sizes in inner for size in sizes or ())]


def _matches(models: Sequence[Tree], trees: Sequence[Tree]) -> list[tuple[int, list[int]] | None]:
    """For each tree a model of its own that it fits: the smallest, and else the first."""
    free = sorted(range(len(models)), key=lambda at: models[at].nodes)
    matches = []
    for tree in trees:
        fits = ((at, sizes) for at in free if (sizes := _sizes(models[at], tree)))
        matches.append(match := next(fits, None))
        if match:
            free.remove(match[0])
    return matches


def _regular(members: dict[int, tuple[int, ...]]) -> list[list[int]]:
    """Groups whose sums have equal lengths, or lengths that grow evenly as in a triangle."""
    waiting, groups = sorted(members), []
    equal: dict[tuple[int, ...], list[int]] = {}
    while waiting:
        run = 1
        if len(waiting) > 2 and members[waiting[0]] != members[waiting[1]]:
            steps = np.diff([members[at] for at in waiting], axis=0)
            run = 1 + int(np.cumprod((steps == steps[0]).all(axis=1)).sum())
        if run > 2:
            groups.append(waiting[:run])
            del waiting[:run]
        else:
            equal.setdefault(members[waiting[0]], []).append(waiting.pop(0))
    if len(equal) > _MOST_PATTERNS:
        return [*groups, sorted(at for group in equal.values() for at in group)]
    return [*groups, *equal.values()]


def _same_entries(one: Tree, other: Tree) -> bool:
    pairs = zip(one.leaves(), other.leaves(), strict=False)
    return all(np.array_equal(mine.column, theirs.column) for (mine, _), (theirs, _) in pairs)
