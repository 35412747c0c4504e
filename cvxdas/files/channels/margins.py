"""What stands around a table: comments, empty columns, columns of remarks, titles, a header."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile

from cvxdas.files.cells import COMMENT, DAMAGED_NUMBER, Row, is_number, is_word


def trim_sides(rows: Sequence[Row]) -> tuple[list[Row], list[int], list[int]]:
    """The filled rows without the columns beside the table that are empty or hold remarks.

    Also where the columns that stay, and those of remarks, stand in the file, from 1.
    """
    # A spreadsheet quotes or pads a comment, so some are known only now.
    rows = [row for row in rows if row.width > 1 or (row.width and not COMMENT.match(row.cells[0]))]
    if not rows:
        raise ValueError("holds no numbers")
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    count = max(len(row.cells) for row in rows)
    numeric = [row.cells for row in rows if any(map(is_number, row.cells))]

    def holds_remarks(column: int) -> bool:
        cells = [cells[column] for cells in numeric if column < len(cells)]
        words = list(filter(is_word, cells))
        is_text = not any(map(is_number, cells)) and not any(map(DAMAGED_NUMBER.match, words))
        return is_text and len(words) > 1

    remarks: list[int] = []
    end = max((Row(0, cells).width for cells in numeric), default=0)
    # Only at the sides: amid the numbers, a column of words is one of gains that went missing.
    for side in [
        range(end - 1, margin, -1),
        range(margin + 1, end) if holds_remarks(margin) else [],
    ]:
        remarks += takewhile(holds_remarks, side)
    kept = sorted(set(range(margin, count)) - set(remarks))
    if len(kept) < count:
        rows = [
            Row(place, [cells[at] for at in kept[: bisect_left(kept, len(cells))]])
            for place, cells in rows
        ]
    filled = [row for row in rows if row.width]
    return filled, [at + 1 for at in kept], sorted({at + 1 for at in remarks})


def split_preamble(rows: list[Row]) -> tuple[list[Row], Row | None, list[Row]]:
    """The titles, the header if it is made of words, and the rows of numbers."""
    numeric = [row for row in rows[-50:] if any(map(is_number, row.cells))]
    if not numeric:
        last = rows[-1]
        example = last.cells[last.width - 1][:40]
        raise ValueError(f"expected plain numbers, but row {last.place} ends in {example!r}")
    width = Counter(row.width for row in reversed(numeric)).most_common(1)[0][0]
    labelled = is_word(numeric[-1].cells[0])
    texts = (_is_text(*pair, numeric[-1], width) for pair in pairwise([*rows, rows[-1]]))
    start = next((at for at, is_text in enumerate(texts) if not is_text), rows.index(numeric[0]))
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
    return [row for row in rows[:start] if row is not header], header, rows[start:]


def refuse_numeric_titles(titles: Sequence[Row], count: int) -> None:
    """A row of `count` gains with another delimiter than the rest must not pass for a title."""
    for place, cells in titles:
        pieces = re.findall(r"[^\s,;|]+", " ".join(cells))
        numbers = list(takewhile(is_number, reversed(pieces)))
        if len(numbers) >= max(count, 2) and not all(map(str.isdigit, numbers)):
            raise ValueError(
                f"row {place} ends in {len(numbers)} numbers, but is not laid out like the rows "
                "below; use one delimiter throughout, or start a remark with #"
            )


def _is_text(row: Row, following: Row, typical: Row, width: int) -> bool:
    """Whether a row is a title or a header, and not like the `typical` one but for a slip."""
    numbers, words = sum(map(is_number, row.cells)), sum(map(is_word, row.cells))
    if numbers and len(row.cells) == len(typical.cells):
        # Words in a column of text, such as dates, are no sign of a title.
        pairs = zip(row.cells[1:], typical.cells[1:], strict=True)
        words -= sum(is_word(cell) and is_word(usual) for cell, usual in pairs)
    label = row.cells[0] if is_word(typical.cells[0]) and is_word(row.cells[0]) else ""
    is_numbered_title = words >= numbers > 0 and _is_whole(row) and not _is_whole(typical)
    if is_numbered_title and not (label and row.width == width):
        return True
    if not (numbers or words or row.cells[0]) and is_word(typical.cells[0]):
        return True  # Dashes with no label, as in a row of units.
    if row.width == width:
        is_lone_slip = width == 1 and DAMAGED_NUMBER.match(row.cells[0])
        return words - bool(label) > numbers and not is_lone_slip
    if label and words == 1 and numbers:
        return label.endswith((":", "=")) or sum(map(is_word, following.cells)) > 1
    return words >= max(numbers, 1)


def _is_whole(row: Row) -> bool:
    return all(cell.isdigit() and cell.strip("0") for cell in row.cells if is_number(cell))
