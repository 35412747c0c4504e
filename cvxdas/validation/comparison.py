"""A solver's point beside the optimum, entry by entry."""

import math
from typing import Any, NamedTuple

import numpy as np

from cvxdas.display import html_table
from cvxdas.validation.record import json_record
from cvxdas.validation.reference import Point, entry_name

_MOST_ROWS = 12


class Comparison(NamedTuple):
    """An answer and the reference's point, each by the variables' names.

    Attributes:
        optimum: The reference's point, which is only the best one found unless `proven`.
        by_users: Whether the axes count ports and users.
    """

    point: Point
    optimum: Point
    proven: bool
    by_users: bool

    def to_dict(self) -> dict[str, Any]:
        """Both points as plain values."""
        return {name: json_record(getattr(self, name), repr) for name in ("point", "optimum")}

    def html(self) -> str:
        header, rows, omitted = self._table()
        return html_table(header, rows, omitted)

    def __str__(self) -> str:
        header, rows, omitted = self._table()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = [
            "  ".join(["", name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])])
            for name, *numbers in (header, *rows)
        ]
        return "\n".join([*lines, *([f"  {omitted}"] if omitted else [])])

    def _table(self) -> tuple[list[str], list[list[str]], str]:
        """The header, the rows that differ most in their own order, and what is left off."""
        entries = []
        for name, given in self.point.items():
            best = self.optimum.get(name, np.full(given.shape, math.nan))
            with np.errstate(all="ignore"):
                apart = np.abs(given - best) / np.fmax(np.abs(given), np.abs(best)).max(initial=0)
            apart = np.where(given == best, 0, np.nan_to_num(apart, nan=math.inf))
            entries += [
                (apart[at], name, at, given[at], best[at]) for at in np.ndindex(given.shape)
            ]
        kept = sorted(sorted(range(len(entries)), key=lambda n: -entries[n][0])[:_MOST_ROWS])
        rows = [
            [entry_name(name, at, self.by_users), f"{given:.4g}", f"{best:.4g}"]
            for _, name, at, given, best in (entries[n] for n in kept)
        ]
        rest = len(entries) - len(kept)
        header = ["entry", "answer", "optimum" if self.proven else "best found"]
        return header, rows, f"The {rest} entries that differ least are left off." if rest else ""
