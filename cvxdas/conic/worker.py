"""A second process for a solver that may not stop in time, as only a process can be killed.

A solver may take many seconds to set up or for one step, and then not even another thread can run.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from cvxdas.conic.waiting import run_with_timeout

_START = f"import {__name__} as worker; worker.serve()"
# Starting takes about a second, so a worker is kept. A forked program must not share its parent's.
_idle: dict[tuple[int, bool], subprocess.Popen[bytes]] = {}

Outcome = TypeVar("Outcome")


class NoWorker(Exception):
    """The work cannot be sent to another process here."""


def in_worker(work: Callable[[], Outcome], seconds: float, verbose: bool = False) -> Outcome | None:
    """The outcome of `work()`, which must pickle; None if it overran or its process died."""
    key = os.getpid(), verbose
    try:
        request = pickle.dumps(work)
        kept = _idle.pop(key, None)
        worker = kept if kept and kept.poll() is None else _started(verbose)
    except (pickle.PicklingError, AttributeError, TypeError, OSError) as error:
        raise NoWorker from error
    reply = None
    try:
        reply = run_with_timeout(lambda _: _exchange(worker, request), seconds)
    finally:
        if reply is None or _idle.setdefault(key, worker) is not worker:
            _stop(worker)
    outcome, error_raised = reply or (None, None)
    if error_raised is not None:
        raise error_raised
    return outcome


def _started(verbose: bool) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=1 if verbose else subprocess.DEVNULL,  # A solver's log goes to our own output.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
        start_new_session=True,  # Only the waiting program should receive Ctrl-C.
    )


def _exchange(worker: Any, request: bytes) -> tuple[Any, Exception | None] | None:
    accepted = False
    try:
        worker.stdin.write(request)
        worker.stdin.flush()
        accepted = pickle.load(worker.stdout)
        return pickle.load(worker.stdout)
    except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
        if accepted:
            return None
        raise NoWorker from error


def _stop(worker: subprocess.Popen[bytes]) -> None:
    worker.kill()
    with contextlib.suppress(OSError), worker:  # Leaving the block closes the pipes.
        pass


@atexit.register
def _stop_idle() -> None:
    for verbose in (False, True):
        if worker := _idle.pop((os.getpid(), verbose), None):
            _stop(worker)


def serve() -> None:
    """The worker's own loop. It ends when the other side closes the pipe."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not be mixed into the replies.

    def send(message: Any) -> None:
        sys.stdout.flush()
        replies.write(pickle.dumps(message))
        replies.flush()

    requests: Any = sys.stdin.buffer
    while requests.peek():
        work = pickle.load(requests)
        send(True)
        try:
            send((work(), None))
        except Exception as error:
            send((None, error))
