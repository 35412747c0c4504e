"""A long solve shows its gap on a terminal, unless the user turns that off."""

import sys

import cvxpy as cp
import pytest

import cvxdas
from cvxdas import fractional, progress

x = cp.Variable(nonneg=True)
SOLVES = {
    "own": lambda **options: fractional.maximize(cp.Minimize((x**2 + 4) / x), [x <= 9], **options),
    "paper": lambda **options: cvxdas.solve(cvxdas.Scenario.random(), **options),
    "model": lambda **options: cvxdas.Model(cvxdas.Scenario.random()).solve(**options),
}


@pytest.mark.parametrize("solve", SOLVES.values(), ids=SOLVES)
def test_the_gap_is_shown_only_on_a_terminal_and_only_when_it_takes_long(
    solve, monkeypatch, capsys
):
    def shown(**options):
        solve(**options)
        return capsys.readouterr().err

    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_REDRAWS", 0)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert shown() == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    *lines, cleared, _ = shown().split("\r")
    assert all(word in lines[-1] for word in ("value", "bound", "gap")) and not cleared.strip()
    assert shown(progress=False) == shown(progress=lambda _: None) == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1e9)
    assert shown() == ""


def test_anything_else_is_refused():
    with pytest.raises(ValueError, match="progress: expected a function"):
        SOLVES["own"](progress="yes")
