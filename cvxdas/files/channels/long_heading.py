"""How a long table opens: its titles, its header, and which of its columns are to be read."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cvxdas.files.cells import Row, is_number, is_word, usual_length
from cvxdas.files.channels.table import Layout


class Heading(NamedTuple):
    """How a long table opens, and which of its columns are read, from 0.

    A port or a user may be known by several columns together, such as x and y.
    """

    titles: list[Row]
    header: Row | None
    width: int
    port: list[int]
    user: list[int]
    value: int


def find_heading(rows: list[Row], layout: Layout) -> Heading:
    """The heading of a table that opens with these rows."""
    numeric = [row for row in rows if any(map(is_number, row.cells))]
    if not numeric:
        last = f", but row {rows[-1].place} is {' '.join(rows[-1].cells)[:80]!r}" if rows else ""
        raise ValueError(f"expected rows with a plain number in each{last}")
    width = usual_length(numeric)
    if all(re.fullmatch(r"[0-9+]+", name) for name in layout.column_names):
        return _by_numbers(rows, width, layout)
    above = [] if layout.header is False else rows[: rows.index(numeric[-1])]
    header = _header_with(layout.column_names, above)
    port, user, (value,) = locate(layout.column_names, header.cells, width)
    # With a name too few or too many, as over R's row names, the columns would be shifted.
    if header.width > width or len(header.cells) < numeric[-1].width:
        raise ValueError(
            f"the header in row {header.place} has {header.width} names, but the rows have "
            f"{width} cells; give --columns by number"
        )
    start = _first_packet(rows, rows.index(header) + 1, width, [*port, *user], value)
    titles = [row for row in rows[:start] if row is not header]
    return Heading(titles, header, width, port, user, value)


def _header_with(names: list[str], rows: list[Row]) -> Row:
    """The row that holds most of these names, or an empty one."""
    wanted = {part.strip().lower() for name in names for part in [name, *name.split("+")]}
    return max(
        (row for row in rows if names[2] in row.cells or not any(map(is_number, row.cells))),
        key=lambda row: (len(wanted & {cell.lower() for cell in row.cells}), row.width),
        default=Row(0, []),
    )


def _by_numbers(rows: list[Row], width: int, layout: Layout) -> Heading:
    port, user, (value,) = locate(layout.column_names, [], width)
    start = _first_packet(rows, 0, width, [*port, *user], value)
    fitting = [row for row in rows[:start] if len(row.cells) >= width]
    header = max(reversed(fitting), key=lambda row: len(set(row.cells)), default=None)
    if header and layout.header is False:
        raise ValueError(not_a_number(header, value))
    if layout.header is None and not header and _counts_columns(rows[start]):
        raise ValueError(
            f"row {rows[start].place} looks like a numeric header; give --header if it holds "
            "names, or --no-header if it is a link"
        )
    if layout.header and (not header or _counts_columns(rows[start])):
        header, start = rows[start], start + 1
    titles = [row for row in rows[:start] if row is not header]
    return Heading(titles, header, width, port, user, value)


def locate(names: Sequence[str], header: Sequence[str], width: int) -> list[list[int]]:
    """The columns, from 0, that hold the port, the user and the value."""

    def named(name: str) -> list[int]:
        if re.fullmatch(r"[0-9]{1,9}", name):
            return [int(name) - 1] if 1 <= int(name) <= width else []
        exact = [at for at, cell in enumerate(header) if cell == name]
        return exact or [at for at, cell in enumerate(header) if cell.lower() == name.lower()]

    def one(name: str) -> int:
        if len(found := named(name.strip())) == 1:
            return found[0]
        problem = "several columns are called" if found else "there is no column"
        known = f"the header has {', '.join(header)[:300]}, or " if header else "with no header, "
        raise ValueError(f"columns: {problem} {name!r}; {known}give numbers from 1 to {width}")

    port, user = (
        [one(name)] if named(name) else list(map(one, name.split("+"))) for name in names[:2]
    )
    value = [one(names[2])]
    if len({*port, *user, *value}) < len(port + user + value):
        raise ValueError(f"columns: {','.join(names)} names one column twice")
    return [port, user, value]


def _first_packet(rows: list[Row], start: int, width: int, keys: list[int], value: int) -> int:
    """Where the titles, the header and any row of units end."""
    for at in range(start, len(rows)):
        cells = rows[at].cells
        if len(cells) <= max(value, *keys) or is_word(cells[value]):
            continue
        is_named = all(is_word(cells[key]) or is_number(cells[key]) for key in keys)
        # An empty value is that of a lost packet, unless the row is a title or one of units.
        later = (row.cells[key : key + 1] == [cells[key]] for row in rows[at + 1 :] for key in keys)
        if len(cells) == width and is_named and (cells[value] or any(later)):
            return at
        # Under a header, a number in the value's column is no title, whatever is wrong beside it.
        if start and is_number(cells[value]):
            return at
    last = rows[-1]
    raise ValueError(not_a_number(last, value) if len(last.cells) > value else "holds no links")


def _counts_columns(row: Row) -> bool:
    """Whether the row is 0, 1, 2, … as pandas heads columns with no names, or 1, 2, 3, …"""
    cells = row.cells[not row.cells[0] :]
    return any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def not_a_number(row: Row, column: int) -> str:
    """The complaint about a cell."""
    cell = row.cells[column][:40]
    return f"row {row.place}, column {column + 1} is {cell!r}, which is not a number"
