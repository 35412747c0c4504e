"""Making Ctrl-C and the time limit work while a solver computes."""

import _thread
import atexit
import math
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar
from weakref import WeakSet

# Work on a program with more entries than this may hold up Ctrl-C for a noticeable time.
SLOW_ENTRIES = 5000
# A solver that was asked to stop gets this many seconds to hand over what it has.
_GRACE_SECONDS = 0.4
_EXIT_SECONDS = 3
_threads: WeakSet[threading.Thread] = WeakSet()

Outcome = TypeVar("Outcome")


def run_with_timeout(work: Callable[[threading.Event], Outcome], seconds: float) -> Outcome | None:
    """Run `work(stop)` in a thread. Return None if it does not stop in time."""
    stop, done = threading.Event(), threading.Event()
    ended: dict[str, Any] = {}

    def do_work() -> None:
        try:
            ended["outcome"] = work(stop)
        except BaseException as error:
            ended["error"] = error
        done.set()

    deadline = time.perf_counter() + max(seconds, 0)
    try:
        (thread := threading.Thread(target=do_work, daemon=True)).start()
        _threads.add(thread)
        # The waits are short, because on Windows Ctrl-C cannot interrupt one.
        while not done.wait(0.05) and (math.isinf(deadline) or time.perf_counter() < deadline):
            pass
    finally:
        stop.set()
        done.wait(_GRACE_SECONDS)
    if isinstance(ended.get("error"), _ForwardedInterrupt):
        time.sleep(0.05)  # If this is the main thread, the forwarded interrupt arrives here.
        raise KeyboardInterrupt
    if "error" in ended:
        raise ended["error"]
    return ended.get("outcome")


@atexit.register
def _join_threads() -> None:
    """Python exits with an error if it has to end a thread that is still inside SciPy's LU."""
    deadline = time.perf_counter() + _EXIT_SECONDS
    for thread in list(_threads):
        thread.join(max(deadline - time.perf_counter(), 0))


class _ForwardedInterrupt(KeyboardInterrupt):
    """A Ctrl-C that a solver caught in another thread than the main one."""


def forward_interrupt() -> NoReturn:
    """Raise the Ctrl-C that a solver caught itself, which Python has not seen."""
    if threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt
    _thread.interrupt_main()
    raise _ForwardedInterrupt
