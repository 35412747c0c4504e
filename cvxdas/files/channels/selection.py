"""Which ports and users are kept."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from cvxdas.arguments import whole_number
from cvxdas.files.source import check_entries

Selection = str | Sequence[int]
"""Ports or users counted from 1: a list, or text such as "1-7,12"."""


def kept_indices(selection: Selection | None, count: int, noun: str) -> Sequence[int]:
    """The ports or the users that are kept of `count`, counted from 0."""
    name = f"select_{noun}s"
    if selection is None:
        return range(count)
    parts: Iterable[Any] = [selection]
    if isinstance(selection, str):
        parts = re.split(r"[,;\s]+", re.sub(r"\s*[-–−:]\s*", "-", selection).strip(",; "))
    elif isinstance(selection, Iterable):
        parts = selection
    numbers: list[int] = []
    for part in parts:
        match = re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", str(part))
        if not (match and isinstance(part, str | Integral)):
            raise ValueError(f"{name}: expected numbers and ranges such as 1-7,12, got {part!r}")
        first = whole_number(int(match[1]), f"{name} (counted from 1)", 1)
        last = whole_number(int(match[2] or first), f"{name} (the end of {part})", first)
        if last > count:
            raise ValueError(
                f"{name}: there is no {noun} {last}, as the gains have {count}; rows are ports "
                "and columns are users, unless --transpose, --axes or --columns says otherwise"
            )
        check_entries([len(numbers) + last - first], name)
        numbers += range(first, last + 1)
        if len(numbers) > count:
            break
    if not numbers:
        raise ValueError(f"{name}: selects nothing")
    number, times = Counter(numbers).most_common(1)[0]
    if times > 1:
        raise ValueError(f"{name}: {noun} {number} is listed twice")
    return [number - 1 for number in numbers]


def as_text(indices: Sequence[int]) -> str:
    """The selection that keeps these rising indices."""
    firsts, lasts = ([at + 1 for at in indices if at + step not in indices] for step in (-1, 1))
    return ",".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))
