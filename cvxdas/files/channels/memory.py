"""Tables and logs from what is already an array: a variable of a file, NumPy's or a DataFrame."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cvxdas.files.arrays.variable import Variable
from cvxdas.files.cells import Row, to_number
from cvxdas.files.channels.blocks import BLOCK_ENTRIES
from cvxdas.files.channels.columns import MAX_LOG_COLUMNS, SAMPLE_ROWS, Column
from cvxdas.files.channels.conversion import Conversion
from cvxdas.files.channels.grid import unique_labels
from cvxdas.files.channels.links import Links
from cvxdas.files.channels.long_heading import Heading, locate
from cvxdas.files.channels.long_signs import refuse_long
from cvxdas.files.channels.long_table import MAX_LOG_ROWS, collect
from cvxdas.files.channels.table import Axis, Layout, Table
from cvxdas.files.source import check_entries


def table_in_memory(given: Any, layout: Layout, conversion: Conversion) -> Table | Links:
    """The table of an array, nested lists or a DataFrame."""
    if layout.variable is not None or layout.header or layout.label_column or layout.decimal:
        raise ValueError("variable, header, label_column and decimal apply to a file")
    # A Series over a port and a user, as groupby gives, is a long table.
    if hasattr(type(given), "to_frame") and hasattr(given, "index") and given.index.nlevels > 1:
        given = given.to_frame()
    if hasattr(given, "itertuples"):
        return _of_frame(given, layout, conversion)
    try:
        values = np.asanyarray(given)
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind not in "fiuc":
        raise ValueError(
            "expected the name of a file, or numbers in rows of equal length; "
            f"got a {type(given).__name__}"
        )
    # xarray names its axes.
    names = getattr(given, "dims", ())
    array = Variable.of_array(values)._replace(axis_names=tuple(map(str, names)))
    return table_of_array(array, layout)


def table_of_array(array: Variable, layout: Layout, *notes: str) -> Table | Links:
    """The table of an array or, with `columns`, the packets in its rows."""
    if layout.columns is None:
        return Table.of_array(array, *notes)
    array.check()
    if len(array.shape) != 2:
        raise ValueError(f"--columns applies to a table with a row for each link, not to {array}")
    height, width = array.shape
    check_entries([height], f"a column of {array}", MAX_LOG_ROWS)
    port, user, (value,) = locate(layout.column_names, [], width)
    width = max(value, *port, *user) + 1

    def rows() -> Iterator[Row]:
        for first in range(0, height, step := max(BLOCK_ENTRIES // width, 1)):
            block = array.read((slice(first, min(first + step, height)), slice(0, width)))
            cells = block.real.astype(object)
            cells[:, value] = block[:, value]
            yield from map(Row, range(first + 1, height + 1), cells.tolist())

    links = collect(rows(), Heading([], None, width, port, user, value))
    return links._replace(notes=notes)


def _of_frame(frame: Any, layout: Layout, conversion: Conversion) -> Table | Links:
    # The port and the user of a long table may have been made its index.
    is_indexed = any(frame.index.names) and not set(frame.index.names) & set(frame.columns)
    flat = frame.reset_index() if is_indexed or frame.index.nlevels > 1 else frame
    names = list(map(str, flat.columns))
    if layout.columns is not None:
        port, user, (value,) = locate(layout.column_names, names, len(names))
        rows = map(Row, range(1, len(flat) + 1), _frame_rows(flat, value))
        return collect(rows, Heading([], None, len(names), port, user, value))
    if len(names) <= MAX_LOG_COLUMNS and len(flat):
        sample = flat.sample(SAMPLE_ROWS, random_state=0) if len(flat) > SAMPLE_ROWS else flat
        cells = [list(map(str, column)) for column in sample.to_numpy(object).T]
        places = range(1, len(names) + 1)
        columns = list(map(Column.of_cells, places, names, cells))
        refuse_long(columns, conversion, lambda: places[len(names) - frame.shape[1] :])
    kinds = {dtype.kind for dtype in frame.dtypes}
    if kinds <= set("fiuc"):
        values = frame.to_numpy(complex if "c" in kinds else float, na_value=np.nan)
    else:
        values = np.array([[to_number(str(c)) for c in row] for row in frame.to_numpy(object)])
    labels = (unique_labels(list(map(str, index)), len(index)) for index in frame.axes)
    axes = tuple(Axis(range(1, len(own) + 1), own) for own in labels)
    return Table(Variable.of_array(values), axes, cell=lambda at: str(frame.iat[at]))


def _frame_rows(frame: Any, value: int) -> Iterator[list[Any]]:
    for first in range(0, len(frame), step := max(BLOCK_ENTRIES // frame.shape[1], 1)):
        part = frame.iloc[first : first + step]
        cells = part.to_numpy(object, copy=True)
        cells[part.isna().to_numpy()] = ""
        if part.dtypes.iloc[value].kind not in "fiuc":
            cells[:, value] = list(map(str, cells[:, value]))
        yield from cells.tolist()
