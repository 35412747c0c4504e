"""What `check` returns: comparisons, each with its tolerance and its verdict."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

from cvxdas.display import axes_or_new, html_paragraph, html_table
from cvxdas.validation.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TEXT_WIDTH = 100
_COLUMNS = ("check", "found", "expected", "difference", "tolerance", "verdict")


class Verdict(StrEnum):
    """How a comparison came out. Only `fail` is a fault; `local` is a local method's shortfall."""

    PASS = "pass"
    FAIL = "fail"
    LOCAL = "local"
    UNDECIDED = "undecided"
    SKIPPED = "skipped"


class Level(StrEnum):
    """The part of a report that a row belongs to."""

    FORMULAS = "formulas"
    INNER = "inner problem"
    END_TO_END = "end to end"
    ALLOCATION = "allocation"
    POINT = "point"

    @property
    def caption(self) -> str:
        return {
            Level.FORMULAS: "Formulas: probed, then with the KKT conditions at the conic solver's "
            "multipliers (worst entry)",
            Level.INNER: "Inner problem: found by duality, expected from the conic solver",
            Level.END_TO_END: "End to end: each route against the certified optimum (nat/Hz/J)",
            Level.ALLOCATION: "Allocation: against its constraints and the certified optimum",
            Level.POINT: "Point: against its constraints and the certified optimum",
        }[self]


class Row(NamedTuple):
    """One comparison. The difference and the tolerance are in the units of the two values."""

    level: Level
    name: str
    verdict: Verdict
    found: float = math.nan
    expected: float = math.nan
    difference: float = math.nan
    tolerance: float = math.nan
    note: str = ""

    def cells(self) -> list[str]:
        """The row as people read it."""
        numbers = [(self.found, ".7g"), (self.expected, ".7g")]
        numbers += [(self.difference, ".1e"), (self.tolerance, ".1e")]
        texts = ["-" if math.isnan(number) else format(number, spec) for number, spec in numbers]
        return [self.name, *texts, "FAIL" if self.verdict is Verdict.FAIL else self.verdict.value]


def compare(
    level: Level, name: str, found: float, expected: float, tolerance: float, if_failed: str = ""
) -> Row:
    """The row that passes if the two values are within the tolerance. NaN fails."""
    found, expected, tolerance = float(found), float(expected), float(tolerance)
    difference = abs(found - expected)
    verdict, note = (Verdict.PASS, "") if difference <= tolerance else (Verdict.FAIL, if_failed)
    return Row(level, name, verdict, found, expected, difference, tolerance, note)


