"""Windows refuses to replace a file that another program holds open."""

from pathlib import Path

import pytest

from cvxdas.files import atomic


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_held_file_is_waited_for_and_then_named(tmp_path, monkeypatch, refusals):
    (path := tmp_path / "results.csv").write_text("old")
    replace, waits = Path.replace, []

    def held(draft, target):
        if len(waits) < refusals:
            raise PermissionError(13, "Access is denied", str(draft))
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(atomic.time, "sleep", waits.append)
    if refusals == 2:
        atomic.write_atomic(path, "new")
    else:
        with pytest.raises(PermissionError, match=r"Excel.*results\.csv"):
            atomic.write_atomic(path, "new")
    assert path.read_text() == ("new" if refusals == 2 else "old")
    assert list(tmp_path.iterdir()) == [path]
