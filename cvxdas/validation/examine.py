"""One reply to one case: its outcome, and why it fails."""

from dataclasses import dataclass
from typing import Any

from cvxdas.validation.causes import explained
from cvxdas.validation.claims import split_claim
from cvxdas.validation.findings import Case
from cvxdas.validation.judge import Judgement, Outcome, comparison_of, judge
from cvxdas.validation.reference import Point, Reference
from cvxdas.validation.subject import Question
from cvxdas.validation.user_solver import NoAnswer


@dataclass(frozen=True)
class Examiner:
    """How replies are read.

    Attributes:
        how_to_refuse: How the solver says that a case is infeasible.
        claims: The entry in which it reports its objective, if that is checked.
    """

    how_to_refuse: str
    claims: str | None = None

    def case(self, question: Question, reply: Any, explain: bool = True) -> Case:
        """Without `explain`, the optimality conditions are not examined."""
        number, kind, reference = question
        point, found = self._judge(reference, reply)
        causes, explanation = explained(reference, found) if explain else ((), "")
        reason, compared = found.reason, comparison_of(reference, point or {})
        if found.outcome.failed and reference.infeasible:
            reason += f" This case is infeasible: {self.how_to_refuse}."
        return Case(
            number,
            kind,
            reference.data,
            found.outcome,
            reason,
            solvable=not reference.infeasible,
            problem=None if reference.question is reference.data else reference.question,
            tolerance=reference.tolerance,
            measures=found.measures,
            violations=found.violations,
            left_out=found.left_out,
            causes=causes,
            explanation=explanation,
            comparison=None if point is None else compared,
            optimum=compared.optimum if compared and compared.proven else None,
            claim=found.claim,
        )

    def _judge(self, reference: Reference, reply: Any) -> tuple[Point | None, Judgement]:
        if isinstance(reply, NoAnswer):
            if reply.says_infeasible and reference.infeasible:
                return None, Judgement(Outcome.RIGHT)
            outcome = Outcome.TIMED_OUT if reply.timed_out else Outcome.CRASHED
            return None, Judgement(outcome if reply.was_run else Outcome.UNDECIDED, reply.reason)
        try:
            answer, claimed = split_claim(reply, self.claims, reference)
            point = reference.read(answer, "answer")
        except ValueError as error:
            cause = str(error).removeprefix("answer: ")
            stop = "" if cause.endswith("?") else "."
            return None, Judgement(Outcome.CRASHED, f"It gave an unusable answer: {cause}{stop}")
        return point, judge(reference, point, claimed)
