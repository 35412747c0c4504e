"""Running a user's command with a time limit, with no shell, and leaving nothing of it behind."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

_STANDARD_ERROR = 2


def run_command(
    words: Sequence[str], environment: Mapping[str, str], seconds: float, quiet: bool
) -> int | None:
    """Its exit status, or None if it was stopped. What it prints goes to standard error."""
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
            return process.wait(seconds)
        except subprocess.TimeoutExpired:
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
