"""Reading a long table: the port, the user and the value of each of its rows."""

from array import array
from collections.abc import Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.cells import THOUSANDS, Row, check_decimal_mark, is_word, to_number
from cvxdas.files.channels.columns import SAMPLE_ROWS
from cvxdas.files.channels.grid import skipped
from cvxdas.files.channels.links import Links, Names
from cvxdas.files.channels.long_heading import Heading, find_heading, not_a_number
from cvxdas.files.channels.table import Layout
from cvxdas.files.source import MAX_ENTRIES

MAX_LOG_ROWS = MAX_ENTRIES
# Rows are converted this many at a time, and only their numbers are kept.
_BATCH_ROWS = 5000


def read_long(rows: Iterator[Row], layout: Layout) -> Links:
    """The packets in rows of text, which may open with titles and a header."""
    rows = (row for row in rows if any(row.cells))
    opening = list(islice(rows, SAMPLE_ROWS))
    heading = find_heading(opening, layout)
    body = islice(chain(opening, rows), len(heading.titles) + bool(heading.header), None)
    links = collect(body, heading, layout.decimal)
    # A first packet with a damaged value must not pass for a title, or for the header.
    for row in [*heading.titles, *[heading.header] * (not layout.header)]:
        if row and len(row.cells) >= heading.width and links.knows(row, heading.port, heading.user):
            raise ValueError(not_a_number(row, heading.value))
    notes = [f"row {heading.header.place} is a header"] if heading.header else []
    notes += skipped("title row", [row.place for row in heading.titles])
    return links._replace(notes=(*notes, *links.notes))


def collect(rows: Iterator[Row], heading: Heading, decimal: str | None = None) -> Links:
    """The packets in the rows under a heading. A cell is text, or already a number."""
    ports, users = Names("port"), Names("user")
    places, values = array("q"), []
    examples: dict[tuple[bool, ...], Row] = {}
    port_of, user_of = itemgetter(*heading.port), itemgetter(*heading.user)
    # Logs that were joined repeat their header.
    if heading.header and is_word(heading.header.cells[heading.value]):
        rows = (row for row in rows if row.cells != heading.header.cells)
    while batch := list(islice(rows, _BATCH_ROWS)):
        if len(places) + len(batch) > MAX_LOG_ROWS:
            raise ValueError(f"the table has more rows than the limit of {MAX_LOG_ROWS:,}")
        for row in batch:
            if len(row.cells) != heading.width and not row.width <= heading.width < len(row.cells):
                raise ValueError(
                    f"the rows are ragged: row {row.place} has {len(row.cells)} "
                    f"cell{'s' * (len(row.cells) > 1)}, but most have {heading.width}"
                )
        own_places = [row.place for row in batch]
        places.extend(own_places)
        ports.extend([port_of(row.cells) for row in batch], own_places)
        users.extend([user_of(row.cells) for row in batch], own_places)
        values.append(_numbers(batch, heading.value, examples))
    if not places:
        raise ValueError("holds a header, but no links")
    notes = ("decimal commas",) * check_decimal_mark([*examples.values()], heading.value, decimal)
    return Links(ports, users, np.concatenate(values), places, heading.value + 1, notes)


def _numbers(rows: list[Row], column: int, examples: dict[tuple[bool, ...], Row]) -> NDArray[Any]:
    """The value of each row. `examples` gains one row for each way in which a value is written."""
    # Levels are logged to a decibel or a tenth of one, so few cells are new.
    known: dict[Any, Any] = {}
    for row in rows:
        if (cell := row.cells[column]) not in known and isinstance(cell, str):
            if is_word(cell):
                raise ValueError(not_a_number(row, column))
            is_grouped = THOUSANDS.fullmatch(cell.lstrip("-")) is not None
            way = "," in cell, "." in cell, is_grouped, cell[:1] == "-"
            examples.setdefault(way, Row(row.place, row.cells[: column + 1]))
            known[cell] = to_number(cell)
    return np.array([known.get(row.cells[column], row.cells[column]) for row in rows])
