"""What `validate` returns: the count of each outcome, and the smallest failure."""

from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

from cvxdas.display import html_paragraph, html_table
from cvxdas.system.fields import FIELDS
from cvxdas.system.inner import InnerProblem
from cvxdas.system.scenario import Scenario
from cvxdas.validation.judge import Outcome
from cvxdas.validation.report import paragraph


class Case(NamedTuple):
    """One run of the solver.

    Attributes:
        solvable: False if the scenario has no feasible allocation.
        problem: What an inner solver was asked.
    """

    number: int
    kind: str
    scenario: Scenario
    outcome: Outcome
    reason: str = ""
    solvable: bool = True
    problem: InnerProblem | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ValidationReport:
    """How a solver did. It is true if some case was right and none failed.

    Attributes:
        tolerance: The relative shortfall that counted as right.
        cases: Every case, in the order run.
        smallest: A failure cut down to the fewest ports and users that still fail, if any failed.
    """

    scheme: str
    tolerance: float
    cases: tuple[Case, ...]
    smallest: Case | None = None

    @property
    def counts(self) -> dict[str, int]:
        """The number of cases that were right, suboptimal, infeasible, crashed and undecided."""
        outcomes = [case.outcome for case in self.cases]
        return {outcome.value: outcomes.count(outcome) for outcome in Outcome}

    @property
    def failures(self) -> tuple[Case, ...]:
        """The cases that were suboptimal, infeasible or crashed."""
        return tuple(case for case in self.cases if case.outcome.failed)

    @property
    def ok(self) -> bool:
        """Whether some case was right and none failed."""
        return self.counts[Outcome.RIGHT] > 0 and not self.failures

    @property
    def counterexample(self) -> Scenario | None:
        """The scenario of the smallest failure."""
        return self.smallest.scenario if self.smallest else None

    @property
    def summary(self) -> str:
        """The outcome and the counts in a sentence."""
        counts = ", ".join(f"{count} {name}" for name, count in self.counts.items() if count)
        outcome = "passed" if self.ok else "FAILED" if self.failures else "nothing was decided"
        return f"{self.scheme}: {outcome} ({counts})."

    def assert_ok(self) -> None:
        """Raise an AssertionError that holds the whole report, unless it is ok."""
        __tracebackhide__ = True
        if not self.ok:
            raise AssertionError(str(self))

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values."""

        def plain(case: Case) -> dict[str, Any]:
            fields = {name: getattr(case, name) for name in ("number", "kind", "outcome", "reason")}
            return fields | {"scenario": case.scenario.to_dict()}

        return {
            "scheme": self.scheme,
            "ok": self.ok,
            "tolerance": self.tolerance,
            "counts": self.counts,
            "failures": [plain(case) for case in self.failures],
            "smallest": plain(self.smallest) if self.smallest else None,
        }

    def _by_kind(self) -> list[list[Any]]:
        """For each kind of case that was not always right: its name, and its counts."""
        kinds = dict.fromkeys(case.kind for case in self.cases if case.outcome is not Outcome.RIGHT)
        pairs = [(case.kind, case.outcome) for case in self.cases]
        return [[kind, *(pairs.count((kind, outcome)) for outcome in Outcome)] for kind in kinds]

    def _explanation(self) -> tuple[str, str]:
        """What went wrong in words, and as code that rebuilds the case."""
        if self.smallest is None:
            return next((case.reason for case in self.cases if case.reason), ""), ""
        _, kind, scenario, outcome, reason, _, problem = self.smallest
        size = f"{scenario.ports} x {scenario.users} (ports x users)"
        gains = [f"        {port}," for port in scenario.gains.tolist()]
        code = ["cvxdas.Scenario(", "    gains=[", *gains, "    ],"]
        for name in FIELDS:
            values = getattr(scenario, name).tolist()
            code.append(f"    {name}={values[0] if len(set(values)) == 1 else values},")
        code.append(")")
        if problem is not None:
            code.append(f"# rate_weights: {problem.rate_weights.tolist()}")
            code.append(f"# energy_prices: {problem.energy_prices.tolist()}")
        return f'Smallest failure, {size}, from "{kind}": {outcome}. {reason}', "\n".join(code)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        # This is what pytest shows for `assert report.ok`.
        reason = f" {self.smallest.reason}" if self.smallest else ""
        return f"<ValidationReport {self.summary}{reason}>"

    def __str__(self) -> str:
        words, code = self._explanation()
        table = [["kind of case", *Outcome], *rows] if (rows := self._by_kind()) else []
        lines = [f"  {kind:<24}" + "".join(f"{n:>12}" for n in counts) for kind, *counts in table]
        return "\n\n".join(filter(None, [self.summary, "\n".join(lines), paragraph(words), code]))

    def _repr_html_(self) -> str:
        words, code = self._explanation()
        rows = [["all", *self.counts.values()], *self._by_kind()]
        html = html_table(["kind of case", *Outcome], rows, self.summary) + html_paragraph(words)
        return html + (f"<pre>{escape(code)}</pre>" if code else "")
