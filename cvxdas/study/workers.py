"""Running jobs on the local cores or on a Dask cluster, a few at a time."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

from cvxdas.arguments import whole_number
from cvxdas.outcome import SolveError
from cvxdas.parcel import Parcel
from cvxdas.processes.cores import Job, Rows, on_cores
from cvxdas.study.plan import versions

_CONNECT_SECONDS = 10


class Workers:
    """Where jobs run. Entering connects to the cluster, if there is one."""

    def __init__(self, jobs: int | None, dask: str | None) -> None:
        import joblib

        if dask is not None and jobs is not None:
            raise ValueError("jobs: it counts local workers; with dask the cluster has its own")
        if dask is not None and not (isinstance(dask, str) and dask.strip()):
            raise ValueError(f"dask: expected the address of a scheduler, got {dask!r}")
        self._count = joblib.cpu_count() if jobs in (None, -1) else whole_number(jobs, "jobs", 1)
        self._address = dask
        self._client: Any = None

    def __enter__(self) -> Workers:
        if self._address is not None:
            self._client = _connect(self._address)
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()

    def pack(self, function: Callable[..., Any], field: str) -> Callable[..., Any]:
        """A user's function in a form that travels to the workers."""
        if self._address is None and self._count == 1:
            return function
        try:
            return Parcel(function)
        except Exception as error:
            raise ValueError(f"{field} cannot be sent to workers ({error}); pass jobs=1") from None

    def run(self, jobs: Iterator[Job], pending: int) -> Rows:
        """The rows of `pending` solves, in the order in which their jobs finish."""
        if self._client is not None:
            return _on_cluster(self._client, jobs)
        if min(self._count, pending) <= 1:
            return (row for job in jobs for row in job.run())
        return on_cores(jobs, min(self._count, pending))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('dask: Dask is not installed; run pip install ".[dask]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"dask: no scheduler answers at {address} ({error})") from None


def _on_cluster(client: Any, jobs: Iterator[Job]) -> Rows:
    from distributed import as_completed

    running, in_flight = as_completed(loop=client.loop), 0
    room, counted = 0, -float("inf")
    while True:
        if time.monotonic() > counted + 5:  # A cluster may grow.
            room, counted = 2 * sum(client.nthreads().values()) + 8, time.monotonic()
        for job in islice(jobs, max(room - in_flight, 0)):
            running.add(client.submit(_run_with, versions(), job, pure=False))
            in_flight += 1
        if not in_flight:
            return
        try:
            rows = next(running).result()
        except Exception as error:
            raise SolveError(f"the Dask cluster could not run a solve: {error}") from error
        in_flight -= 1
        yield from rows


def _run_with(wanted: Mapping[str, str | None], job: Job) -> list[Any]:
    """Run a job, unless the versions here would make those in settings.json untrue."""
    for package, found in versions().items():
        if found != wanted.get(package):
            there, here = (text or "not installed" for text in (found, wanted.get(package)))
            raise RuntimeError(f"{package} is {there} on a worker, and {here} here")
    return job.run()
