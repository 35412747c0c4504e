"""The symbols of one derivation: variables, Parameters, letters for arrays, and indices."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp

from cvxdas.fractional.derivation.indexing.symbolic import Expr
from cvxdas.fractional.expressions.tape import dense

LETTERS = {
    "variable": "x y u v",
    "data": "a b c d f g h",
    "set": "S M",
    "stand-in": "z",
    "multiplier": "lambda mu nu upsilon xi kappa omega",
    "name": "A B C E F G H J Q R T U",
}
# The letters of one row run over the same things, such as the users.
_INDICES = [["k", "j", "l"], ["i", "m", "r"], ["n", "t", "o"]]
_UNNAMED = re.compile(r"(var|param)\d+")
_NUMBERED = re.compile(r"(.*?)[_\[( ]*(\d*)[\])]?")


@dataclass(eq=False)
class Array:
    """A named array or scalar. Axes of length 1 have no index.

    Attributes:
        role: "variable", "parameter", or another key of `LETTERS`.
        leaves: The variables or Parameters that it stands for, one after another.
        values: The numbers of anything else. NaN marks an entry that no formula uses.
    """

    name: str
    shape: tuple[int, ...]
    role: str
    leaves: Sequence[Any] = ()
    values: Any = None

    @property
    def symbol(self) -> sp.Symbol:
        return sp.Symbol(self.name)

    def __getitem__(self, indices: Sequence[Expr]) -> Expr:
        return sp.IndexedBase(self.name)[tuple(indices)] if self.shape else self.symbol

    def gathered(self, values: Iterable[Any]) -> Any:
        """One array, from a value for each leaf."""
        return np.concatenate([dense(value).ravel() for value in values]).reshape(self.shape)


class Legend:
    """Hands out symbols, each with a name of its own.

    Attributes:
        lengths: How many values each index has.
        is_typed: Whether arrays come as the user typed them. Later ones are made from those.
    """

    def __init__(self, leaves: Sequence[Any]) -> None:
        self.arrays: dict[sp.Symbol, Array] = {}
        self.lengths: dict[sp.Symbol, int] = {}
        self.is_typed = True
        self._places: dict[int, tuple[Array, int]] = {}
        self._links: dict[Any, Any] = {}
        self._families: dict[Any, list[sp.Symbol]] = {}
        self._kept = {identifier(leaf.name()) for leaf in leaves}
        self.declare(leaves)

    def declare(self, leaves: Iterable[Any]) -> None:
        """Name variables and Parameters. A list such as p0, p1, p2 becomes one array p."""
        lists: dict[Any, list[Any]] = {}
        for leaf in sorted({leaf.id: leaf for leaf in leaves}.values(), key=lambda leaf: leaf.id):
            if leaf.id not in self._places and not hasattr(leaf, "formula"):
                declared = [name for name, on in leaf.attributes.items() if on is True]
                key = _stem(leaf)[0], type(leaf), leaf.shape, *declared
                lists.setdefault(key, []).append(leaf)
        for (stem, *_), members in lists.items():
            role = "variable" if isinstance(members[0], cp.Variable) else "parameter"
            numbers = [_stem(leaf)[1] for leaf in members]
            if _UNNAMED.fullmatch(members[0].name()):
                stem, is_list = "", len(members) > 2 and len(set(np.diff(numbers))) == 1
            else:
                is_list = len(members) > 1 and set(np.diff(numbers)) in ({0}, {1})
                if is_list and len(set(numbers)) > 1 and identifier(stem) in self._kept:
                    is_list, stem = not self.is_typed, "V" if stem.isupper() else "v"
            for group in [members] if is_list else [[leaf] for leaf in members]:
                self.add_leaves(group, role, stem if is_list or not stem else group[0].name())

    def add_leaves(self, leaves: Sequence[Any], role: str, name: str = "") -> Array:
        sizes = [leaf.size for leaf in leaves]
        shape = (len(leaves), *leaves[0].shape) if len(set(sizes)) == 1 else (sum(sizes),)
        array = self.add(role, tuple(length for length in shape if length > 1), name=name)
        array.leaves = leaves
        if role == "parameter":
            array.values = array.gathered(leaf.value for leaf in leaves)
        for leaf, start in zip(leaves, np.cumsum([0, *sizes]), strict=False):
            self._places[leaf.id] = array, int(start)
        return array

    def add(self, role: str, shape: tuple[int, ...], values: Any = None, name: str = "") -> Array:
        """A new array. Without a name it takes the next free letter of its role."""
        taken = {identifier(s.name) for s in (*self.arrays, *self.lengths)}
        if not (name and role in ("variable", "parameter") and self.is_typed):
            taken |= self._kept
        letters = [name] if name else LETTERS.get(role, LETTERS["data"]).split()
        names = chain(letters, (f"{letter}{n}" for n in count(2) for letter in letters))
        array = Array(next(n for n in names if identifier(n) not in taken), shape, role, (), values)
        self.arrays[array.symbol] = array
        return array

    def add_entry(self, role: str, indices: Sequence[sp.Symbol], name: str = "") -> Expr:
        """The entry of a new array that has an axis for each of these indices."""
        return self.add(role, tuple(self.lengths[index] for index in indices), name=name)[indices]

    def arrays_of(self, leaves: Iterable[Any]) -> list[Array]:
        """The arrays that hold these variables or Parameters, each once."""
        return list(dict.fromkeys(self.place(leaf)[0] for leaf in leaves))

    def place(self, leaf: Any) -> tuple[Array, int]:
        """The array that holds a variable or a Parameter, and where that starts in it."""
        if leaf.id not in self._places:
            self.declare([leaf])
        return self._places[leaf.id]

    def copy(self) -> Legend:
        """A legend whose new arrays this one does not see."""
        other = copy(self)
        other.arrays = dict(self.arrays)
        return other

    def forget_letters(self) -> None:
        """Start again, but remember which axes share their indices."""
        self.arrays = {symbol: array for symbol, array in self.arrays.items() if array.leaves}
        self.lengths, self._families = {}, {}

    def index(self, axes: Sequence[Any], length: int, taken: Iterable[sp.Symbol]) -> sp.Symbol:
        """A letter that runs over these axes. With no axes, any family of that length serves."""
        roots = list(dict.fromkeys(map(self._root, axes)))
        if not roots:
            roots = [root for root, own in self._families.items() if self.lengths[own[0]] == length]
            roots = roots[:1] or [length]
        root = next((root for root in roots if root in self._families), roots[0])
        self._links |= {other: root for other in roots if other != root}
        return self._letter(self._families.setdefault(root, []), length, set(taken))

    def sibling(self, index: sp.Symbol, taken: Iterable[sp.Symbol]) -> sp.Symbol:
        """The first letter that runs over the same things as an index, and is not taken."""
        family = self._families[self._axis(index)]
        return self._letter(family, self.lengths[index], set(taken))

    def link(self, indices: Iterable[sp.Symbol]) -> None:
        """Note that indices which are compared, as in j ≠ k, run over the same things."""
        roots = sorted(
            {self._root(self._axis(index)) for index in indices}, key=[*self._families].index
        )
        if len({self.lengths[index] for index in indices}) == 1:
            self._links |= dict.fromkeys(roots[1:], roots[0])

    def index_by(self, array: Array, indices: Sequence[sp.Symbol]) -> None:
        """Note the indices that run over an array's axes."""
        self._links |= {(array, axis): self._axis(index) for axis, index in enumerate(indices)}

    def _axis(self, index: sp.Symbol) -> Any:
        return next(axis for axis, family in self._families.items() if index in family)

    def rank(self, index: sp.Symbol) -> int:
        """Where an index stands among the indices of an array of ours, as i in h[i, k]."""
        return -[*self._families].index(self._axis(index))

    def _root(self, axis: Any) -> Any:
        while axis in self._links:
            axis = self._links[axis]
        return axis

    def _letter(self, family: list[sp.Symbol], length: int, taken: set[sp.Symbol]) -> sp.Symbol:
        if free := [index for index in family if index not in taken]:
            return free[0]
        at = next(at for at, own in enumerate(self._families.values()) if own is family)
        row = _INDICES[at % len(_INDICES)]
        used = self._kept | {identifier(s.name) for s in (*self.arrays, *self.lengths)}
        names = chain(row, (f"{row[0]}{number}" for number in count(1)))
        family.append(sp.Symbol(next(name for name in names if name not in used)))
        self.lengths[family[-1]] = length
        return family[-1]

    def values(self) -> dict[sp.Symbol, Any]:
        """The numbers of all arrays that have any. An unused entry repeats one that is used."""
        known = {s: array.values for s, array in self.arrays.items() if array.values is not None}
        return {s: np.where(np.isnan(v), v.flat[np.isnan(v).argmin()], v) for s, v in known.items()}


def identifier(name: str) -> str:
    """A name as Python would take it."""
    plain = re.sub(r"[^\w]|[^\x00-\x7fα-ωΑ-Ω]", "_", name).strip("_") or "x"
    return f"x{plain}" if plain[0].isdigit() else plain


def _stem(leaf: Any) -> tuple[str, int]:
    """A name without its number, and that number."""
    stem, digits = match.groups() if (match := _NUMBERED.fullmatch(leaf.name())) else ("", "")
    return stem or leaf.name(), int(digits or 0)
