"""Putting questions to a solver, judging its replies, and shrinking the failure that is shown."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

from cvxdas.outcome import SolveError
from cvxdas.progress import track
from cvxdas.validation.case_data import in_case, size_of
from cvxdas.validation.findings import Case, gist
from cvxdas.validation.judge import Judgement, Outcome, judge
from cvxdas.validation.reference import Reference
from cvxdas.validation.shrink import parts_of
from cvxdas.validation.subject import Question, Subject
from cvxdas.validation.tally import ValidationReport
from cvxdas.validation.user_solver import NoAnswer, UserSolver

MAX_TRIALS = 400
_QUIET_SECONDS = 2


class Solver(Protocol):
    """Whatever answers cases: a Python function, a command, or a file.

    Attributes:
        batch: How many smaller cases it is asked at once, in shrinking. With 0 it is asked none.
        how_to_refuse: How it says that a case is infeasible.
    """

    batch: int
    how_to_refuse: str

    def replies(self, questions: Iterable[Question]) -> Iterator[tuple[Question, Any]]:
        """Each question with its answer, or with a `NoAnswer`."""


@dataclass
class FunctionSolver:
    """A Python function, called in this process."""

    function: Callable[..., Any]
    batch: int = 1
    how_to_refuse: str = "return None there, or pass feasible_only=True"

    def replies(self, questions: Iterable[Question]) -> Iterator[tuple[Question, Any]]:
        for question in questions:
            yield question, UserSolver(self.function).run(question.reference.question)[0]


def run_trials(
    solver: Solver, subject: Subject, cases: Any, draw: Any = None, progress: bool = True
) -> ValidationReport:
    """Judge the solver on every case, and cut its commonest failure down."""
    questions, count = subject.questions(cases, draw)
    judged = _judged(solver, questions)
    tried = tuple(_shown(judged, subject.name, count) if progress else judged)
    if not tried:
        raise ValueError("cases: a feasible scenario is needed here, and none of these is")
    tolerance = max(case.tolerance for case in tried)
    return ValidationReport(
        subject.name, tolerance, tried, _shrunk(tried, solver, subject, progress)
    )


def _shown(cases: Iterable[Any], title: str, total: int) -> Iterator[Any]:
    return track(cases, title, total, "cases", quiet_seconds=_QUIET_SECONDS)


def _judged(solver: Solver, questions: Iterable[Question]) -> Iterator[Case]:
    for position, (question, reply) in enumerate(solver.replies(questions)):
        try:
            yield _case(question, reply, solver)
        except ValueError as error:
            # A form that cannot be solved shows at once. One odd case must not lose all the others.
            number, kind, reference = question
            if not position:
                raise ValueError(in_case(error, number, reference.data)) from None
            reason = f"The reference refused it: {error}"
            yield Case(number, kind, reference.data, Outcome.UNDECIDED, reason)


def _case(question: Question, reply: Any, solver: Solver) -> Case:
    number, kind, reference = question
    outcome, reason, measures, violations, left_out = _judge_reply(reference, reply)
    if outcome.failed and reference.infeasible:
        reason += f" This case is infeasible: {solver.how_to_refuse}."
    inner = None if reference.question is reference.data else reference.question
    case = Case(number, kind, reference.data, outcome, reason, not reference.infeasible, inner)
    return case._replace(
        tolerance=reference.tolerance, measures=measures, violations=violations, left_out=left_out
    )


def _judge_reply(reference: Reference, reply: Any) -> Judgement:
    if isinstance(reply, NoAnswer):
        if reply.says_infeasible and reference.infeasible:
            return Judgement(Outcome.RIGHT)
        return Judgement(Outcome.CRASHED, reply.reason)
    try:
        point = reference.read(reply, "answer")
    except ValueError as error:
        cause = str(error).removeprefix("answer: ")
        stop = "" if cause.endswith("?") else "."
        return Judgement(Outcome.CRASHED, f"It gave an unusable answer: {cause}{stop}")
    return judge(reference, point)


def _shrunk(tried: Sequence[Case], solver: Solver, subject: Subject, progress: bool) -> Case | None:
    """The smallest case of the commonest way of failing, cut down while it fails that way."""
    failed = [case for case in tried if case.outcome.failed]
    if not failed:
        return None
    # Where a solver never detects infeasibility, every other fault would shrink to that one.
    detects = any(case.outcome is Outcome.RIGHT and not case.solvable for case in tried)
    stay_solvable = not detects and any(case.solvable for case in failed)
    failed = [case for case in failed if case.solvable or not stay_solvable]
    outcomes = [case.outcome for case in failed]
    commonest = max(outcomes, key=outcomes.count)
    alike = (case for case in failed if case.outcome is commonest)
    if commonest is Outcome.CRASHED and not solver.batch:
        return next(alike)  # After a hang or an exit, the later cases were never reached.
    smallest = min(alike, key=lambda case: size_of(case.scenario))

    def fails_alike(case: Case) -> bool:
        # A solver may well crash on one user for a reason that has nothing to do with its fault.
        same_crash = commonest is not Outcome.CRASHED or gist(case.reason) == gist(smallest.reason)
        return case.outcome is commonest and same_crash and (case.solvable or not stay_solvable)

    trials: Iterator[int] = iter(range(MAX_TRIALS))
    trials = _shown(trials, "shrinking a failure", MAX_TRIALS) if progress else trials
    while smaller := next(filter(fails_alike, _parts(smallest, solver, subject, trials)), None):
        smallest = smaller
    getattr(trials, "close", list)()  # Takes the bar down.
    return smallest


def _parts(case: Case, solver: Solver, subject: Subject, trials: Iterator[int]) -> Iterator[Case]:
    """The solver's outcome on smaller cases, while the trials last."""
    parts = zip(parts_of(case.scenario, subject.base_scheme), trials, strict=False)
    while batch := list(islice(parts, solver.batch)):
        questions = []
        for part, _ in batch:
            with suppress(ValueError, SolveError):  # A problem may be written for one size only.
                questions.append(subject.pose(case.number, case.kind, part))
        for question, reply in solver.replies(filter(None, questions)):
            with suppress(ValueError, SolveError):
                yield _case(question, reply, solver)
