"""Cutting a failure down to a small case that is still clearly wrong in the same way."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from cvxdas.outcome import SolveError
from cvxdas.validation.case_data import size_of
from cvxdas.validation.examine import Examiner
from cvxdas.validation.findings import Case, gist
from cvxdas.validation.judge import Outcome
from cvxdas.validation.shrink import parts_of
from cvxdas.validation.solvers import Solver
from cvxdas.validation.subject import Question, Subject
from cvxdas.validation.user_solver import NoAnswer

# A shortfall of this share is clear to anyone. So is half of the worst one.
_CLEAR_SHORTFALL = 0.05


def smaller_failures(
    tried: Sequence[Case], solver: Solver, subject: Subject, examiner: Examiner, runs: Iterator[int]
) -> Iterator[Case]:
    """Ever smaller cases of the commonest way of failing, while the solver's `runs` last."""
    failed = [case for case in tried if case.outcome.failed]
    if not failed:
        return
    # Where a solver never detects infeasibility, every other fault would shrink to that one.
    detects = any(case.outcome is Outcome.RIGHT and not case.solvable for case in tried)
    stay_solvable = not detects and any(case.solvable for case in failed)
    failed = [case for case in failed if case.solvable or not stay_solvable]
    outcome = Counter(case.outcome for case in failed).most_common(1)[0][0]
    failed = [case for case in failed if case.outcome is outcome]
    causes = Counter(case.causes for case in failed).most_common(1)[0][0]
    failed = [case for case in failed if case.causes == causes]
    least = min(_CLEAR_SHORTFALL, max(map(_shortfall, failed)) / 2)
    clear = (case for case in failed if _shortfall(case) >= least)
    yield (smallest := min(clear, key=lambda case: size_of(case.scenario)))

    def fails_alike(question: Question, reply: Any) -> Case | None:
        case = examiner.case(question, reply, explain=False)
        # A solver may well crash on one user for a reason that has nothing to do with its fault.
        if outcome is Outcome.CRASHED and gist(case.reason) != gist(smallest.reason):
            return None
        if case.outcome is not outcome or _shortfall(case) < least:
            return None
        if stay_solvable and not case.solvable:
            return None
        case = examiner.case(question, reply)
        return case if case.causes == causes or not causes else None

    # Each run that hangs would cost the whole time limit.
    while outcome is not Outcome.TIMED_OUT:
        for question, reply in _smaller(smallest, solver, subject, runs):
            if isinstance(reply, NoAnswer) and reply.timed_out:
                return
            with suppress(ValueError, SolveError):
                if found := fails_alike(question, reply):
                    yield (smallest := found)
                    break
        else:
            return


def _shortfall(case: Case) -> float:
    """Of a suboptimal point. Any other failure is as clear as can be."""
    shortfall = case.measures.shortfall
    is_measured = case.outcome is Outcome.SUBOPTIMAL and not math.isnan(shortfall)
    return shortfall if is_measured else math.inf


def _smaller(
    case: Case, solver: Solver, subject: Subject, runs: Iterator[int]
) -> Iterator[tuple[Question, Any]]:
    """The solver's replies to parts of a case."""
    parts = zip(parts_of(case.scenario, subject.base_scheme), runs, strict=False)
    while batch := list(islice(parts, solver.batch)):
        questions = []
        for part, _ in batch:
            with suppress(ValueError, SolveError):  # A problem may be written for one size only.
                questions.append(subject.pose(case.number, case.kind, part))
        yield from solver.replies(filter(None, questions))
