"""results.csv: rows are appended as they finish, and put in order at the end.

On Windows, Excel lets no one else write a file that it has open. Rows then go to a second file,
which is merged into the first as soon as that can be written again.
"""

from __future__ import annotations

import codecs
import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cvxdas.files.atomic import write_atomic
from cvxdas.study.plan import Plan
from cvxdas.study.rows import ANSWER_STATUSES, STATUSES, Key

if TYPE_CHECKING:
    import pandas as pd

RESULTS, WAITING = "results.csv", "results.waiting.csv"


class Journal:
    """The finished rows of a plan, mirrored in a file if there is one."""

    def __init__(self, plan: Plan, path: Path | None = None) -> None:
        self._plan, self._path = plan, path
        self._columns = plan.columns
        self._numbers = ["value", "bound", *plan.measures]
        self._lines: dict[Key, bytes] = {}
        for file in () if path is None else (path, path.with_name(WAITING)):
            if file.exists():
                self._load(file)

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, key: Key) -> bool:
        return key in self._lines

    def add(self, key: Key, cells: Mapping[str, Any]) -> None:
        """Keep a row. Once this returns, a kill does not lose it."""
        self._lines[key] = line = _line([*key, *map(cells.get, self._columns[len(key) :])])
        if self._path is not None:
            try:
                self._append(self._path, line)
            except PermissionError:  # The next row tries the first file again.
                self._append(self._path.with_name(WAITING), line)

    def tidy(self) -> None:
        """Write the file afresh: whole, in order, and without a line that a kill cut short."""
        if self._path is None:
            return
        try:
            write_atomic(self._path, self._text())
        except PermissionError as error:
            advice = "No row is lost: once it can be written, the same command carries on"
            raise PermissionError(
                error.errno, f"{error.strerror}. {advice}", error.filename
            ) from None
        self._path.with_name(WAITING).unlink(missing_ok=True)

    def table(self) -> pd.DataFrame:
        import pandas as pd

        # Python's float reads back every digit; the default parser of pandas may not.
        readers: dict[str, Any] = dict.fromkeys(self._numbers, _number)
        readers[self._plan.axis.name] = type(self._plan.axis.values[0])
        texts = dict.fromkeys(["scheme", "status", "unit", "message", "solver"], str)
        content = io.BytesIO(self._text())
        table = pd.read_csv(content, dtype=texts, converters=readers, na_filter=False)
        return table.reindex(columns=self._plan.columns, fill_value="")

    @property
    def _header(self) -> bytes:
        return _line(self._columns)

    def _append(self, path: Path, line: bytes) -> None:
        try:
            with path.open("ab") as stream:
                stream.write(line if stream.tell() else self._header + line)
        except OSError as error:  # A failed write does not name its file.
            raise OSError(error.errno, error.strerror, str(path)) from None

    def _text(self) -> bytes:
        place = self._plan.curves.index
        keys = sorted(self._lines, key=lambda key: (key.value, key.draw, place(key.scheme)))
        return b"".join([self._header, *(self._lines[key] for key in keys)])

    def _load(self, path: Path) -> None:
        with path.open("rb") as stream:
            for number, line in enumerate(stream, 1):
                if not line.endswith(b"\n"):
                    break
                line = line.removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n") + b"\n"
                if number == 1 and line == _line(self._plan.columns[:-1]):
                    # A file from before the column `solver` keeps its columns and its rows.
                    self._columns = self._plan.columns[:-1]
                if number == 1 and line != self._header:
                    raise ValueError(
                        f"out: line 1 of {path} is not the header that this sweep wrote, "
                        f"{self._header.decode().strip()}. Nothing was changed; restore the "
                        "file, or choose another folder."
                    )
                if number == 1 or line == b"\n":
                    continue
                key = self._key(line)
                if key is None or self._lines.setdefault(key, line) != line:
                    raise ValueError(
                        f"out: line {number} of {path} is not as this sweep wrote it. Nothing was "
                        "changed; delete that line to solve it again, or choose another folder."
                    )
        most = max((key.draw + 1 for key in self._lines), default=0)
        if most > self._plan.count:
            raise ValueError(
                f"draws: {path} already holds {most}. Nothing was changed; "
                "ask for at least as many, or choose another folder."
            )

    def _key(self, line: bytes) -> Key | None:
        """The key of a well-formed row of this plan."""
        plan = self._plan
        try:
            row = dict(zip(self._columns, next(csv.reader([line.decode()])), strict=True))
            for name in self._numbers:
                _number(row[name])
            value = plan.axis.values[plan.axis.values.index(float(row[plan.axis.name]))]
            key = Key(value, int(row["draw"]), plan.curves[plan.curves.index(row["scheme"])])
        except (ValueError, csv.Error):
            return None
        return key if key.draw >= 0 and row["status"] in (*STATUSES, *ANSWER_STATUSES) else None


def _number(cell: str) -> float:
    return float(cell or "nan")


def _line(cells: Iterable[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
