"""Calling a function under a time limit.

Only a process can be stopped wherever it hangs, so the call runs in one. Each thread keeps its
process for the next call. It is a plain subprocess, as Dask's workers may start no other kind.
"""

import atexit
import pickle
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cvxdas.processes.child import in_plain_values
from cvxdas.processes.command import end_group
from cvxdas.processes.parcel import Parcel

_children: dict[threading.Thread, "_Child"] = {}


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
    function: Parcel, arguments: Sequence[Any], keywords: Mapping[str, Any], seconds: float
) -> Call:
    """Call the function in this thread's process. Starting and loading are not timed.

    Raises:
        pickle.PickleError: The function or its arguments cannot be sent there.
    """
    import cloudpickle

    try:
        call = cloudpickle.dumps((arguments, keywords))
    except Exception as error:
        raise pickle.PicklingError(str(error)) from None
    thread = threading.current_thread()
    if thread not in _children or _children[thread].process.poll() is not None:
        end_process()
        _children[thread] = _Child()
    try:
        return _children[thread].call(function.content, call, seconds)
    except BaseException:
        end_process()
        raise


def end_process() -> None:
    """End the process of this thread, and those of the threads that have finished."""
    for thread in list(_children):
        is_over = thread is threading.current_thread() or not thread.is_alive()
        if is_over and (child := _children.pop(thread, None)):
            child.end()


class _Child:
    def __init__(self) -> None:
        # -P keeps the script's folder off the path, where our modules would hide the user's.
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("child.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._requests: Any = self.process.stdin
        self._replies: Any = self.process.stdout
        self._loaded = b""

    def call(self, function: bytes, call: bytes, seconds: float) -> Call:
        setting = None if function == self._loaded else (Path.cwd(), sys.path, function)
        try:
            pickle.dump((setting, call), self._requests)
            self._requests.flush()
            refusal = pickle.load(self._replies)
        except (OSError, EOFError):
            refusal = "the process ended while it was loading"
        if refusal:
            raise pickle.UnpicklingError(refusal)
        self._loaded, expired = function, threading.Event()

        def expire() -> None:
            expired.set()
            end_group(self.process)

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
        timer.start()
        try:
            answer, raised, used = pickle.load(self._replies)
        except (EOFError, pickle.UnpicklingError):
            if expired.is_set():
                return Call(seconds, timed_out=True)
            return Call(float("nan"), exit_status=self.process.wait())
        finally:
            timer.cancel()
            timer.join()
        if raised:
            return Call(used, raised=Raised(*raised))
        return Call(used, pickle.loads(answer))

    def end(self) -> None:
        end_group(self.process)
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()


def _is_library_file(name: str) -> bool:
    installed = {"site-packages", "dist-packages"} & set(Path(name).parts)
    return (
        bool(installed)
        or name.startswith("<frozen")
        or Path(__file__).parents[1] in Path(name).parents
    )


atexit.register(end_process)
