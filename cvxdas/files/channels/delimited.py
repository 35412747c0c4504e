"""Splitting text into rows of cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from cvxdas.files.cells import COMMENT, SPREADSHEET_ERROR, UNSIGNED, Row, is_number, is_word, tidy
from cvxdas.files.source import MAX_ENTRIES, check_entries, check_rows
from cvxdas.system.units import plain_signs

_END_COMMENT = re.compile(rf"(?<=[\d,;ij])\s+(?!{SPREADSHEET_ERROR})(?:#(?!\d)|%\s|//)[^\"]*$")
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) +([+-]) +(?={UNSIGNED}[ij]\b)")
_LOOSE_IMAGINARY = re.compile(rf"[\d.] +[+-]{UNSIGNED}[ij]\b")
_PAIR = r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?"
_COMMA_WITHIN = re.compile(rf'"[^"]*"|(?<!\S){_PAIR}(?!\S)')
_PAIRS = re.compile(rf"{_PAIR}(?:,{_PAIR})*+")
_LIKE_A_FRACTION = re.compile(r"-\d+,\d|0,\d*[1-9]|\d+,0\d|\d,\d+[eE]")
# What follows the comma is no path loss in its own right: it is below 20 dB, or past 299.
_LIKE_A_FRACTION_OF_A_LOSS = re.compile(r"-|\d+,(?![2-9]\d$|[12]\d\d$)")
# Text that changes what the numbers below it mean, and so is not just a title or a comment.
_NOT_A_TABLE = {
    r"^ *\d\.\d+e[+-]\d+ \* *$": "has a common factor, as MATLAB prints it; use writematrix",
    r"^# (?:type: sparse|ndims:)|^%%MatrixMarket": "is not laid out as a table; save it as .mat",
    r"\A(?>(?s:.*?)^# name: )(?s:.*?)^# name: ": "holds several Octave variables; use save -v7",
}
# A quoted cell opens and closes at a delimiter. A record is a line, with any breaks in such cells.
_QUOTED = r'(?<![^\n,;\t| ])"(?:[^"]++|"")*+"(?![^\n,;\t| ])'
_RECORD = re.compile(rf'^(?![ \t]*(?:#|%|//))(?=[^\n"]*+")(?:[^"\n]++|{_QUOTED}|")++', re.M)
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;]*')
_SAMPLE_LINES, _SAMPLE_LETTERS = 40, 2000


def join_quoted(text: str) -> str:
    """The text with each record on one line. Blank lines keep the later rows in their places."""

    def join(record: re.Match[str]) -> str:
        lines = record[0].split("\n")
        # Two stray quotes would swallow whole rows, each with as many cells as the others.
        if len(lines) > 1 and all(re.search(r"[,;\t|] *[+-]?\d*[.,]?\d", line) for line in lines):
            counts = [{line.count(mark) for line in lines} for mark in ",;\t|"]
            if any(len(count) == 1 and min(count) > 1 for count in counts):
                place = text.count("\n", 0, record.start()) + 1
                raise ValueError(f"row {place} opens a quote that takes in the next row")
        return " ".join(lines) + "\n" * (len(lines) - 1)

    return _RECORD.sub(join, text) if '"' in text else text


def split_text(text: str, decimal: str | None, are_losses: bool = False) -> list[Row]:
    """The rows of a text, without its blank lines and comments."""
    check_rows(text.count("\n"))
    for pattern, complaint in _NOT_A_TABLE.items():
        if re.search(pattern, text, re.MULTILINE):
            raise ValueError(complaint)
    lines = list(map(prepare_line, text.split("\n")))
    if declared := DECLARED_DELIMITER.fullmatch(lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _find_delimiter([line for line in lines if line], decimal)
    _check_count(lines, delimiter)
    if delimiter == "," and decimal != "point":
        _refuse_split_decimals(lines, are_losses)
    rows = list(split_lines(lines, delimiter))
    if delimiter == " ":
        _refuse_split_complex(lines)
        _join_labels(rows)
    return rows


def commented_rows(text: str, width: int) -> list[int]:
    """The places of comments that hold a whole row of numbers, as one labelled "#3" does."""
    return [
        place
        for place, line in enumerate(text.split("\n"), 1)
        if COMMENT.match(line)
        and sum(map(is_number, re.split(r"[\s,;|#%/]+", line[:_SAMPLE_LETTERS]))) >= max(width, 2)
    ]


def prepare_line(line: str) -> str:
    """The line without its comment, and with its numbers in ASCII and in one piece."""
    if COMMENT.match(line):
        return ""
    if not line.isascii():
        line = re.sub(r"\S+", lambda word: tidy(word[0]), re.sub(r"[^\S\t]", " ", line))
    if "#" in line or "%" in line or "//" in line:
        line = _END_COMMENT.sub("", line)
    if "i" in line or "j" in line:
        line = _SPACED_COMPLEX.sub(r"\1", line)
    return line if line.strip() else ""


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The cells of prepared lines, one row at a time."""

    def ready(line: str) -> str:
        if delimiter != ";":
            line = line.rstrip(" ;")  # A row of a MATLAB matrix ends in a semicolon.
        return (line.replace("\t", " ").strip() if delimiter == " " else line) + "\n"

    reader = csv.reader(map(ready, lines), delimiter=delimiter, skipinitialspace=True)
    place = 1
    try:
        for cells in reader:
            if reader.line_num > place:
                raise ValueError(f"row {place} opens a quote and does not close it")
            if delimiter == "\t":
                cells = [part for cell in cells for part in _spaced_numbers(cell) or [cell]]
            if cells:
                # A log has millions of cells, and nearly all need only be stripped.
                yield Row(place, list(map(str.strip if "".join(cells).isascii() else tidy, cells)))
            place = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"row {place} cannot be split into cells ({error})") from None


