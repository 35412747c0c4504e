"""Running jobs on the local cores."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol

from cvxdas.outcome import SolveError

Rows = Generator[Any, None, None]


class Job(Protocol):
    """Some solves, with all that a worker needs for them."""

    def run(self) -> list[Any]:
        """A row for each solve."""


def on_cores(jobs: Iterable[Job], count: int, ordered: bool = False) -> Rows:
    """The rows of the jobs, in the order in which they finish unless `ordered`."""
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1), _ignoring_ctrl_c():
        order = "generator" if ordered else "generator_unordered"
        parallel = Parallel(count, return_as=order, batch_size=1, max_nbytes=None)
        finished = parallel(delayed(_run_for)(os.getpid(), job) for job in jobs)
    try:
        for rows in finished:
            yield from rows
    except BrokenExecutor as error:
        raise SolveError(f"a worker died, perhaps for lack of memory: {error}") from error
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns of the jobs that Ctrl-C cancelled.
            finished.close()


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Workers started here leave Ctrl-C to us, and do not each print a traceback."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _run_for(parent: int, job: Job) -> list[Any]:
    if os.name == "posix" and os.getpid() != parent:
        _end_with(parent)
    return job.run()


@cache
def _end_with(parent: int) -> None:
    """End this worker when its parent is killed. It would otherwise linger for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
