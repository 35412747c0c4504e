"""Hiding a solver's prints and warnings, without touching those of the user's other threads."""

import contextlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from cvxdas.conic.choice import SolverFailure

# Some solvers swap the handler of Ctrl-C while they run, and two at once lose the original.
_ONE_AT_A_TIME = threading.Lock()


class _Threads(set[int]):
    """The threads to silence. A warning filter takes it in place of its regular expression."""

    def match(self, _message: str = "") -> bool:
        return threading.get_ident() in self

    def join(self) -> None:
        self.add(threading.get_ident())

    def __eq__(self, other: object) -> bool:
        return self is other


class _Muted:
    """A stream that drops what some threads write."""

    def __init__(self, stream: Any, threads: _Threads) -> None:
        self.stream, self._threads = stream, threads

    def write(self, text: str) -> int:
        muted = self._threads.match() or self.stream is None
        return len(text) if muted else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextlib.contextmanager
def without_warnings() -> Iterator[_Threads]:
    """Ignore the warnings of this thread.

    `warnings.catch_warnings` restores a saved list of filters, so two threads that overlap can
    leave each other's filter behind. This adds one filter and removes that same one.
    """
    threads = _Threads([threading.get_ident()])
    entry: Any = "ignore", threads, Warning, None, 0
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield threads
    finally:
        threads.clear()
        lists: Any = filters, warnings.filters  # Another thread may have copied the list.
        for held in lists:
            with contextlib.suppress(ValueError):
                held.remove(entry)


@contextlib.contextmanager
def quietly(verbose: bool, seconds: float = threading.TIMEOUT_MAX) -> Iterator[Callable[[], None]]:
    """Run one solver at a time, with no warnings, and with no prints unless `verbose`.

    It yields a function that another thread can call to be silenced too.
    """
    if not _ONE_AT_A_TIME.acquire(timeout=min(max(seconds, 0), threading.TIMEOUT_MAX)):
        raise SolverFailure("it was busy in another thread until the time limit")
    try:
        with without_warnings() as threads:
            muted = _Muted(sys.stdout, threads)
            if not verbose:
                sys.stdout = muted
            try:
                yield threads.join
            finally:
                if sys.stdout is muted:
                    sys.stdout = muted.stream
    finally:
        _ONE_AT_A_TIME.release()
