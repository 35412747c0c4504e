"""What is not plainly a matrix of gains is shown, and what is unlike gains gets a word."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cvxdas import read_gains
from cvxdas.cli import main

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parents[2] / "data" / "gains"
LOSSES = np.random.default_rng(0).uniform(70, 95, (3, 12))


def refusal(given, unit="dB", **options):
    with pytest.raises(ValueError) as caught:
        read_gains(given, unit, **options)
    return str(caught.value)


def assert_decibels(gains, decibels):
    np.testing.assert_allclose(gains, 10 ** (np.array(decibels) / 10), strict=True)


@pytest.mark.parametrize("name", ["time_column.csv", "time_column.mat"])
def test_a_column_of_times_is_shown_and_no_selection_is_guessed(name):
    message = refusal(DATA / name, "loss", transpose=True)
    assert re.search(r"column 1 .*rises steadily", message)
    assert re.search(r"\| 2 +2 +- +85.9, 71, 90.3 +70.7 to 91.6\n", message)
    assert "--select-ports LIST" in message
    losses = np.loadtxt(DATA / "time_column.csv", delimiter=",")[:, 1:].T
    assert_decibels(read_gains(DATA / name, "loss", transpose=True, select_ports="2-3"), -losses)
    with pytest.warns(UserWarning, match="port '1' rises steadily"):
        read_gains(DATA / name, "loss", transpose=True, select_ports="1-3")


def test_the_command_keeps_the_lines_of_the_table(capsys):
    assert main(["solve", "--gains", str(DATA / "time_column.csv"), "--gains-unit", "loss"]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 6


def test_columns_with_no_headings_are_not_guessed():
    path = DATA / "log_value_not_last.csv"
    assert not re.search(r"--(columns|select-users) \d", refusal(path))
    assert_decibels(read_gains(path, "dB", columns="2,3,4"), [[-60, -66], [-63, -69]])


def test_headings_that_settle_it_give_the_selection():
    path = DATA / "drive_test.csv"
    assert "--select-ports 6-7," in refusal(path, transpose=True)
    levels = pd.read_csv(path)[["down rssi", "up rssi"]].to_numpy().T
    assert_decibels(read_gains(path, "dB", transpose=True, select_ports="6-7"), levels)


def test_an_unknown_heading_over_numbers_like_gains_settles_nothing(write):
    path = write("x,y,AP1,AP2,kitchen\n1,2.5,-60,-70,-65\n3,1.5,-62,-58,-71\n")
    assert "--select-ports LIST" in refusal(path, transpose=True)


def test_only_the_selected_cells_need_be_numbers(write):
    path, options = DATA / "text_column_inside.csv", {"transpose": True, "missing": "zero"}
    frame = pd.read_csv(path, index_col=0)
    for given in (path, frame, write(frame.to_csv(quoting=csv.QUOTE_ALL))):
        assert "--select-ports 4-5," in refusal(given, **options)
        assert "'2020-01-05 10:00:01', which" in refusal(given, select_ports="3-5", **options)
        gains = read_gains(given, "dB", select_ports="4-5", **options)
        assert_decibels(gains, [[-61, -55, -70], [-72, -np.inf, -58]])


def test_a_first_row_with_more_words_than_numbers_is_no_title(write):
    path = write("-61,Mon,dry,NA\n-55.5,Tue,wet,-60\n-70.5,Wed,fog,-58\n")
    gains = read_gains(path, "dB", select_users="1,4", missing="zero")
    assert_decibels(gains, [[-61, -np.inf], [-55.5, -60], [-70.5, -58]])


@pytest.mark.parametrize("note", ["fan on", "\n# 2", 'a ""b"", c, d\ne', "moved to\n1,2,3"])
def test_a_quoted_cell_may_hold_line_breaks(write, note):
    text = (DATA / "newline_in_note.csv").read_text().replace("fan on", note)
    assert_decibels(read_gains(write(text), "dB", columns="tx,rx,rssi"), [[-40, -60], [-50, -70]])
    message = refusal(write(text.replace("-70", "lost")), columns="tx,rx,rssi")
    assert f"row {len(text.splitlines())}, column 3" in message


@pytest.mark.parametrize("axes", ["ports,users", "users,ports", "ports,draws"])
def test_distances_among_the_losses_are_refused_either_way_round(axes):
    losses = np.insert(LOSSES, 1, np.linspace(60, 115, 12), axis=0)
    assert re.search("row 2 .*rises steadily", refusal(losses, "loss", axes=axes))


def test_one_or_two_entries_get_a_warning_if_they_lie_very_far_off():
    with pytest.warns(UserWarning, match="user '3' lies"):
        read_gains([[70, 78, 15.6], [69, 75, 9.4]], "loss")


def test_a_far_port_is_read_with_a_warning_in_a_matrix_and_in_a_stack():
    losses = LOSSES + np.array([[0], [40], [0]])
    assert_decibels(read_gains(LOSSES, "loss"), -LOSSES)
    for given, axes in [(losses, None), (np.array([losses, losses + 1]), "draws,ports,users")]:
        with pytest.warns(UserWarning, match="port '2' lies .* dB from the others"):
            assert_decibels(read_gains(given, "loss", axes=axes), -given)