def split_leniently(lines: list[str], delimiter: str) -> list[Row]:
    """The rows as far as they can be split. Whoever reads them all says what is wrong."""
    rows: list[Row] = []
    with suppress(ValueError):
        rows.extend(split_lines(lines, delimiter))
    return rows


def _spaced_numbers(cell: str) -> list[str]:
    """The numbers in a cell where spaces were typed in place of a tab."""
    parts = cell.split()
    is_several = len(parts) > 1 and all(map(is_number, parts)) and not is_number(cell.strip())
    return parts if is_several else []


def _numbers_in(line: str, delimiter: str) -> int:
    """How many numbers the line splits into, after at most a label; 0 if it holds other words."""
    if delimiter != " " and delimiter not in line:
        return 0
    cells = next(split_lines([line[:_SAMPLE_LETTERS]], delimiter), Row(0, [""])).cells
    first, *rest = cells[:-1] if len(line) > _SAMPLE_LETTERS and len(cells) > 1 else cells
    pieces = re.split(r"[\s,;|]+", plain_signs(first).strip(",;| "))
    opens_well = not is_word(first) or not all(map(is_number, pieces))
    if delimiter == " " and is_word(first) and any(map(is_number, pieces[1:])):
        opens_well = line.lstrip().startswith('"')
    is_row = (rest or delimiter == " ") and opens_well and not any(map(is_word, rest))
    return sum(map(is_number, [first, *rest])) if is_row else 0


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    """Each line votes, with its count of numbers, for the first delimiter that suits it."""
    lines = [line[: _SAMPLE_LETTERS + 1] for line in lines[:: max(len(lines) // _SAMPLE_LINES, 1)]]
    candidates, votes = "\t;| ," if decimal == "comma" else "\t;|, ", Counter[str]()
    for line in lines:
        suited = ({mark: 10 * n} for mark in candidates if (n := _numbers_in(line, mark)))
        # A line with words among its numbers may be a title, so its vote counts for little.
        votes.update(next(suited, {"": sum(map(is_number, re.split(r'[\s;|,"]+', line)))}))
    return max(["", *candidates], key=votes.__getitem__) or delimiter_of_most(lines, 1)


def delimiter_of_most(lines: list[str], commas: int) -> str:
    """The first delimiter that splits most lines; a comma must do so at least `commas` times."""
    lines = [line for line in lines if re.search(r"\d", line)][-100:]
    for delimiter in "\t;|,":
        # A comma within a number may be a decimal mark, and one within quotes is text.
        marked = [line for line in lines if delimiter in _COMMA_WITHIN.sub("", line)]
        rows = split_leniently(marked, delimiter)
        split = sum(len(row.cells) > commas if delimiter == "," else row.width > 1 for row in rows)
        if rows and 2 * split >= len(lines):
            return delimiter
    return " "


def _check_count(lines: list[str], delimiter: str) -> None:
    if sum(map(len, lines)) <= MAX_ENTRIES:
        return
    count = 0
    for line in lines:
        spaced = delimiter in " \t"
        words = len(line.split(maxsplit=MAX_ENTRIES)) if spaced else 0
        count += words if delimiter == " " else max(words, line.count(delimiter) + 1)
        check_entries([count], "the text")


def _refuse_split_decimals(lines: list[str], are_losses: bool) -> None:
    """Lines such as -60,5 are one number or two."""
    numeric = [line.strip() for line in lines if re.fullmatch(r"[\s+-]*\.?\d[\d\s,.eE+-]*", line)]
    if numeric and all(map(_PAIRS.fullmatch, numeric)):
        pairs = [pair for line in numeric[:_SAMPLE_LINES] for pair in re.findall(_PAIR, line)]
        sign = _LIKE_A_FRACTION_OF_A_LOSS if are_losses else _LIKE_A_FRACTION
        if pair := next(filter(sign.match, pairs), None):
            raise ValueError(
                f"the comma in {pair!r} may separate columns or mark decimals; give --decimal "
                "point for columns, or --decimal comma with semicolons between any columns"
            )


def _refuse_split_complex(lines: list[str]) -> None:
    for place, line in enumerate(lines, 1):
        if ("i" in line or "j" in line) and _LOOSE_IMAGINARY.search(line):
            raise ValueError(
                f"row {place} has a space before an imaginary part, so it may be one number or "
                "two; write 1+2i, or separate the columns with commas"
            )


def _join_labels(rows: list[Row]) -> None:
    """Where spaces separate the cells, put "north wall" and "Port 1" together again."""
    labelled = []
    for _, cells in rows:
        words = next((at for at, cell in enumerate(cells) if not is_word(cell)), 0)
        if words and not any(map(is_word, cells[words:])):
            cells[:words] = [" ".join(cells[:words])]
            labelled.append(cells)
    alike = [cells for cells in labelled if cells[0] == labelled[-1][0]]
    if len(alike) > 1 and all(len(cells) > 2 and cells[1].isdigit() for cells in alike):
        for cells in alike:
            cells[:2] = [" ".join(cells[:2])]
