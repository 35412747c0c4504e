"""Text that stays text wherever it is shown, and strict JSON."""

import json
import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cvxdas.files.source import check_entries

TABLE_MARGIN = "  | "
"""What opens each line of a table within an error message."""

# Controls, invisible formatting (which can reverse a line), lone surrogates and line breaks.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = "\u200c\u200d"


def printable(text: str) -> str:
    """`text` on one line, with whatever a terminal would act on spelled out, as in \\x1b."""
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in _UNPRINTABLE and letter not in _JOINERS
        else letter
        for letter in text
    )


def shorten(text: str, width: int) -> str:
    """Printable text of at most `width` letters. Names often differ at the end, so that stays."""
    text = printable(text)
    tail = width // 2 - 1
    return text if len(text) <= width else f"{text[: width - tail - 2]}..{text[-tail:]}"


def table_lines(rows: Sequence[Sequence[str]]) -> str:
    """Aligned lines to put within an error message. A column with nothing in it is left out."""
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    padded = (
        [c.ljust(width) for c, width in zip(row, widths, strict=True) if width] for row in rows
    )
    return "".join(f"\n{TABLE_MARGIN}{'  '.join(cells).rstrip()}" for cells in padded)


def csv_safe(text: str) -> str:
    """A label for a CSV cell: one that a spreadsheet would run as a formula gains an apostrophe."""
    text = printable(text)
    is_formula = unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula else text


def strict_json(value: object) -> str:
    """JSON that any parser reads. Arrays are lists, named tuples objects, NaN and ±inf null."""
    return _layout(plain(value), "")


def plain(value: Any, keep_non_finite: bool = False) -> Any:
    """`value` made of dicts, lists and scalars alone."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {str(key): plain(entry, keep_non_finite) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, keep_non_finite) for entry in value]
    is_null = isinstance(value, float) and not (math.isfinite(value) or keep_non_finite)
    return None if is_null else value


def _layout(value: Any, indent: str) -> str:
    """Indented, but with each row of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{json.dumps(key)}: {_layout(entry, inner)}" for key, entry in value.items()]
        opening, closing = "{}"
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        lines = [_layout(entry, inner) for entry in value]
        opening, closing = "[]"
    else:
        return json.dumps(value, allow_nan=False)
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{closing}"


def parse_json(text: str) -> dict[str, Any]:
    """The JSON object in `text`. A key that appears twice is refused."""
    if not text.strip():
        raise ValueError("the file is empty")
    check_entries([text.count(",") + text.count("[")], "the file")
    try:
        document = json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise ValueError("not valid JSON: it is nested too deeply") from None
    if not isinstance(document, dict):
        raise ValueError('expected a JSON object, {"name": ...}')
    return document


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise ValueError(f"the key {key!r} appears twice")
        entries[key] = value
    return entries
