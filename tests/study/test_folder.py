import dataclasses
import errno
import json
from pathlib import Path

import numpy as np
import pytest

import cvxdas
from cvxdas.study import jobs, monte_carlo, plan


@pytest.fixture(autouse=True)
def solves(monkeypatch):
    """The schemes solved so far. The slow plots are tested elsewhere."""
    seen = []

    def counting(scenario, scheme, **options):
        seen.append(scheme)
        return cvxdas.solve(scenario, scheme, **options)

    monkeypatch.setattr(jobs, "solve", counting)
    monkeypatch.setattr(monte_carlo, "draw_sweep", lambda *_: None)
    monkeypatch.setattr(monte_carlo, "save_figure", lambda *_: None)
    return seen


def sweep(out, **changes):
    settings = {"vary": {"max_power": [4, 6]}, "schemes": "uc-fp", "draws": 3, "jobs": 1}
    cvxdas.sweep(out=out, **settings | changes)
    return (out / "results.csv").read_bytes()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_file_cut_at_any_byte_resumes_to_the_same_file(tmp_path, solves):
    whole = sweep(tmp_path)
    for length in [*range(0, len(whole), 23), len(whole) - 1, len(whole)]:
        (tmp_path / "results.csv").write_bytes(whole[:length])
        solves.clear()
        assert sweep(tmp_path) == whole
        assert len(solves) == 6 - max(whole[:length].count(b"\n") - 1, 0)


def test_ctrl_c_inside_a_solve_is_never_a_row(tmp_path, monkeypatch):
    expected, real, calls = sweep(tmp_path / "whole"), jobs.solve, iter(range(99))

    def third_is_interrupted(*arguments, **options):
        return dataclasses.replace(real(*arguments, **options), interrupted=next(calls) == 2)

    monkeypatch.setattr(jobs, "solve", third_is_interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path / "cut")
    assert (tmp_path / "cut" / "results.csv").read_text().count("uc-fp") == 2
    assert sweep(tmp_path / "cut") == expected


def test_the_same_settings_in_other_words_solve_nothing(tmp_path, solves):
    first = sweep(tmp_path)
    solves.clear()
    other_words = {"vary": {"max_power": ["6 W", "4000 mW"]}, "min_energy": "0.2 mW", "users": 4}
    assert sweep(tmp_path, **other_words, weights=[1] * 4, jobs=2) == first
    assert not solves


def test_more_draws_extend_a_run(tmp_path, solves):
    expected = sweep(tmp_path / "whole", draws=5)
    sweep(tmp_path / "grown")
    solves.clear()
    assert sweep(tmp_path / "grown", draws=5) == expected
    assert len(solves) == 4
    assert contents(tmp_path / "grown") == contents(tmp_path / "whole")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed is 0 there, and 1 here"),
        ({"vary": {"max_power": [4, 7]}}, "vary"),
        ({"schemes": "nc-fp"}, "schemes"),
        ({"noise": "-100 dBm"}, "noise"),
        ({"users": 3}, "users"),
        ({"gap": 0.01}, "gap"),
        ({"gains": np.ones((7, 9))}, "gains"),
        ({"variants": {"mine": print}}, "variants"),
        ({"draws": 2}, "draws: .* already holds 3"),
    ],
)
def test_other_settings_change_nothing(tmp_path, change, named):
    sweep(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=named):
        sweep(tmp_path, **change)
    assert contents(tmp_path) == before


def test_one_changed_gain_is_another_run(tmp_path):
    gains = np.ones((2, 9))
    sweep(tmp_path, gains=gains)
    gains[1, 8] = 0.5
    with pytest.raises(ValueError, match="gains"):
        sweep(tmp_path, gains=gains)


def test_other_versions_may_add_to_a_run_and_both_are_recorded(tmp_path):
    first = sweep(tmp_path)
    settings = json.loads((tmp_path / "settings.json").read_text())
    settings["versions"]["clarabel"] = "0.0.1"
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    assert sweep(tmp_path) == first
    assert json.loads((tmp_path / "settings.json").read_text()) == settings
    for draws in (4, 5):
        assert set(sweep(tmp_path, draws=draws).splitlines()) > set(first.splitlines())
        resumed = json.loads((tmp_path / "settings.json").read_text())
        assert resumed["versions"] == plan.versions()
        assert resumed["earlier_versions"] == [{"versions": settings["versions"], "rows": 6}]


@pytest.mark.parametrize("name", ["results.csv", "settings.json", "summary.csv", "sweep.png"])
def test_someone_elses_file_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_bytes(b'{"mine": true}')
    with pytest.raises(ValueError, match=f"holds a {name}"):
        sweep(tmp_path)
    assert contents(tmp_path) == {name: b'{"mine": true}'}


def test_other_files_may_share_the_folder(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    sweep(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    with pytest.raises(ValueError, match="is a file"):
        sweep(tmp_path / "notes.txt")


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [(b",", b";", 1), (b"4.0,1,", b"5.0,1,", 3), (b"4.0,1,", b"4.0,0,", 3), (b"optimal", b"", 2)],
)
def test_an_edited_table_is_refused_and_kept(tmp_path, old, new, line):
    (tmp_path / "results.csv").write_bytes(sweep(tmp_path).replace(old, new))
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"line {line} of"):
        sweep(tmp_path)
    assert contents(tmp_path) == before


def test_a_byte_order_mark_and_windows_line_ends_lose_nothing(tmp_path, solves):
    whole = sweep(tmp_path)
    (tmp_path / "results.csv").write_bytes(b"\xef\xbb\xbf" + whole.replace(b"\n", b"\r\n"))
    solves.clear()
    assert sweep(tmp_path) == whole
    assert not solves


@pytest.mark.parametrize("let_go_at", [5, None])
def test_no_row_is_lost_while_another_program_holds_the_table(
    tmp_path, monkeypatch, solves, let_go_at
):
    expected, out, holding = sweep(tmp_path / "free"), tmp_path / "held", [True]
    solves.clear()
    real_open, real_replace = Path.open, Path.replace

    def refuse(path):
        is_held = holding[0] and 2 <= len(solves) < (let_go_at or 99)
        if is_held and path.name == "results.csv":
            raise PermissionError(errno.EACCES, "Permission denied")

    def open_unless_held(path, mode="r", *others, **options):
        return ("a" in mode and refuse(path)) or real_open(path, mode, *others, **options)

    monkeypatch.setattr(Path, "open", open_unless_held)
    monkeypatch.setattr(Path, "replace", lambda path, to: refuse(to) or real_replace(path, to))
    monkeypatch.setattr("time.sleep", lambda _: None)
    if let_go_at is None:
        for _ in range(2):
            with pytest.raises(PermissionError, match=r"Excel.* No row is lost.*results\.csv"):
                sweep(out)
        holding[0] = False
    assert sweep(out) == expected
    assert len(solves) == 6
    assert contents(out) == contents(tmp_path / "free")


def test_a_file_system_without_locks_still_serves(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    expected = sweep(tmp_path / "locked")
    monkeypatch.setattr("filelock.FileLock.acquire", no_locks)
    assert sweep(tmp_path / "unlocked") == expected


def test_a_second_run_is_refused_while_the_first_goes_on(tmp_path, monkeypatch):
    expected, real = sweep(tmp_path / "alone"), jobs.solve

    def with_a_rival(*arguments, **options):
        with pytest.raises(ValueError, match="another run is writing"):
            sweep(tmp_path / "shared")
        return real(*arguments, **options)

    monkeypatch.setattr(jobs, "solve", with_a_rival)
    assert sweep(tmp_path / "shared") == expected
