"""Why an answer fails."""

from cvxdas.validation.judge import Judgement, Outcome
from cvxdas.validation.reference import Reference


def explained(reference: Reference, found: Judgement) -> tuple[tuple[str, ...], str]:
    """The causes of a failure, and what the optimality conditions show, in sentences."""
    causes = [Outcome.INFEASIBLE.value] if found.outcome is Outcome.INFEASIBLE else []
    if found.claim and found.claim.is_false:
        causes.append(Outcome.WRONG_VALUE.value)
    return tuple(causes), ""
