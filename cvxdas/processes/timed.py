"""Calling a function under a time limit. Each thread keeps its worker for the next call."""

import atexit
import pickle
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cvxdas.processes.child import in_plain_values
from cvxdas.processes.worker import Worker

_workers: dict[threading.Thread, Worker] = {}


class Raised(NamedTuple):
    """An exception as plain values: its type's name, its text, and each frame's file and line."""

    name: str
    message: str
    frames: list[tuple[str, int]]

    @classmethod
    def of(cls, error: BaseException) -> "Raised":
        return cls(*in_plain_values(error))

    def __str__(self) -> str:
        """With the last place that it came through outside a library. The first is our call."""
        own = [frame for frame in self.frames[1:] if not _is_library_file(frame[0])]
        if not own or self.name in ("SyntaxError", "IndentationError"):  # These name their place.
            return f"{self.name}: {self.message}"
        return f"{self.name}: {self.message} ({Path(own[-1][0]).name}, line {own[-1][1]})"


class Call(NamedTuple):
    """How a call ended: with an answer, an exception, a timeout, or the death of its process."""

    seconds: float
    answer: Any = None
    raised: Raised | None = None
    timed_out: bool = False
    exit_status: int | None = None


def call_timed(
    function: bytes, arguments: Sequence[Any], keywords: Mapping[str, Any], seconds: float
) -> Call:
    """Call a pickled function in this thread's process. Starting and loading are not timed.

    Raises:
        pickle.PickleError: The function or its arguments cannot be sent there.
    """
    import cloudpickle

    try:
        call = cloudpickle.dumps((arguments, keywords))
    except Exception as error:
        raise pickle.PicklingError(str(error)) from None
    thread = threading.current_thread()
    if thread not in _workers or not _workers[thread].is_alive:
        end_process()
        _workers[thread] = Worker()
    try:
        _workers[thread].start(function, call)
        return _awaited(_workers[thread], seconds)
    except BaseException:
        end_process()
        raise


def end_process() -> None:
    """End the process of this thread, and those of the threads that have finished."""
    for thread in list(_workers):
        is_over = thread is threading.current_thread() or not thread.is_alive()
        if is_over and (worker := _workers.pop(thread, None)):
            worker.close()


def _awaited(worker: Worker, seconds: float) -> Call:
    """How the worker's call ends. The worker is killed when the time is up."""
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        worker.kill()

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
    timer.start()
    try:
        if (reply := worker.reply()) is None:
            if expired.is_set():
                return Call(seconds, timed_out=True)
            return Call(float("nan"), exit_status=worker.process.wait())
    finally:
        timer.cancel()
        timer.join()
    answer, raised, used = reply
    return Call(used, raised=Raised(*raised)) if raised else Call(used, pickle.loads(answer))


def _is_library_file(name: str) -> bool:
    installed = {"site-packages", "dist-packages"} & set(Path(name).parts)
    return (
        bool(installed)
        or name.startswith("<frozen")
        or Path(__file__).parents[1] in Path(name).parents
    )


atexit.register(end_process)
