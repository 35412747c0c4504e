"""Running a user's command with a time limit, with no shell, and leaving nothing of it behind."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

_STANDARD_ERROR = 2
_LOOK_SECONDS = 0.1


def run_command(
    words: Sequence[str],
    environment: Mapping[str, str],
    seconds: float,
    quiet: bool,
    progress: Callable[[], object],
) -> int | None:
    """Its exit status, or None if it was stopped. What it prints goes to standard error.

    The clock starts again whenever `progress` returns something new.
    """
    output = subprocess.DEVNULL if quiet else _STANDARD_ERROR
    with _termination_unwinds():
        try:
            process = subprocess.Popen(
                words,
                env=os.environ | dict(environment),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        except OSError as error:
            raise ValueError(f"command: cannot run {words[0]!r}: {error.strerror}") from None
        try:
            seen, since = progress(), time.monotonic()
            while time.monotonic() < since + seconds:
                with suppress(subprocess.TimeoutExpired):
                    return process.wait(_LOOK_SECONDS)
                if (now := progress()) != seen:
                    seen, since = now, time.monotonic()
            return None
        finally:
            end_group(process)


def end_group(process: subprocess.Popen[bytes]) -> None:
    """MATLAB and Octave start through launchers, so the work is done by a child of the process."""
    if sys.platform == "win32":
        if process.poll() is None:
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def _termination_unwinds() -> Iterator[None]:
    """In its own session the command gets none of our signals, so we must live to end it."""
    names = ["SIGTERM", "SIGHUP"] if threading.current_thread() is threading.main_thread() else []
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
