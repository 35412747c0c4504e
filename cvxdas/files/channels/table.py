"""An array of numbers from a file of any format, with the names and places of its entries."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral

from cvxdas.files.arrays.variable import Variable

Columns = str | Sequence[str | int]
"""The port, user and value columns of a long table: "tx,rx,rssi", "1,2,5", or a list."""


@dataclass(frozen=True)
class Layout:
    """Where the numbers stand in a file. None is detected."""

    variable: str | None = None
    header: bool | None = None
    label_column: bool | None = None
    decimal: str | None = None
    columns: Columns | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.variable, str | None):
            raise ValueError(f"variable: expected a name, got {self.variable!r}")
        for name in ("header", "label_column"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise ValueError(f"{name}: expected true or false, got {value!r}")
        if self.decimal not in (None, "point", "comma"):
            raise ValueError(f"decimal: expected point or comma, got {self.decimal!r}")
        if self.columns is not None and len(self.column_names) != 3:
            raise ValueError(
                "columns: expected the port, the user and the value, by name or by number from 1, "
                f"such as tx,rx,rssi or 1,2,3; got {self.columns!r}"
            )

    @property
    def column_names(self) -> list[str]:
        """The entries of `columns`."""
        return listed_words(self.columns)


def listed_words(given: object) -> list[str]:
    """The words and whole numbers of a list, or of a text with commas; none if it holds others."""
    parts = given.split(",") if isinstance(given, str) else given
    if not isinstance(parts, list | tuple) or not all(
        isinstance(part, str | Integral) and not isinstance(part, bool) for part in parts
    ):
        return []
    return [str(part).strip() for part in parts]


@dataclass(frozen=True, eq=False)
class Axis:
    """The rows, the columns or another axis of a table.

    Attributes:
        places: Where each stands in the file, from 1, as an editor or a spreadsheet counts.
        labels: The name of each, if the file has names.
        is_declared: Whether the first was declared to hold gains, and not names.
    """

    places: Sequence[int]
    labels: Sequence[str] = ()
    is_declared: bool = False

    def label(self, at: int) -> str:
        """The name of one, or else its number among the others."""
        return self.labels[at] if self.labels else str(at + 1)

    def name(self, at: int) -> str:
        """Its heading, if it has more of one than its number."""
        return self.label(at) * (self.label(at) != str(at + 1))


@dataclass(frozen=True, eq=False)
class Table:
    """Real or complex numbers, NaN where a cell is empty. `notes` say how they were read.

    `is_foreign` says that another program laid it out, so that it may be no matrix of gains.
    `cell` gives the text at a row and a column, where a NaN may stand for a word.
    """

    array: Variable
    axes: tuple[Axis, ...]
    notes: tuple[str, ...] = ()
    is_foreign: bool = True
    cell: Callable[[tuple[int, int]], str] | None = None

    @classmethod
    def of_array(cls, array: Variable, *notes: str, is_foreign: bool = True) -> "Table":
        """The table of an array, which has no names."""
        array.check()
        axes = tuple(Axis(range(1, size + 1)) for size in array.shape)
        return cls(array, axes, notes, is_foreign)

    @property
    def columns(self) -> Axis:
        return self.axes[-1]

    def place(self, index: Sequence[int]) -> str:
        """Where an entry stands in the file."""
        places = [axis.places[at] for axis, at in zip(self.axes, index, strict=True)]
        if len(places) == 2:
            return "row {}, column {}".format(*places)
        return f"entry ({', '.join(map(str, places))})"
