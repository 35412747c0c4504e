"""Loading a function that the command line names as FILE.py:FUNCTION."""

import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cvxdas.files.source import as_path
from cvxdas.validation.case_data import raised

FUNCTION = "FILE.py:FUNCTION"


class UserCode:
    """The user's Python files. Each is run once, however many functions are taken from it."""

    def __init__(self) -> None:
        self.files: dict[Path, dict[str, Any]] = {}

    def function(self, given: str, field: str) -> Callable[..., Any]:
        """The function that FILE.py:FUNCTION names."""
        file, _, name = given.rpartition(":")
        if not file or not name.isidentifier():
            raise ValueError(f"{field}: expected {FUNCTION}, got {given!r}")
        names = self._names(file)
        if not callable(names.get(name)):
            own = [n for n, f in names.items() if getattr(f, "__module__", "") == names["__name__"]]
            raise ValueError(
                f"{field}: {file} has no function {name}; it has {', '.join(own) or 'none'}"
            )
        return names[name]

    def beside(self, given: str, name: str) -> Callable[..., Any] | None:
        """The function of that name in the file of FILE.py:FUNCTION, if it has one."""
        found = self._names(given.rpartition(":")[0]).get(name)
        return found if callable(found) else None

    def _names(self, file: str) -> dict[str, Any]:
        path = as_path(file).resolve()
        if path not in self.files:
            if not path.is_file():
                raise ValueError(f"{file}: there is no such file")
            # As under Python itself, it may import its neighbours.
            sys.path.insert(0, str(path.parent))
            try:
                self.files[path] = runpy.run_path(str(path))
            except (Exception, SystemExit) as error:
                raise ValueError(f"{file}: loading it raised {raised(error)}") from None
        return self.files[path]
