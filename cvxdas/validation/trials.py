"""Putting the cases to a solver and judging its replies, here or on several cores."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from cvxdas.arguments import whole_number
from cvxdas.parcel import Parcel
from cvxdas.processes.cores import on_cores
from cvxdas.processes.timed import end_process
from cvxdas.progress import track
from cvxdas.validation.case_data import CaseData, in_case
from cvxdas.validation.claims import read_claims
from cvxdas.validation.counterexample import smaller_failures
from cvxdas.validation.examine import Examiner
from cvxdas.validation.findings import Case
from cvxdas.validation.judge import Outcome
from cvxdas.validation.patterns import find_patterns
from cvxdas.validation.solvers import FunctionSolver, Solver
from cvxdas.validation.subject import Question, Subject
from cvxdas.validation.tally import ValidationReport

MAX_TRIALS = 400
_QUIET_SECONDS = 2
_REFUSED = "The reference refused it: "


def run_trials(
    solver: Solver,
    subject: Subject,
    cases: Any,
    draw: Any = None,
    *,
    claims: str | None = None,
    jobs: int | None = 1,
    progress: bool = True,
) -> ValidationReport:
    """Judge the solver on every case, and cut its commonest failure down.

    Ctrl-C gives the report so far, if any case has been judged.
    """
    examiner, workers = Examiner(solver.how_to_refuse, read_claims(claims)), _count_workers(jobs)
    listed, count = subject.cases(cases, draw)
    judged = _judged(solver, subject, examiner, listed, count, min(workers, count))
    runs: Iterator[int] = iter(range(MAX_TRIALS))
    if progress:
        judged = track(judged, subject.name, count, "cases", quiet_seconds=_QUIET_SECONDS)
        runs = track(runs, "shrinking a failure", MAX_TRIALS, "cases", quiet_seconds=_QUIET_SECONDS)
    tried: list[Case] = []
    smallest: list[Case] = []
    patterns, interrupted = [], False
    try:
        for case in judged:
            # A form that cannot be solved shows at once. One odd case must not lose all the others.
            if not tried and case.reason.startswith(_REFUSED):
                refusal = ValueError(case.reason.removeprefix(_REFUSED))
                raise ValueError(in_case(refusal, case.number, case.scenario))
            tried.append(case)
        patterns = find_patterns(tried, subject)
        smallest.extend(smaller_failures(tried, solver, subject, examiner, runs))
    except KeyboardInterrupt:
        if not tried:
            raise
        interrupted = True
        smallest = smallest or list(smaller_failures(tried, solver, subject, examiner, iter(())))
    finally:
        for each in (judged, runs):
            getattr(each, "close", list)()  # Takes the bar down, and ends the workers' jobs.
        end_process()
    if not tried:
        raise ValueError("cases: a feasible scenario is needed here, and none of these is")
    tolerance = max(case.tolerance for case in tried)
    last = smallest[-1] if smallest else None
    return ValidationReport(
        subject.name, tolerance, tuple(tried), last, tuple(patterns), interrupted
    )


def _count_workers(jobs: int | None) -> int:
    if jobs is None or jobs == -1:
        import joblib

        return int(joblib.cpu_count())
    return whole_number(jobs, "jobs", 1)


def _judged(
    solver: Solver,
    subject: Subject,
    examiner: Examiner,
    listed: Iterator[tuple[int, str, CaseData]],
    count: int,
    workers: int,
) -> Iterator[Case]:
    """Each case in its order, which does not depend on the number of workers."""
    if workers > 1 and isinstance(solver, FunctionSolver):
        task = _packed(partial(_ask, solver, subject, examiner))
        # Cases may be passed over, so as many more are asked as are still missing.
        while batch := list(islice(listed, count)):
            for case in _on_workers(task, batch, workers):
                count -= 1
                yield case
        return
    replies = solver.replies(subject.questions(listed, count))
    if workers == 1:
        yield from (_case(examiner, *pair) for pair in replies)
        return
    task, answered = _packed(partial(_ask, None, subject, examiner)), []
    try:
        for (number, kind, reference), reply in replies:
            answered.append((number, kind, reference.data, reply))
    finally:
        yield from _on_workers(task, answered, workers)  # After Ctrl-C, the answers so far.


def _case(examiner: Examiner, question: Question, reply: Any) -> Case:
    try:
        return examiner.case(question, reply)
    except ValueError as error:
        number, kind, reference = question
        return Case(number, kind, reference.data, Outcome.UNDECIDED, f"{_REFUSED}{error}")


def _ask(
    solver: Solver | None,
    subject: Subject,
    examiner: Examiner,
    number: int,
    kind: str,
    data: CaseData,
    reply: Any = None,
) -> list[Case]:
    """A worker's part: the case, unless it is passed over. With no solver the reply is given."""
    if (question := subject.pose(number, kind, data)) is None:
        return []
    pairs = solver.replies([question]) if solver else [(question, reply)]
    return [_case(examiner, *pair) for pair in pairs]


class _Job(NamedTuple):
    task: Parcel
    arguments: tuple[Any, ...]

    def run(self) -> list[Any]:
        try:
            return list(self.task(*self.arguments))
        except ValueError as error:
            return [error]  # Raised in its turn, so that an earlier case's error comes first.


def _packed(task: Callable[..., list[Case]]) -> Parcel:
    try:
        return Parcel(task)
    except Exception as error:
        raise ValueError(
            f"jobs: your functions cannot be sent to workers ({error}); use one job"
        ) from None


def _on_workers(task: Parcel, batch: Iterable[tuple[Any, ...]], workers: int) -> Iterator[Case]:
    with closing(on_cores([_Job(task, each) for each in batch], workers, ordered=True)) as rows:
        for row in rows:
            if isinstance(row, ValueError):
                raise row
            yield row
