"""Printing that survives any terminal: labels stay text, and a number is never cut."""

import codecs
import io
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from rich.cells import cell_len

from cvxdas.files.saved import check_output
from cvxdas.files.source import FilePath, as_path
from cvxdas.files.text import printable, shorten

_PLAIN_SPELLINGS = {"µ": "u", "μ": "u", "–": "-", "−": "-", "≤": "<=", "≥": ">=", "±": "+/-"}
_PLAIN_SPELLINGS |= {"·": "*", "×": "x", "─": "-", "²": "^2", "…": "...", "→": "->"}
_SPELL = "cvxdas-spell"


def _spell(error: Any) -> tuple[str, int]:
    letter = error.object[error.start]
    if letter in _PLAIN_SPELLINGS:
        spelling = _PLAIN_SPELLINGS[letter]
    elif (name := unicodedata.name(letter, "")).startswith("GREEK"):
        spelling = name.split(" WITH ")[0].split()[-1].lower().replace("lamda", "lambda")
    else:
        bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        spelling = bare or ("" if unicodedata.combining(letter) else ascii(letter)[1:-1])
    return spelling, error.start + 1


codecs.register_error(_SPELL, _spell)


def encodable(text: str, stream: TextIO) -> str:
    """`text` with a plain spelling for each letter that the stream cannot encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text if text.isascii() else text.encode(encoding, _SPELL).decode(encoding)


def spell_out_unencodable() -> None:
    """Make the standard streams spell out what they cannot encode, as in the text of --help."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL)


def check_outputs(
    paths: Iterable[Path | None], suffixes: Sequence[str], inputs: Iterable[FilePath | None]
) -> None:
    """Refuse, before any work is done, a file that cannot be written or that is an input."""
    sources = [as_path(given) for given in inputs if given]
    for path in filter(None, paths):
        check_output(path, suffixes)
        if any(_is_same_file(as_path(path), source) for source in sources):
            raise ValueError(f"{path}: this is an input, and would be lost; save under a new name")


def _is_same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


def stdout_kept_clear(wanted: bool) -> AbstractContextManager[Any]:
    """Send stray prints to standard error, if wanted: SCS has a warning that it always prints."""
    return redirect_stdout(sys.stderr) if wanted else nullcontext()


def say(text: str = "", *, stderr: bool = False, wrap: bool = False) -> None:
    """Print one line as plain text, or with `wrap` a paragraph that fits the terminal."""
    stream = sys.stderr if stderr else sys.stdout
    text = encodable(printable(text), stream)
    if wrap:
        text = textwrap.fill(text, _width(), break_long_words=False, break_on_hyphens=False)
    print(text, file=stream, flush=True)


def say_list(items: Iterable[str], *, stderr: bool = False) -> None:
    """Print short items as a sentence that fits the terminal, and breaks only between them."""
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1]) + len(item) + 2 > _width():
            lines.append("")
        lines[-1] = f"{lines[-1]} {item};".lstrip()
    lines[-1] = lines[-1].removesuffix(";") + "."
    for line in lines:
        say(line, stderr=stderr, wrap=True)


def clip(labels: Sequence[str], width: int) -> list[str]:
    """The labels cut to `width` columns of the terminal, unless two would then look alike."""

    def cut(label: str) -> str:
        spelled = encodable(printable(label), sys.stdout)
        shorter = (shorten(spelled, letters) for letters in range(width, 0, -1))
        return next(text for text in shorter if cell_len(text) <= width)

    clipped = [cut(label) for label in labels]
    return clipped if len(set(clipped)) == len(set(labels)) else list(labels)


def _width() -> int:
    return min(shutil.get_terminal_size().columns, 100)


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