def paragraph(text: str, indent: str = "") -> str:
    """`text` wrapped for a terminal."""
    return textwrap.fill(
        text, TEXT_WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


@dataclass(frozen=True, eq=False, repr=False)
class CheckReport:
    """The rows of one check. It is true if it is `ok`.

    Attributes:
        scenario: The `Scenario`, or for a problem of your own its arguments, if they were given.
        rows: Every comparison, level by level.
        results: The solves behind the rows, by the name of their route.
        notes: What concerns the whole report.
        causes: Why a point fails, as in `ValidationReport.causes`.
        comparison: A failing `.point` and the `.optimum`.
    """

    scenario: Any
    scheme: str
    rows: tuple[Row, ...]
    results: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    causes: Mapping[str, int] = field(default_factory=dict)
    comparison: Comparison | None = None

    @property
    def failures(self) -> tuple[Row, ...]:
        """The rows that failed."""
        return tuple(row for row in self.rows if row.verdict is Verdict.FAIL)

    @property
    def ok(self) -> bool:
        """Whether no row failed. An allocation or a point must also have been proven optimal."""
        about_allocation = any(row.level in (Level.ALLOCATION, Level.POINT) for row in self.rows)
        return not self.failures and (self.conclusive or not about_allocation)

    @property
    def conclusive(self) -> bool:
        """Whether no row is undecided, as one is when a solve stops at its time limit."""
        return all(row.verdict is not Verdict.UNDECIDED for row in self.rows)

    @property
    def summary(self) -> str:
        """The outcome in a sentence, which names what failed."""
        if self.failures:
            names = [row.name for row in self.failures]
            more = f"; and {len(names) - 6} more" if len(names) > 6 else ""
            # The rows of an infeasible point already name its constraints.
            causes = ", ".join(cause for cause in self.causes if cause != "infeasible")
            why = f" Cause: {causes}." if causes else ""
            return f"{self.scheme}: FAILED: {'; '.join(names[:6])}{more}.{why}"
        verdicts = [row.verdict for row in self.rows]
        counts = ", ".join(f"{verdicts.count(kind)} {kind}" for kind in Verdict if kind in verdicts)
        outcome = "passed" if self.conclusive else "no fault found, but not all was decided"
        if not self.ok:
            outcome = "UNDECIDED: feasible, but proven neither optimal nor suboptimal"
        return f"{self.scheme}: {outcome} ({counts})."

    def assert_ok(self) -> None:
        """Raise an AssertionError that holds the whole report, unless it is ok."""
        __tracebackhide__ = True
        if not self.ok:
            raise AssertionError(f"{self.summary}\n\n{self}")

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values."""
        return {
            "scheme": self.scheme,
            "ok": self.ok,
            "conclusive": self.conclusive,
            "summary": self.summary,
            "rows": [row._asdict() for row in self.rows],
            "notes": list(self.notes),
            "causes": dict(self.causes),
        } | (self.comparison.to_dict() if self.comparison else {})

    def plot_convergence(self, ax: Axes | None = None) -> Axes:
        """Draw each route's best value against its inner solves, under the proven bound.

        A feasible point that was checked is a level line.
        """
        solved = {name: result for name, result in self.results.items() if result.history}
        if not solved:
            raise ValueError("results: there is nothing to plot, as no feasible point was found")
        ax = axes_or_new(ax)
        # Routes that agree lie on top of each other, so the first is drawn wide.
        styles: list[dict[str, Any]] = [
            {"linewidth": 5, "alpha": 0.4} if len(solved) > 1 else {"marker": "o"},
            {"marker": "o"},
            {"marker": "x"},
        ]
        for (name, result), style in zip(solved.items(), styles, strict=False):
            solves, values = zip(*(step[:2] for step in result.history), strict=True)
            ax.plot(solves, values, fillstyle="none", label=name, **style)
        reference = next(iter(solved.values()))
        if math.isfinite(reference.bound):
            ax.axhline(reference.bound, color="0.3", linestyle="--", label="proven bound")
        for row in self.rows:
            if row.name == "objective" and row.verdict is not Verdict.SKIPPED:
                ax.axhline(row.found, color="C3", linestyle=":", label=f"the {row.level} checked")
        longest = max(result.history[-1].iteration for result in solved.values())
        if longest > 30:
            ax.set_xscale("log")
        else:
            ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
        unit = f" ({reference.unit})" if getattr(reference, "unit", "") else ""
        ax.set(xlabel="inner solves", ylabel=f"best value{unit}", title=self.scheme)
        ax.grid(alpha=0.3)
        ax.legend()
        return ax

    def _levels(self) -> dict[Level, list[Row]]:
        levels = dict.fromkeys(row.level for row in self.rows)
        return {level: [row for row in self.rows if row.level is level] for level in levels}

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return f"<CheckReport {self.summary}>"

    def __str__(self) -> str:
        table = [_COLUMNS, *(row.cells() for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]

        def line(cells: Any) -> str:
            numbers = map(str.rjust, cells[1:-1], widths[1:-1])
            return "  ".join(["", cells[0].ljust(widths[0]), *numbers, cells[-1]])

        lines = [paragraph(note) + "\n" for note in self.notes]
        for level, rows in self._levels().items():
            lines += [level.caption, line(_COLUMNS)]
            for row in rows:
                lines += [line(row.cells()), *([paragraph(row.note, " " * 6)] if row.note else [])]
            lines.append("")
        lines += [f"{self.comparison}\n"] if self.comparison else []
        return "\n".join([*lines, paragraph(self.summary)])

    def _repr_html_(self) -> str:
        tables = [
            html_table(
                [*_COLUMNS, "note"], [[*row.cells(), row.note] for row in rows], level.caption
            )
            for level, rows in self._levels().items()
        ]
        tables += [self.comparison.html()] if self.comparison else []
        return "".join([*map(html_paragraph, (self.summary, *self.notes)), *tables])
