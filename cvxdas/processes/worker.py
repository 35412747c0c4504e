"""A second Python that calls functions for us. Only a process can be stopped wherever it hangs.

It is a plain subprocess, as Dask's workers may start no other kind. `child.py` is its other side.
"""

import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from cvxdas.processes.child import Reply
from cvxdas.processes.command import end_group

_SCRIPT = Path(__file__).with_name("child.py")


class Worker:
    """Makes one call at a time.

    Args:
        output: Where all that it prints goes, as for `subprocess`. By default, to standard error.
    """

    def __init__(self, output: int | None = None) -> None:
        # -P keeps the script's folder off the path, where our modules would hide the user's.
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(_SCRIPT)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=output,
            start_new_session=True,  # Only the waiting program should receive Ctrl-C.
        )
        self._requests: Any = self.process.stdin
        self._replies: Any = self.process.stdout
        self._loaded = b""

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def start(self, function: bytes, call: bytes) -> None:
        """Send a pickled function and its pickled (arguments, keywords), and wait until it runs.

        Raises:
            pickle.UnpicklingError: The process could not load them.
        """
        setting = None if function == self._loaded else (Path.cwd(), sys.path, function)
        try:
            pickle.dump((setting, call), self._requests)
            self._requests.flush()
            refusal = pickle.load(self._replies)
        except (OSError, EOFError):
            refusal = "the process ended while it was loading"
        if refusal:
            raise pickle.UnpicklingError(refusal)
        self._loaded = function

    def reply(self) -> Reply | None:
        """Wait for the call to end. None if the process ended first."""
        try:
            return pickle.load(self._replies)
        except (EOFError, pickle.UnpicklingError):
            return None

    def kill(self) -> None:
        """End the process and all that it started. Another thread may be waiting for a reply."""
        end_group(self.process)

    def close(self) -> None:
        self.kill()
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()
