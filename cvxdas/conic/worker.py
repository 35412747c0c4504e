"""A second process for a solver that may not stop in time, as only a process can be killed.

A solver may take many seconds to set up or for one step, and then not even another thread can run.
"""

import atexit
import os
import pickle
import subprocess
from collections.abc import Callable
from typing import Any, TypeVar

from cvxdas.conic.waiting import run_with_timeout
from cvxdas.processes.child import Reply
from cvxdas.processes.worker import Worker

_STANDARD_OUTPUT = 1
# Starting takes about a second, so a worker is kept. A forked program must not share its parent's.
_idle: dict[tuple[int, bool], Worker] = {}

Outcome = TypeVar("Outcome")


class NoWorker(Exception):
    """The work cannot be sent to another process here."""


def in_worker(work: Callable[[], Outcome], seconds: float, verbose: bool = False) -> Outcome | None:
    """The outcome of `work()`, which must pickle; None if it overran or its process died."""
    key, log = (os.getpid(), verbose), _STANDARD_OUTPUT if verbose else subprocess.DEVNULL
    try:
        call = pickle.dumps(([work], {}))
        kept = _idle.pop(key, None)
        worker = kept if kept and kept.is_alive else Worker(log)
    except (pickle.PicklingError, AttributeError, TypeError, OSError) as error:
        raise NoWorker from error
    reply = None
    try:
        reply = run_with_timeout(lambda _: _exchange(worker, call), seconds)
    finally:
        if reply is None or _idle.setdefault(key, worker) is not worker:
            worker.close()
    outcome, error_raised = pickle.loads(reply[0]) if reply and reply[0] else (None, None)
    if error_raised is not None:
        raise error_raised
    return outcome


def _exchange(worker: Worker, call: bytes) -> Reply | None:
    try:
        worker.start(pickle.dumps(_attempt), call)
    except (OSError, pickle.UnpicklingError) as error:
        raise NoWorker from error
    return worker.reply()


def _attempt(work: Callable[[], Any]) -> tuple[Any, Exception | None]:
    """It runs in the worker. An exception comes back whole, to be raised again."""
    try:
        return work(), None
    except Exception as error:
        return None, error


@atexit.register
def _stop_idle() -> None:
    for verbose in (False, True):
        if worker := _idle.pop((os.getpid(), verbose), None):
            worker.close()
