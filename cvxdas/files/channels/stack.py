"""The gains in an array whose axes are known, read only as far as they are asked for."""

import math
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.arguments import whole_number
from cvxdas.files.arrays.variable import Index
from cvxdas.files.channels.axes import KEPT, assign_roles
from cvxdas.files.channels.blocks import BLOCK_ENTRIES, read_blocks
from cvxdas.files.channels.conversion import Conversion, Converter, Gains
from cvxdas.files.channels.selection import kept_indices
from cvxdas.files.channels.strays import find_unlike, judge_lines, warn_of
from cvxdas.files.channels.table import Table
from cvxdas.files.source import MAX_AVERAGED_ENTRIES, MAX_STACK_ENTRIES, check_entries, naming

_JUDGED_DRAWS = 100


class Stack:
    """Realisations of the gains, each ports by users. An array with no axis of draws holds one.

    Only the entries that are read need be valid.
    """

    def __init__(
        self, table: Table, conversion: Conversion, source: str, coefficients: bool = False
    ) -> None:
        self._table, self._conversion, self._coefficients = table, conversion, coefficients
        self.source, self._resources = source, ExitStack()
        array = table.array
        with naming(source):
            self._roles = assign_roles(array, conversion.axes, conversion.transpose)
            self._sizes = dict.fromkeys(KEPT, 1) | {
                role: size
                for role, size in zip(self._roles, array.shape, strict=True)
                if role in KEPT
            }
            self._kept = {
                role: kept_indices(conversion.selection(role), self._sizes[role], role[:-1])
                for role in ("ports", "users")
            }
            self._averaged = math.prod(
                size for role, size in zip(self._roles, array.shape, strict=True) if role == "mean"
            )
            if coefficients and self._averaged > 1:
                raise ValueError("coefficients: a mean in power has no phase; pick a slice")
            fewer = "keep fewer with --select-ports or --select-users"
            check_entries(self.shape[1:], str(array), cure=fewer)
            self._warnings = []
            if table.is_foreign and len(array.shape) == 2:
                wanted = self._wanted(range(len(self)))
                self._warnings = judge_lines(table, self._roles, wanted, conversion)
        self._labels = [self._label(role) for role in self._kept]

    def __len__(self) -> int:
        return self._sizes["draws"]

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of draws, and of the ports and users that are kept."""
        return len(self), len(self._kept["ports"]), len(self._kept["users"])

    @property
    def has_draws(self) -> bool:
        return "draws" in self._roles

    def keep_open(self, resources: ExitStack) -> None:
        """Take over the file, which closes with the stack or when it is dropped."""
        self._resources = resources
        weakref.finalize(self, resources.close)

    def close(self) -> None:
        self._resources.close()

    def draw(self, number: int) -> Gains:
        """One realisation, counted from 1."""
        if whole_number(number, "draw (counted from 1)", 1) > len(self):
            raise ValueError(f"draw: there is no draw {number}, as {self.source} has {len(self)}")
        gains = self.read(range(number - 1, number))
        return gains._replace(values=gains.values[0])

    def matrices(self, count: int) -> Iterator[NDArray[Any]]:
        """The first `count` realisations in turn, with only a block of them in memory."""
        draws = range(len(self))[:count]
        step = max(BLOCK_ENTRIES // math.prod(self.shape[1:]), 1)
        for first in range(0, len(draws), step):
            yield from self.read(draws[first : first + step]).values

    def read(self, draws: range) -> Gains:
        """These realisations, counted from 0: draws by ports by users."""
        converter = Converter(self._conversion, self._coefficients)
        shape, what = (len(draws), *self.shape[1:]), str(self._table.array)
        with naming(self.source):
            fewer = "take fewer draws, ports or users, or pick slices with --axes"
            check_entries(shape, what, MAX_STACK_ENTRIES, fewer)
            check_entries([*shape, self._averaged], what, MAX_AVERAGED_ENTRIES, fewer)
            values = np.zeros(shape, complex if self._coefficients else float)
            wanted = self._wanted(draws)
            for part, entries in read_blocks(self._table.array, wanted):
                gains = converter.convert(entries, partial(self._place, wanted, part))
                self._add(values, part, gains)
        values /= self._averaged
        # Slices are read in the file's order, but a selection may give another.
        for axis, kept in enumerate(self._kept.values(), 1):
            if not isinstance(kept, range) and kept != sorted(kept):
                values = values.take(np.argsort(np.argsort(kept)), axis)
        notes = (*self._table.notes, *converter.notes, *self._notes())
        available = self._sizes["ports"], self._sizes["users"]
        ports, users = self._labels
        warnings = [*filter(None, [converter.warning]), *self._warnings]
        if self._table.is_foreign and len(self._roles) > 2 and len(draws):
            # The lines of a larger array are judged by their mean over the first draws.
            mean = np.abs(values[:_JUDGED_DRAWS]).mean(axis=0) ** (1 + self._coefficients)
            for role, lines, labels in zip(self._kept, (mean, mean.T), self._labels, strict=True):
                warnings += warn_of(find_unlike(lines, "linear"), role, labels.__getitem__)
        return Gains(values, ports, users, self.source, notes, available, "; ".join(warnings))

    def _wanted(self, draws: range) -> list[Sequence[int]]:
        """The indices to read along each axis of the array."""
        kept = {
            role: at if isinstance(at, range) else sorted(at) for role, at in self._kept.items()
        }
        return [
            [role - 1] if isinstance(role, int) else {**kept, "draws": draws}.get(role, range(size))
            for role, size in zip(self._roles, self._table.array.shape, strict=True)
        ]

    def _add(self, values: NDArray[Any], part: Index, gains: NDArray[Any]) -> None:
        """Add a block into the stack, summed over the axes that are averaged or picked from."""
        axes = {role: self._roles.index(role) for role in KEPT if role in self._roles}
        leading = np.moveaxis(gains, list(axes.values()), range(len(axes)))
        summed = leading.sum(axis=tuple(range(len(axes), gains.ndim)))
        values[tuple(part[axes[role]] if role in axes else 0 for role in KEPT)] += summed

    def _place(self, wanted: list[Sequence[int]], part: Index, index: Sequence[int]) -> str:
        return self._table.place(
            [indices[cut][at] for indices, cut, at in zip(wanted, part, index, strict=True)]
        )

    def _label(self, role: str) -> tuple[str, ...]:
        if role not in self._roles:
            return ("1",)
        return tuple(map(self._table.axes[self._roles.index(role)].label, self._kept[role]))

    def _notes(self) -> list[str]:
        if self._conversion.axes is None:
            notes = ["a vector read as one row"] * (sum(role in KEPT for role in self._roles) == 1)
            return notes + ["transposed"] * bool(self._conversion.transpose)
        notes = [f"axes {', '.join(map(str, self._roles))}"]
        return notes + [f"each gain the mean in power of {self._averaged}"] * (self._averaged > 1)
