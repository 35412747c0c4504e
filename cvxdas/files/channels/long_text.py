"""The rows of a long table in text, split as they are needed and never held all at once."""

import random
import re
from collections.abc import Iterator

from cvxdas.files.cells import COMMENT, Row, is_number
from cvxdas.files.channels.columns import SAMPLE_ROWS
from cvxdas.files.channels.delimited import (
    DECLARED_DELIMITER,
    delimiter_of_most,
    prepare_line,
    split_leniently,
    split_lines,
)

_LONGEST_LINE = 2000


class LogText:
    """Text that may be a long table. Its names are many, so numbers do not show its delimiter.

    Attributes:
        sample: The first rows, then some from all over, as a log may be sorted by its links.
        comments: The places of comments met so far that look like rows.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        lines = _sample_lines(text)
        declared = DECLARED_DELIMITER.fullmatch(lines[0]) if lines else None
        prepared = list(map(prepare_line, lines))
        self._delimiter = declared[1] if declared else delimiter_of_most(prepared, 2)
        self.sample = split_leniently([self._uncomment(line) for line in lines], self._delimiter)
        self.comments: list[int] = []

    def rows(self) -> Iterator[Row]:
        """Every row. A header may stand in a comment, as NumPy writes it."""
        return split_lines(self._prepared_lines(), self._delimiter)

    def _prepared_lines(self) -> Iterator[str]:
        is_preamble = True
        for place, found in enumerate(re.finditer("(?m)^.*", self._text), 1):
            if prepared := prepare_line(line := found[0]):
                is_preamble = is_preamble and not self._has_number(prepared)
            elif self._has_number(line) and line.count(self._delimiter) > 1:
                self.comments.append(place)
            elif is_preamble:
                prepared = self._uncomment(line)
            yield prepared

    def _has_number(self, line: str) -> bool:
        return any(is_number(cell.strip(' "')) for cell in line.split(self._delimiter))

    def _uncomment(self, line: str) -> str:
        mark = COMMENT.match(line)
        return prepare_line(line[mark.end() :] if mark and not self._has_number(line) else line)


def _sample_lines(text: str) -> list[str]:
    """No lines, if they are too long for a log."""
    head = text[: SAMPLE_ROWS * _LONGEST_LINE // 2].split("\n", SAMPLE_ROWS // 2)
    lines = head[: SAMPLE_ROWS // 2]
    if len(head) > len(lines):
        rest = range(sum(map(len, lines)) + len(lines) - 1, len(text))
        offsets = random.Random(0).choices(rest, k=SAMPLE_ROWS // 2)
        for start in sorted({text.find("\n", at, at + _LONGEST_LINE) + 1 for at in offsets} - {0}):
            lines.append(text[start : start + _LONGEST_LINE].partition("\n")[0])
    return [line for line in lines if len(line) < _LONGEST_LINE]
