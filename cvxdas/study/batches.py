"""A sweep's jobs in the groups in which they go to a worker."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cvxdas.schemes.batch import solve_batch, takes_batches
from cvxdas.study.jobs import CaseJob, Job
from cvxdas.study.rows import Row
from cvxdas.system.scheme import Scheme

# More would be a little faster, but their rows would wait longer to be saved.
BATCH_SIZE = 64


@dataclass(frozen=True)
class Batch:
    """One job, or several under the same scheme that are solved together."""

    jobs: list[Job]

    def run(self) -> list[Row]:
        first, proven = self.jobs[0], {}
        if _gains_by_company(first):
            scenarios = [job.scenario for job in self.jobs]
            proven = dict(solve_batch(scenarios, Scheme(first.key.scheme), first.options))
        return [job.run(proven.get(place)) for place, job in enumerate(self.jobs)]


def in_batches(jobs: Iterable[Job | CaseJob]) -> Iterator[Batch | CaseJob]:
    """Hold back the jobs that can be solved together until there are enough of one kind."""
    waiting = defaultdict(list)
    for job in jobs:
        if isinstance(job, CaseJob):
            yield job
            continue
        kind = job.key.scheme, job.scenario.gains.shape
        waiting[kind].append(job)
        if len(waiting[kind]) == BATCH_SIZE or not _gains_by_company(job):
            yield Batch(waiting.pop(kind))
    yield from map(Batch, waiting.values())


def _gains_by_company(job: Job) -> bool:
    return job.variant is None and takes_batches(job.scenario, Scheme(job.key.scheme), job.options)
