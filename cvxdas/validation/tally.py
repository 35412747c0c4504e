"""What `validate` returns: the count of each outcome, the shortfalls, and the smallest failure."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from cvxdas.display import html_paragraph, html_table
from cvxdas.outcome import Array
from cvxdas.system.scenario import Scenario
from cvxdas.validation.comparison import Comparison
from cvxdas.validation.findings import (
    Case,
    notes,
    reasons,
    shortfalls_of,
    smallest_failure,
    worst_case,
)
from cvxdas.validation.judge import Outcome
from cvxdas.validation.record import json_record
from cvxdas.validation.report import paragraph
from cvxdas.validation.shortfall import Shortfall, plot_distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class ValidationReport:
    """How a solver did. It is true if some case was right and none failed.

    Attributes:
        tolerance: The relative shortfall that counted as right.
        cases: Every case, in the order run.
        smallest: A failure cut down to the smallest case that still fails, if any failed.
        patterns: What all the failures have in common, in sentences.
        interrupted: Whether Ctrl-C stopped the run, which is then not `ok`.
    """

    scheme: str
    tolerance: float
    cases: tuple[Case, ...]
    smallest: Case | None = None
    patterns: tuple[str, ...] = ()
    interrupted: bool = False

    @property
    def counts(self) -> dict[str, int]:
        """The number of cases that were right, suboptimal, infeasible, crashed and undecided.

        "timed out" and "wrong value" are there only if some case had that outcome.
        """
        counts = Counter(case.outcome for case in self.cases)
        usual = [each for each in Outcome if each not in (Outcome.TIMED_OUT, Outcome.WRONG_VALUE)]
        return {each.value: counts[each] for each in Outcome if counts[each] or each in usual}

    @property
    def causes(self) -> dict[str, int]:
        """How many answers fail for each cause that was found, the commonest first.

        A cause is "local optimum", "saddle point", "not stationary" or "infeasible", and an
        answer may be a "wrong value" besides. A crash has none, and nor has a wrong None.
        """
        return dict(Counter(cause for case in self.cases for cause in case.causes).most_common())

    @property
    def failures(self) -> tuple[Case, ...]:
        """The cases that were neither right nor undecided."""
        return tuple(case for case in self.cases if case.outcome.failed)

    @property
    def ok(self) -> bool:
        """Whether some case was right and none failed, in a run that was not cut short."""
        return self.counts[Outcome.RIGHT] > 0 and not self.failures and not self.interrupted

    @property
    def counterexample(self) -> Any:
        """The scenario or the arguments of the smallest failure, or None."""
        return self.smallest.scenario if self.smallest else None

    @property
    def worst(self) -> Case | None:
        """The suboptimal case with the largest shortfall, or None."""
        return worst_case(self.cases)

    @property
    def shortfalls(self) -> Array:
        """For each feasible answer, by what share it is worse than the reference; at least 0."""
        return shortfalls_of(self.cases)

    @property
    def shortfall(self) -> Shortfall:
        """The median, the 95th percentile and the worst of `shortfalls`."""
        return Shortfall.of(self.shortfalls)

    @property
    def not_unique(self) -> tuple[Case, ...]:
        """The cases in which the solver's point is far from the reference's, and just as good."""
        return tuple(case for case in self.cases if case.measures.another_optimum)

    @property
    def summary(self) -> str:
        """The outcome with the counts, and any causes that those do not already give."""
        counts = ", ".join(f"{count} {name}" for name, count in self.counts.items() if count)
        outcome = "passed" if self.ok else "FAILED" if self.failures else "nothing was decided"
        if self.interrupted:
            outcome = "interrupted, and FAILED" if self.failures else "interrupted"
        causes = ", ".join(f"{count} {name}" for name, count in self.causes.items())
        is_news = not self.causes.items() <= self.counts.items()
        return f"{self.scheme}: {outcome} ({counts})." + (f" Causes: {causes}." if is_news else "")

    def assert_ok(self) -> None:
        """Raise an AssertionError that holds the whole report, unless it is ok."""
        __tracebackhide__ = True
        if not self.ok:
            raise AssertionError(str(self))

    def plot_shortfall(self, ax: Axes | None = None, label: str | None = None) -> Axes:
        """Draw the share of cases within each shortfall. Pass `ax` again to compare solvers.

        A feasible case with no feasible answer is within none, so the curve then ends below 100%.
        """
        unanswered = [c for c in self.failures if c.solvable and math.isnan(c.measures.shortfall)]
        count = len(self.shortfalls) + len(unanswered)
        label = f"{count} cases" if label is None else label
        return plot_distribution(self.shortfalls, count, self.tolerance, label, ax)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values."""

        def plain(case: Case) -> dict[str, Any]:
            fields = {name: getattr(case, name) for name in ("number", "kind", "outcome", "reason")}
            data = case.scenario
            values = data.to_dict() if isinstance(data, Scenario) else json_record(data, repr)
            fields |= {"causes": list(case.causes), "explanation": case.explanation}
            fields |= case.comparison.to_dict() if case.comparison else {}
            return fields | {"violations": list(case.violations), "scenario": values}

        return {
            "scheme": self.scheme,
            "ok": self.ok,
            "tolerance": self.tolerance,
            "counts": self.counts,
            "causes": self.causes,
            "patterns": list(self.patterns),
            "interrupted": self.interrupted,
            "shortfall": self.shortfall._asdict() if self.shortfalls.size else None,
            "notes": notes(self.cases, self.tolerance, self.ok),
            "failures": [plain(case) for case in self.failures],
            "smallest": plain(self.smallest) if self.smallest else None,
            "worst": plain(self.worst) if self.worst else None,
        }

    def _by_kind(self) -> list[list[Any]]:
        """For each kind of case that was not always right: its name, and its counts."""
        kinds = dict.fromkeys(case.kind for case in self.cases if case.outcome is not Outcome.RIGHT)
        pairs = Counter((case.kind, case.outcome) for case in self.cases)
        return [[kind, *(pairs[kind, Outcome(name)] for name in self.counts)] for kind in kinds]

    def _prose(self) -> list[list[str]]:
        """The groups of paragraphs between the counts and the smallest failure."""
        said = reasons(self.cases)
        if worst := self.worst:
            position = next(n for n, case in enumerate(self.cases, 1) if case is worst)
            if not any(
                line.startswith((f"Case {position}:", f"Case {position},")) for line in said
            ):
                said.append(f"Case {position} is the worst: {worst.verdict}")
            elif self.counts[Outcome.SUBOPTIMAL] > 1:
                said.append(f"Case {position} is the worst.")
        return [notes(self.cases, self.tolerance, self.ok), list(self.patterns), said]

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        # This is what pytest shows for `assert report.ok`.
        reason = (
            f" {self.smallest.reason} {self.smallest.explanation}".rstrip() if self.smallest else ""
        )
        return f"<ValidationReport {self.summary}{reason}>"

    def __str__(self) -> str:
        words, code = smallest_failure(self.smallest)
        rows = self._by_kind() if len({case.kind for case in self.cases}) > 1 else []
        table = [["kind of case", *self.counts], *rows] if rows else []
        lines = [f"  {kind:<24}" + "".join(f"{n:>12}" for n in counts) for kind, *counts in table]
        prose = ["\n".join(map(paragraph, part)) for part in (*self._prose(), [words])]
        beside = str(self._beside or "")
        return "\n\n".join(filter(None, [self.summary, "\n".join(lines), *prose, beside, code]))

    def _repr_html_(self) -> str:
        words, code = smallest_failure(self.smallest)
        rows = [["all", *self.counts.values()], *self._by_kind()]
        html = html_table(["kind of case", *self.counts], rows, self.summary)
        html += "".join(html_paragraph(text) for part in (*self._prose(), [words]) for text in part)
        html += self._beside.html() if self._beside else ""
        return html + (f"<pre>{escape(code)}</pre>" if code else "")

    @property
    def _beside(self) -> Comparison | None:
        return (
            self.smallest.comparison
            if self.smallest and self.smallest.outcome.is_wrong_point
            else None
        )
