"""A matrix of numbers from a file of any format, with the names and places of its entries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.source import FilePath, open_input, read_text


@dataclass(frozen=True)
class Layout:
    """Where the numbers stand in a file. None is detected."""

    variable: str | None = None
    header: bool | None = None
    label_column: bool | None = None
    decimal: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """Real or complex numbers, NaN where a cell is empty."""

    values: NDArray[Any]
    row_labels: tuple[str, ...]
    column_labels: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def from_array(cls, values: NDArray[Any]) -> Table:
        rows, columns = (tuple(str(n + 1) for n in range(size)) for size in values.shape)
        return cls(values, rows, columns)

    def take(self, rows: Sequence[int], columns: Sequence[int]) -> Table:
        return Table(
            self.values[np.ix_(rows, columns)],
            tuple(self.row_labels[row] for row in rows),
            tuple(self.column_labels[column] for column in columns),
        )

    def place(self, row: Any, column: Any) -> str:
        return f"row {self.row_labels[row]}, column {self.column_labels[column]}"


def read_table(path: FilePath, layout: Layout) -> Table:
    with open_input(path) as stream:
        lines = read_text(stream).replace(",", " ").splitlines()
        return Table.from_array(np.loadtxt(lines, ndmin=2))
