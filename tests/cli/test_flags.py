"""A flag takes no value."""

import pytest

from cvxdas.cli import main


@pytest.mark.parametrize("command", ["", "solve", "check", "validate", "sweep", "reproduce"])
def test_the_help_shows_no_value_after_a_flag(capsys, command):
    assert main([*command.split(), "--help"]) == 0
    shown = capsys.readouterr().out
    assert "--help" in shown
    assert "bool" not in shown.lower()


@pytest.mark.parametrize("words", ["solve --json true", "check --no-header False"])
def test_a_value_after_a_flag_is_not_taken_for_a_file(capsys, words):
    assert main(words.split()) == 2
    assert f"{words.split()[1]} is a flag" in capsys.readouterr().err
