"""Printing that survives any terminal: labels stay text, and a number is never cut."""

import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import TextIO

from rich.cells import cell_len

from cvxdas.files.text import printable

_PLAIN_SPELLINGS = {"µ": "u", "μ": "u", "–": "-", "−": "-", "≤": "<=", "≥": ">=", "±": "+/-"}
_PLAIN_SPELLINGS |= {"·": "*", "×": "x", "─": "-", "²": "^2", "…": "...", "→": "->"}


def encodable(text: str, stream: TextIO) -> str:
    """`text` with a plain spelling for each letter that the stream cannot encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"

    def spell(letter: str) -> str:
        if letter.encode(encoding, "ignore"):
            return letter
        if letter in _PLAIN_SPELLINGS:
            return _PLAIN_SPELLINGS[letter]
        if (name := unicodedata.name(letter, "")).startswith("GREEK"):
            return name.split()[-1].lower().replace("lamda", "lambda")
        bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        return bare or ("" if unicodedata.combining(letter) else ascii(letter)[1:-1])

    return text if text.isascii() else "".join(map(spell, text))


def say(text: str = "", *, stderr: bool = False, wrap: bool = False) -> None:
    """Print one line as plain text, or with `wrap` a paragraph that fits the terminal."""
    stream = sys.stderr if stderr else sys.stdout
    text = encodable(printable(text), stream)
    if wrap:
        width = min(shutil.get_terminal_size().columns, 100)
        text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
    print(text, file=stream, flush=True)


def say_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)
) -> None:
    """Print aligned columns, to the right unless listed in `left`. A heading may have two lines."""
    headings = [(["", *heading.split("\n")])[-2:] for heading in header]
    lines = [line for line in zip(*headings, strict=True) if any(line)]
    cells = [[encodable(printable(cell), sys.stdout) for cell in row] for row in [*lines, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(len(lines), ["─" * width for width in widths])
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [
            cell + gap if column in left else gap + cell
            for column, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        ]
        say("  ".join(padded).rstrip())
