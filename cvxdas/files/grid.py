"""Finding the numbers among rows of cells: past a title, under a header, beside labels."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.cells import Row, check_decimal_mark, is_number, is_word, to_number
from cvxdas.files.delimited import COMMENT
from cvxdas.files.names import INDEX_NAME, find_strays, looks_like_names
from cvxdas.files.table import Axis, Layout, Table

_DAMAGED_NUMBER = re.compile(r"""[\[({'"=]*(?:[+-]?\d*[.,]\d|[-−] ?\d|\d+[eE][+-]\d)|[\[({'=]+\d""")
_LABEL_ADVICE = "give --label-column if it holds names, or --no-label-column if it holds gains"
_HEADER_ADVICE = "give --header if it holds names, or --no-header if it holds gains"


def find_table(rows: Sequence[Row], layout: Layout) -> Table:
    """The table in these rows. What could be either names or gains is refused."""
    filled = [row for row in rows if row.width and not _is_comment(row)]
    margin = min((next(at for at, c in enumerate(r.cells) if c) for r in filled), default=0)
    if margin:
        filled = [Row(row.place, row.cells[margin:]) for row in filled]
    titles, header, body = _split_preamble(filled, layout)
    width = _common_width(body, header, layout)
    values = np.array([np.array([to_number(cell) for cell in row.cells[:width]]) for row in body])
    if header is None and _has_numeric_header(body, values, layout):
        header, body, values = body[0], body[1:], values[1:]
    labelled = _has_labels(body, header, values, layout)
    first = int(labelled)
    if not values[:, first:].size:
        raise ValueError("holds names, but no numbers")
    if header and header.width < width and not (labelled and len(header.cells) == width - 1):
        is_short = len(header.cells) < width
        titles, header = ([*titles, header], None) if is_short else (titles, header)
    _refuse_words(body, values, first, margin)

    notes = [f"row {header.place} is a header"] if header else []
    notes += [f"column {margin + 1} holds labels"] * labelled
    notes += ["decimal commas"] * check_decimal_mark(body, first, layout.decimal)
    notes += _skipped("title", titles)
    notes += _skipped("empty", [r for r in rows if len(r.cells) > 1 and not r.width])
    notes += [f"skipped {margin} empty column{'s' * (margin > 1)}"] * bool(margin)
    values = values[:, first:]
    row_labels = _labels([row.cells[0] for row in body] if labelled else [], len(body))
    column_labels = _labels(header.cells[:width][first - width :] if header else [], width - first)
    return Table(
        values,
        Axis(
            row_labels,
            [row.place for row in body],
            find_strays(values, row_labels, layout.header is False),
        ),
        Axis(
            column_labels,
            range(margin + first + 1, margin + width + 1),
            find_strays(values.T, column_labels, layout.label_column is False),
        ),
        tuple(notes),
    )


def _is_comment(row: Row) -> bool:
    """A comment that a spreadsheet has quoted or padded."""
    return row.width == 1 and COMMENT.match(row.cells[0]) is not None


def _split_preamble(rows: list[Row], layout: Layout) -> tuple[list[Row], Row | None, list[Row]]:
    """The titles, the header if it is made of words, and the rows of numbers."""
    if not rows:
        raise ValueError("holds no numbers")
    numeric = [row for row in rows[-50:] if any(map(is_number, row.cells))]
    if not numeric:
        last = rows[-1]
        example = last.cells[last.width - 1][:40]
        raise ValueError(f"expected plain numbers, but row {last.place} ends in {example!r}")
    width = Counter(row.width for row in reversed(numeric)).most_common(1)[0][0]
    labelled = is_word(numeric[-1].cells[0])
    start = next(
        (at for at in range(len(rows)) if not _is_text(rows[at : at + 2], width, labelled)),
        rows.index(numeric[0]),
    )
    fitting = [
        row
        for row in rows[:start]
        if row.width >= min(2, width - labelled) and width - 1 <= row.width <= len(rows[-1].cells)
    ]
    # Of a row of names and a row of units, the names are the ones that differ.
    header = max(reversed(fitting), key=lambda row: len(set(row.cells)), default=None)
    if header and labelled:
        # Under a header, a label with nothing beside it is a row whose numbers are missing.
        while rows[start - 1] is not header and rows[start - 1].width == 1 < len(header.cells):
            start -= 1
    if layout.header is False and header and header.width == width:
        start, header = rows.index(header), None
    if layout.header and header is None:
        header, start = rows[start], start + 1
    if start == len(rows):
        raise ValueError("holds a header, but no numbers")
    return [row for row in rows[:start] if row is not header], header, rows[start:]


def _is_text(rows: list[Row], width: int, labelled: bool) -> bool:
    """Whether the first of two rows is a title or a header, and not numbers with a slip in them."""
    row, following = rows[0], rows[-1]
    numbers, words = sum(map(is_number, row.cells)), sum(map(is_word, row.cells))
    label = row.cells[0] if labelled and is_word(row.cells[0]) else ""
    if row.width == width:
        is_lone_slip = width == 1 and _DAMAGED_NUMBER.match(row.cells[0])
        return words - bool(label) > numbers and not is_lone_slip
    if label and words == 1 and numbers:
        return label.endswith((":", "=")) or sum(map(is_word, following.cells)) > 1
    return words >= max(numbers, 1)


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
    elif values.shape[1] > 2:
        # A number in the corner, above an index, is a filler.
        beside = beside or (
            looks_like_names(values[0, 1:], rest) and looks_like_names(values[1:, 0], rest)
        )
    others = rest if rest.size else values[1:]
    if beside or INDEX_NAME.fullmatch(corner) or looks_like_names(values[0], others):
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
    if words := [cell for cell in cells if is_word(cell)]:
        is_mixed = any(map(is_number, cells)) and not (names and not names[0])
        if is_mixed or not all(map(_DAMAGED_NUMBER.match, words)):
            return not is_mixed
    elif looks_like_names(values[:, 0], values[:, 1:]):
        stems = [re.sub(r"\d+", "", name) for name in names[:2]]
        if unnamed or (len(stems) == 2 and stems[0] != stems[1]):
            return True
    elif not (names and (not names[0] or INDEX_NAME.fullmatch(names[0]))):
        return False
    raise ValueError(f"the first column ({_opening(cells)}) may be an index; {_LABEL_ADVICE}")


def _refuse_words(body: list[Row], values: NDArray[Any], first: int, margin: int) -> None:
    for row, column in zip(*np.nonzero(np.isnan(values)), strict=True):
        if column >= first and is_word(cell := body[row].cells[column]):
            advice = "; if that column holds names, give --label-column" if column == 0 else ""
            if row == 0:
                advice += "; if that row holds names, give --header"
            raise ValueError(
                f"row {body[row].place}, column {margin + column + 1} is {cell[:40]!r}, "
                f"which is not a number{advice}"
            )


def _labels(names: Sequence[str], count: int) -> list[str]:
    """The names, with a number for any that is empty or repeated."""
    names = [" ".join(name.split()) for name in names] or [""] * count
    times = Counter(names)
    return [
        name if name and times[name] == 1 else f"{name} ({number})" if name else str(number)
        for number, name in enumerate(names, 1)
    ]


def _skipped(kind: str, rows: Sequence[Row]) -> list[str]:
    places = _opening([str(row.place) for row in rows])
    return [f"skipped {kind} row{'s' * (len(rows) > 1)} {places}"] if rows else []


def _opening(cells: Sequence[str]) -> str:
    return ", ".join(cell[:20] for cell in cells[:4]) + ", ..." * (len(cells) > 4)
