"""Writing a file so that a reader sees the old one or the new one, and never a part."""

import errno
import os
import secrets
import stat
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from cvxdas.files.source import FilePath, as_path

Outcome = TypeVar("Outcome")

# A virus scanner or a program that syncs folders lets go of a file within these seconds.
_WAITS = (0.05, 0.1, 0.25, 0.5, 1.0)


def retry_while_held(path: FilePath, action: Callable[[], Outcome]) -> Outcome:
    """Do something to a file, and wait briefly if another program holds it, as Windows allows."""
    for wait in _WAITS:
        try:
            return action()
        except PermissionError:
            time.sleep(wait)
    try:
        return action()
    except PermissionError as error:
        cause = (
            f"{error.strerror or error}; another program, such as Excel, may have the file open. "
            "Close it there, and try again"
        )
        raise PermissionError(error.errno, cause, str(path)) from None


def check_writable(path: FilePath) -> None:
    """Raise now the OSError that writing `path` would raise after the work is done."""
    given = as_path(path)
    folder = Path(os.path.realpath(given)).parent
    if given.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder; give a file name", str(given))
    if given.exists() and not os.access(given, os.W_OK):
        raise PermissionError(errno.EACCES, "the file is read-only", str(given))
    if _is_stream(given):
        return
    if not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", str(given))
    if not os.access(folder, os.W_OK):
        raise PermissionError(errno.EACCES, "its folder is read-only", str(given))


def write_atomic(path: FilePath, content: str | bytes) -> None:
    """Replace `path` with `content` in one step. Text is written as UTF-8.

    A link is followed and a file keeps its permissions. A device or a pipe, such as /dev/stdout,
    is written in place.
    """
    given = as_path(path)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    check_writable(given)
    try:
        if _is_stream(given):
            with given.open("ab") as stream:
                stream.write(data)
        else:
            _replace(Path(os.path.realpath(given)), data)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(given)) from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        retry_while_held(target, partial(draft.replace, target))
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    # A redirected /dev/stdout leads to a regular file, which the shell holds open.
    is_descriptor = path.absolute().as_posix().startswith(("/dev/std", "/dev/fd/", "/proc/self/"))
    return is_descriptor or (path.exists() and not path.is_file())
