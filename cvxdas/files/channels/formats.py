"""Reading a table from a file, whose format is known by its content and not by its name."""

import dataclasses
import io
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import BinaryIO

from cvxdas.files.arrays import open_variables
from cvxdas.files.arrays.parts import find_whole
from cvxdas.files.cells import Row
from cvxdas.files.channels.columns import SAMPLE_ROWS, columns_of
from cvxdas.files.channels.conversion import Conversion
from cvxdas.files.channels.delimited import commented_rows, join_quoted, split_text
from cvxdas.files.channels.grid import find_table, skipped
from cvxdas.files.channels.links import Links
from cvxdas.files.channels.long_signs import refuse_long
from cvxdas.files.channels.long_table import read_long
from cvxdas.files.channels.long_text import LogText
from cvxdas.files.channels.memory import table_of_array
from cvxdas.files.channels.table import Layout, Table
from cvxdas.files.channels.workbook import read_sheet
from cvxdas.files.source import (
    MAX_TEXT_BYTES,
    MEGABYTE,
    FilePath,
    check_size,
    open_stream,
    peek,
    read_text,
)

MAX_LOG_BYTES = 250 * MEGABYTE

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "this is an old .xls or a protected workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "this file is compressed; unpack it first",
}
_PICKLES = (bytes([0x80, protocol]) for protocol in range(2, 6))
_UNREAD |= dict.fromkeys(_PICKLES, "this is a pickle, which is never loaded; use numpy.save")


def read_table(
    path: FilePath,
    layout: Layout,
    conversion: Conversion = Conversion(),  # noqa: B008 (it is frozen)
    resources: ExitStack | None = None,
) -> Table | Links:
    """The numbers in a file. An array is read later, and only while `resources` stay open."""
    with ExitStack() as own:
        resources = resources or own
        stream = resources.enter_context(open_stream(path))
        head = peek(stream, 4)
        for mark, complaint in _UNREAD.items():
            if head.startswith(mark):
                raise ValueError(complaint)
        if (variables := open_variables(stream, resources)) is not None:
            if layout.header or layout.label_column or layout.decimal:
                raise ValueError("--header, --label-column and --decimal apply to text and .xlsx")
            array = find_whole(variables, layout.variable)
            notes = [] if head == b"\x93NUM" else [f"variable {array.name}"]
            return table_of_array(array, layout, *notes)
        if head == b"PK\3\4":
            return _read_sheet(stream, layout, conversion)
        if layout.variable is not None:
            raise ValueError("--variable picks an array or a sheet, but this is text")
        return _read_text(stream, layout, conversion)


def _refuse_long(sample: list[Row], layout: Layout, conversion: Conversion) -> None:
    def selectable() -> Sequence[int]:
        with suppress(ValueError):
            return find_table(sample, layout).columns.places
        return []

    refuse_long(columns_of(sample), conversion, selectable)


def _read_sheet(stream: BinaryIO, layout: Layout, conversion: Conversion) -> Table | Links:
    name, rows = read_sheet(stream, layout.variable)
    if layout.columns is not None:
        links = read_long(iter(rows), layout)
        return links._replace(notes=(f"sheet {name}", *links.notes))
    later = rows[SAMPLE_ROWS :: len(rows) // SAMPLE_ROWS + 1]
    _refuse_long(rows[:SAMPLE_ROWS] + later, layout, conversion)
    table = find_table(rows, layout)
    return dataclasses.replace(table, notes=(f"sheet {name}", *table.notes))


def _read_text(stream: BinaryIO, layout: Layout, conversion: Conversion) -> Table | Links:
    if layout.columns is not None:
        log = LogText(join_quoted(read_text(stream, MAX_LOG_BYTES)))
        links = read_long(log.rows(), layout)
        return links._replace(notes=(*links.notes, *skipped("comment row", log.comments)))
    size = stream.seek(0, io.SEEK_END)
    check_size(size, MAX_TEXT_BYTES, "the text, unless --columns reads it as a log,")
    text = join_quoted(read_text(stream))
    _refuse_long(LogText(text).sample, layout, conversion)
    table = find_table(split_text(text, layout.decimal, conversion.unit == "loss"), layout)
    notes = skipped("comment row", commented_rows(text, table.array.shape[1]))
    return dataclasses.replace(table, notes=(*table.notes, *notes))
