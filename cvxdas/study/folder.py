"""An output folder, which belongs to one set of settings and to one run at a time."""

import errno
import json
import os
import platform
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cvxdas.files.atomic import write_atomic
from cvxdas.files.text import parse_json, strict_json

SETTINGS = "settings.json"
FORMAT = 1
EARLIER = "earlier_versions"
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The errors of a disk, a quota or a file that can take no more."""
_LOCK = ".cvxdas.lock"
_ELSEWHERE = "Nothing was changed; choose another folder."


@contextmanager
def claim(
    folder: Path, kind: str, settings: Mapping[str, Any], names: Collection[str]
) -> Iterator[dict[str, Any] | None]:
    """Hold the folder for a run that writes `names`, and give the settings saved there, if any.

    Raises ValueError, with nothing changed, if the run would overwrite or mix with anything else.
    """
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"out: {folder} is a file; give a folder")
    _saved_settings(folder, kind, settings, names)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            yield _saved_settings(folder, kind, settings, names)
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        advice = f"Any solves saved in {folder} are kept: make room, and the same command resumes."
        raise OSError(
            error.errno, f"{os.strerror(error.errno)}. {advice}", error.filename
        ) from None


def _locked(folder: Path) -> ExitStack:
    """Lock the folder until the stack is closed. The system lets go when the process dies."""
    from filelock import FileLock, Timeout

    held = ExitStack()
    try:
        held.enter_context(FileLock(folder / _LOCK, timeout=0))
    except Timeout:
        raise ValueError(f"out: another run is writing to {folder}; let it end first") from None
    except (OSError, NotImplementedError) as error:
        # Some clusters have file systems without locks.
        if getattr(error, "errno", errno.ENOSYS) not in (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP):
            raise
    return held


def versions_of_rows(
    saved: Mapping[str, Any] | None, versions: Mapping[str, Any], rows: int, finished: bool
) -> dict[str, Any]:
    """The `versions` of the last run to add rows, and any earlier ones behind the saved `rows`.

    Each earlier entry has the number of rows that the folder held at its end.
    """
    if not (saved and rows):
        return {"versions": versions}
    earlier, last = saved.get(EARLIER), saved.get("versions")
    earlier = [e for e in earlier if isinstance(e, dict)] if isinstance(earlier, list) else []
    if not finished and last != versions:
        earlier, last = [*earlier, {"versions": last, "rows": rows}], versions
    return {"versions": last} | ({EARLIER: earlier} if earlier else {})


def save_settings(folder: Path, kind: str, settings: Mapping[str, Any]) -> None:
    """Mark the folder as ours. Call it before writing any other file."""
    machine = {"python": platform.python_version(), "platform": platform.platform()}
    document = {"format": FORMAT, "kind": kind, **settings, "machine": machine}
    write_atomic(folder / SETTINGS, strict_json(document) + "\n")


def _refuse_difference(
    folder: Path, saved: Any, wanted: Any, ignored: Collection[str] = ()
) -> None:
    """Raise a ValueError that names the first entry in which two sets of settings differ."""
    saved, wanted = saved if isinstance(saved, dict) else {}, json.loads(strict_json(wanted))
    for name in wanted | saved:
        if name not in ignored and saved.get(name) != wanted.get(name):
            there, here = (_brief(side.get(name)) for side in (saved, wanted))
            raise ValueError(
                f"out: {folder} holds results for other settings: {name} is {there} there, "
                f"and {here} here. {_ELSEWHERE}"
            )


def _saved_settings(
    folder: Path, kind: str, settings: Mapping[str, Any], names: Collection[str]
) -> dict[str, Any] | None:
    try:
        saved = parse_json((folder / SETTINGS).read_text("utf-8-sig"))
    except (FileNotFoundError, IsADirectoryError, ValueError):
        saved = {}
    if (saved.get("format"), saved.get("kind")) != (FORMAT, kind):
        for name in (SETTINGS, *names):
            if (folder / name).exists() or (folder / name).is_symlink():
                raise ValueError(
                    f"out: {folder} holds a {name} that `cvxdas {kind}` did not write. {_ELSEWHERE}"
                )
        return None
    # More draws extend a run, as a draw does not depend on how many there are.
    _refuse_difference(folder, saved.get("arguments"), settings["arguments"], ["draws"])
    rest = {name: settings.get(name) for name in ("gains", "variants")}
    _refuse_difference(folder, {name: saved.get(name) for name in rest}, rest)
    there, here = (side.get("functions") or {} for side in (saved, settings))
    for name in (here | there) if isinstance(there, dict) else here:
        if name not in there or name not in here or there[name] != here[name]:
            what = "has changed" if name in there and name in here else "was added or left out"
            raise ValueError(
                f"out: {folder} holds results for other functions: {name} {what} since. "
                f"{_ELSEWHERE}"
            )
    return saved


def _brief(value: object) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 120 else f"{text[:117]}..."
