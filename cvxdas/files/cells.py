"""The cells of a text file or a spreadsheet: which are numbers, and what they are worth."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cvxdas.system.units import plain_signs

UNSIGNED = r"(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
_PART = rf"(?:{UNSIGNED}|inf|nan)"
# NumPy writes (1+-2j), and MATLAB 1-2i.
_COMPLEX = rf"(?:[+-]?{_PART} *(?:\+-|[+-]) *|[+-]?){_PART}[ij]"
_NUMBER = re.compile(rf"[+-]?(?:{UNSIGNED}|inf|infinity)|{_COMPLEX}|\( *{_COMPLEX} *\)", re.I)
SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?])"
COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR}(?!\w))(?:#|%|//)")
DAMAGED_NUMBER = re.compile(r"""[\[({'"=]*(?:[+-]?\d*[.,]\d|[-−] ?\d|\d+[eE][+-]\d)|[\[({'=]+\d""")
_MISSING = re.compile(rf"|[+-]?nan|<?na>?|n/a|null|none|-{{1,2}}|—|\?|{SPREADSHEET_ERROR}", re.I)
THOUSANDS = re.compile(r"\+?[1-9][0-9]{0,2}[,.][0-9]{3}")


class Row(NamedTuple):
    """The cells of one row, and its place in the file, from 1."""

    place: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells, up to the last that is not empty."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width


def usual_length(rows: Sequence[Row]) -> int:
    """The commonest number of cells. Titles come first, so a tie goes to the later rows."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def tidy(cell: str) -> str:
    """A cell without its padding and, if it is a number, in ASCII."""
    if cell.isascii():
        return cell.strip()
    visible = "".join(letter for letter in cell if unicodedata.category(letter) != "Cf")
    plain = plain_signs(visible).strip()
    return plain if not is_word(plain) else cell.strip()


def is_number(cell: str) -> bool:
    """Whether the cell is a real or complex number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor a mark for a missing one."""
    return not (_NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell))


def to_number(cell: str) -> complex:
    """The value of a cell, a float unless it is written as complex. NaN if it is no number."""
    if not _NUMBER.fullmatch(cell):
        return math.nan
    try:
        return float(cell)
    except ValueError:
        text = cell.lower().replace(",", ".").replace("d", "e").replace(" ", "").strip("()")
        return complex(text[:-1].replace("+-", "-") + "j") if text[-1] in "ij" else float(text)


def check_decimal_mark(rows: Sequence[Row], first: int, decimal: str | None) -> bool:
    """Whether the numbers from column `first` on have decimal commas.

    Both marks may appear, unless one of them could be grouping thousands.
    """

    def find(mark: str) -> list[tuple[int, int, str]]:
        return [
            (row.place, column, cell)
            for row in rows
            for column, cell in enumerate(row.cells[first:], first + 1)
            if mark in cell and is_number(cell)
        ]

    def quote(found: list[tuple[int, int, str]]) -> str:
        return "row {}, column {} is {!r}".format(*found[0])

    commas = find(",")
    if commas and decimal == "point":
        raise ValueError(f"{quote(commas)}, but --decimal is point; remove thousands separators")
    if (commas or decimal == "comma") and (points := find(".")):
        is_grouped = any(THOUSANDS.fullmatch(cell.lstrip("-")) for *_, cell in commas + points)
        if is_grouped or decimal == "comma":
            other = quote(commas) if commas else "--decimal is comma"
            raise ValueError(f"{quote(points)}, but {other}; use one decimal mark throughout")
    if commas and decimal is None and all(THOUSANDS.fullmatch(cell) for *_, cell in commas):
        raise ValueError(
            f"{quote(commas)}, where the comma may mark decimals or thousands; "
            "give --decimal comma, or remove the thousands separators"
        )
    return bool(commas)
