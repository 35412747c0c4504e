"""The refusal of a table that is not plainly a matrix: it shows the columns, to choose among."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.cells import DAMAGED_NUMBER, Row, is_number, is_word, to_number, usual_length
from cvxdas.files.channels.names import gains_named, names_no_gains
from cvxdas.files.channels.selection import as_text
from cvxdas.files.text import TABLE_MARGIN, shorten, table_lines

SAMPLE_ROWS = 2000
# A table that is wider than this is no log.
MAX_LOG_COLUMNS = 64
_SHOWN_LINES = 24


class Column(NamedTuple):
    """A sample of a column, or of a row. `place` is where it stands in the file, from 1.

    `values` are its numbers, NaN where there is none; or codes for its `words`, if it is text.
    """

    place: int
    name: str
    values: NDArray[Any]
    words: Sequence[str] = ()

    @classmethod
    def of_cells(cls, place: int, name: str, cells: Sequence[str]) -> "Column":
        words = list(filter(is_word, cells))
        if 2 * len(words) >= len(cells) and not all(map(DAMAGED_NUMBER.match, words)):
            return cls(place, name, np.unique(cells, return_inverse=True)[1], words)
        return cls(place, name, np.array([to_number(cell) for cell in cells]))

    @property
    def present(self) -> NDArray[Any]:
        """The finite values, or their sizes if they are complex."""
        finite = self.values[np.isfinite(self.values)]
        return np.abs(finite) if finite.imag.any() else finite.real


def columns_of(rows: Sequence[Row]) -> list[Column]:
    """The columns of a sample of rows, under the last row of words above them."""
    if not (numeric := [row for row in rows if any(map(is_number, row.cells))]):
        return []
    width = usual_length(numeric)
    body = [row for row in numeric if len(row.cells) == width]
    # A padded title, such as "Date:,2024,,", is as wide as the rows.
    while len(body) > 1 and body[0].width < min(3, body[-1].width):
        del body[0]
    below = rows[rows.index(body[0]) :]
    if width > MAX_LOG_COLUMNS or 2 * len(body) <= sum(row.width > 0 for row in below):
        return []
    above = [row for row in rows[: rows.index(body[0])] if len(row.cells) == width]
    names = max(reversed(above), key=lambda row: len(set(row.cells)), default=Row(0, [""] * width))
    cells = zip(*(row.cells for row in body), strict=True)
    return list(map(Column.of_cells, range(1, width + 1), names.cells, cells))


def shown(columns: Sequence[Column], line: str, role: str, places: Sequence[int]) -> str:
    """Lines for a message. Those at `places` are numbered as the selection of `role` counts."""
    table = [[line, role[:-1] if places else "", "heading", "values", "range"]]
    for column in columns[:_SHOWN_LINES]:
        (place, name, values, words), present = column, column.present
        first = ", ".join(words[:3] or [f"{value:.6g}" for value in values[:3]])
        extent = f"{present.min():.6g} to {present.max():.6g}" if present.size else "empty"
        number = str(places.index(place) + 1) if place in places else ""
        extent = f"text, {len(set(words))} distinct" if words else extent
        table.append([str(place), number, shorten(name, 24) or "-", shorten(first, 40), extent])
    table += [["...", "", "", "", ""]] * (len(columns) > _SHOWN_LINES)
    return f"{table_lines(table)}\n{TABLE_MARGIN}"


def refusal(
    cause: str, columns: list[Column], line: str, role: str, places: Sequence[int], faults: set[int]
) -> str:
    """The message for a doubt about the lines at `faults`, which count from 0 among `places`."""
    numeric = [c for c in columns if c.place in places and not c.words and c.present.size]
    free = [column for column in numeric if not names_no_gains(column.name)]
    kept = [places.index(column.place) for column in free if gains_named(column.name)]
    kinds = {(gains_named(column.name), np.sign(np.median(column.present))) for column in free}
    # The headings settle it if one word names the gains, and all other lines differ in sign.
    signs = {sign for _, sign in kinds}
    is_settled = sum(bool(word) for word, _ in kinds) == 1 and len(signs) == len(kinds)
    is_settled &= len(kept) < len(places) <= len(columns) and faults.isdisjoint(kept)
    long = ", or name the columns of a long table with --columns PORT,USER,VALUE"
    return (
        f"this is not plainly a matrix of gains, as {cause}:{shown(columns, line, role, places)}"
        f"Keep the {role} that hold gains with --select-{role} "
        f"{as_text(kept) if is_settled else 'LIST'}{long * (line == 'column')}"
    )
