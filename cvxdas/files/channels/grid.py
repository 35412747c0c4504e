"""Finding the numbers among rows of cells: past a title, under a header, beside labels."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.arrays.variable import Variable
from cvxdas.files.cells import (
    DAMAGED_NUMBER,
    Row,
    check_decimal_mark,
    is_number,
    is_word,
    to_number,
)
from cvxdas.files.channels.margins import refuse_numeric_titles, split_preamble, trim_sides
from cvxdas.files.channels.names import INDEX_NAME, looks_like_names
from cvxdas.files.channels.table import Axis, Layout, Table

_LABEL_ADVICE = "give --label-column if it holds names, or --no-label-column if it holds gains"
_HEADER_ADVICE = "give --header if it holds names, or --no-header if it holds gains"


def find_table(rows: Sequence[Row], layout: Layout) -> Table:
    """The table in these rows. What could be either names or gains is refused."""
    filled, places, remarks = trim_sides(rows)
    titles, header, body = split_preamble(filled)
    # Words above the numbers may be the header, or a title that happens to be as wide.
    above = header or (titles[-1] if titles else Row(0, []))
    is_short = body[0].width == body[-1].width - 1
    is_declared = layout.header and (is_short or above.width < max(body[-1].width - 1, 1))
    if is_declared:
        titles += [header] if header else []
        header, *body = body
    if not body:
        raise ValueError("holds a header, but no numbers")
    width = _common_width(body, header, layout)
    values = np.array([np.array([to_number(cell) for cell in row.cells[:width]]) for row in body])
    if not is_declared and _has_numeric_header(body, values, layout):
        titles += [header] if header else []
        header, body, values = body[0], body[1:], values[1:]
    first = int(_has_labels(body, header, values, layout))
    if not values[:, first:].size:
        raise ValueError("holds names, but no numbers")
    if header and len(header.cells) < width - first:
        titles, header = [*titles, header], None
    refuse_numeric_titles(titles, width - first)

    notes = [f"row {header.place} is a header"] if header else []
    notes += [f"column {places[0]} holds labels"] * first
    notes += ["decimal commas"] * check_decimal_mark(body, first, layout.decimal)
    notes += skipped("title row", [row.place for row in titles])
    notes += skipped("empty row", [r.place for r in rows if len(r.cells) > 1 and not r.width])
    notes += skipped("text column", remarks)
    padding = places[width : min(len(row.cells) for row in body)]
    notes += skipped("empty column", [*range(1, places[0]), *padding])
    values = values[:, first:]
    row_labels = unique_labels([row.cells[0] for row in body] if first else [], len(body))
    names = header.cells[:width][first - width :] if header else []
    column_labels = unique_labels(names, width - first)
    axes = (
        Axis([row.place for row in body], row_labels, layout.header is False),
        Axis(places[first:width], column_labels, layout.label_column is False),
    )
    array = Variable.of_array(values)
    return Table(array, axes, tuple(notes), cell=lambda at: body[at[0]].cells[first + at[1]])


def _common_width(body: list[Row], header: Row | None, layout: Layout) -> int:
    width = max(row.width for row in body)
    if any(len(row.cells) < width for row in body):
        usual = Counter(row.width for row in body).most_common(1)[0][0]
        odd = next(row for row in body if row.width > usual or len(row.cells) < usual)
        model = next(row for row in body if row.width == usual)
        advice = ""
        if not any(map(is_number, odd.cells)):
            advice = "; start a remark with # to make it a comment"
        elif body[0] in (odd, model) and header is None and layout.header is None:
            advice = f"; if row {body[0].place} holds names, give --header"
        raise ValueError(
            f"the rows are ragged: row {odd.place} has {odd.width} cell{'s' * (odd.width > 1)}, "
            f"but row {model.place} has {usual}{advice}"
        )
    # A column that has a name is a column, though every cell of it is empty.
    return max(width, min(header.width if header else 0, *(len(row.cells) for row in body)))


def _has_numeric_header(body: list[Row], values: NDArray[Any], layout: Layout) -> bool:
    if layout.header is False or len(body) == 1:
        return False
    corner, rest = body[0].cells[0], values[1:, 1:]
    has_corner = values.shape[1] > 1 and not is_number(corner)
    beside = has_corner and looks_like_names(values[0, 1:], rest)
    if has_corner and not corner:
        has_words = all(is_word(row.cells[0]) for row in body[1:])
        if beside and (has_words or looks_like_names(values[1:, 0], rest)):
            return True
        beside = beside or has_words
    others = rest if rest.size else values[1:]
    first = values[0][[not is_word(cell) for cell in body[0].cells[: values.shape[1]]]]
    first = first if is_number(corner) and len(first) > 1 else values[0]
    if beside or INDEX_NAME.fullmatch(corner) or looks_like_names(first, others):
        if layout.header:
            return True
        raise ValueError(
            f"row {body[0].place} ({_opening(body[0].cells)}) looks like a numeric header; "
            f"{_HEADER_ADVICE}"
        )
    return False


def _has_labels(body: list[Row], header: Row | None, values: NDArray[Any], layout: Layout) -> bool:
    if layout.label_column is not None:
        return layout.label_column
    if values.shape[1] == 1:
        return False
    cells = [row.cells[0] for row in body]
    names = header.cells if header else []
    unnamed = bool(names) and (not names[0] or len(names) == values.shape[1] - 1)
    is_whole = all(map(str.isdigit, cells))
    if words := [cell for cell in cells if is_word(cell)]:
        is_mixed = any(map(is_number, cells)) and not (names and not names[0])
        if is_mixed or not all(map(DAMAGED_NUMBER.match, words)):
            return not is_mixed
    elif looks_like_names(values[:, 0], values[:, 1:]):
        stems = [re.sub(r"\d+", "", name) for name in names[:2]]
        is_set_apart = len(stems) == 2 and stems[0] != stems[1] and is_whole
        if unnamed or is_set_apart or (names and INDEX_NAME.fullmatch(names[0])):
            return True
        if not is_whole and np.modf(values[:, 0].real)[0].any():
            return False  # Times or distances are no index, and are judged like any column.
    elif not (names and (not names[0] or INDEX_NAME.fullmatch(names[0]) or (unnamed and is_whole))):
        return False
    elif not any(cells):
        return True
    raise ValueError(f"the first column ({_opening(cells)}) may be an index; {_LABEL_ADVICE}")


def unique_labels(names: Sequence[str], count: int) -> list[str]:
    """The names, with a number for any that is empty or repeated."""
    names = [" ".join(name.split()) for name in names] or [""] * count
    times = Counter(names)
    return [
        name if name and times[name] == 1 else f"{name} ({number})" if name else str(number)
        for number, name in enumerate(names, 1)
    ]


def skipped(kind: str, places: Sequence[int]) -> list[str]:
    """A note on the rows or columns that were passed over, if any were."""
    listed = _opening([str(place) for place in places[:5]])
    return [f"skipped {kind}{'s' * (len(places) > 1)} {listed}"] if places else []


def _opening(cells: Sequence[str]) -> str:
    return ", ".join(cell[:20] for cell in cells[:4]) + ", ..." * (len(cells) > 4)
