"""The process of a `Worker`. It is run as a script.

It imports nothing of ours, so that a solver which needs only NumPy starts in a moment.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from typing import Any, BinaryIO

Reply = tuple[bytes, Any, float]
"""The pickled answer, the exception in plain values if there was one, and the seconds."""


def serve() -> None:
    """Answer calls until the parent closes the pipe."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The function must not read our requests, nor print into our replies.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    function: Any = None
    while True:
        setting, call = waiting.get()
        try:
            if setting:
                folder, sys.path[:], packed = setting
                os.chdir(folder)
                function = pickle.loads(packed)
            arguments, keywords = pickle.loads(call)
        except Exception as error:
            _send(replies, f"{type(error).__name__}: {error}")
            continue
        del call  # The pickle of a large program would take as much memory again.
        _send(replies, "")  # Loading is done, so the clock may start.
        _send(replies, _called(function, arguments, keywords))


def _listen(requests: BinaryIO, waiting: queue.SimpleQueue[Any]) -> None:
    """The pipe closes when the parent dies, and a call that hangs must not outlive it."""
    try:
        while True:
            waiting.put(pickle.load(requests))
    finally:
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)


def _called(function: Any, arguments: Any, keywords: Any) -> Reply:
    import cloudpickle

    started = time.perf_counter()
    try:
        answer = function(*arguments, **keywords)
        seconds = time.perf_counter() - started
        return cloudpickle.dumps(answer), None, seconds
    except BaseException as error:
        return b"", in_plain_values(error), time.perf_counter() - started
    finally:
        sys.stdout.flush()


def in_plain_values(error: BaseException) -> tuple[str, str, list[tuple[str, int]]]:
    """An exception's name, its text, and the file and line of each frame."""
    frames = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        # Pickled code has lost the name of its file, but its module still has it.
        frames.append((frame.f_globals.get("__file__", file) if file[:1] == "<" else file, line))
    return type(error).__name__, str(error), frames


def _send(replies: BinaryIO, reply: Any) -> None:
    pickle.dump(reply, replies)
    replies.flush()


if __name__ == "__main__":
    serve()
