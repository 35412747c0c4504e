import io

import numpy as np
import pandas as pd
import pytest

from cvxdas.study.axis import Axis
from cvxdas.study.curves import draw_curves
from cvxdas.study.draws import Draws
from cvxdas.study.statistics import summarise
from tests.study.tables import table_of

POINTS = [1e-4, 3e-4]


def draws(vary):
    return Draws(Axis.parse(vary), 0, None, None, None, {})


DRAWS = draws({"min_energy": POINTS})


def table(levels, **options):
    curves = {name: level * np.array([[1, 0.5], [3, 1.5]]) for name, level in levels.items()}
    return table_of(curves, POINTS, name="min_energy", **options)


def panels(figure):
    return [[text.get_text() for text in ax.get_legend().get_texts()] for ax in figure.axes]


def caption(figure):
    return " ".join(figure.get_supxlabel().split())


def test_draws_that_are_left_out_are_counted_on_the_figure():
    rows = table_of({"nc-opt": [[4, 3]] * 3, "nc-ft": [[3, 2], [3, 2], [3, np.nan]]}, POINTS)
    own = draw_curves(summarise(rows), DRAWS)
    assert panels(own) == [["NC-OPT (3/3)", "NC-FT (2/3)"]]
    assert "not all over the same draws" in caption(own)
    paired = draw_curves(summarise(rows, paired=True), DRAWS)
    assert "over 2 of 3 draws; the rest are infeasible at" in caption(paired)
    rows["status"] = rows["status"].replace("infeasible", "failed")
    assert "Failed solves: 1" in caption(draw_curves(summarise(rows, paired=True), DRAWS))


def test_values_given_in_dbm_are_shown_in_dbm():
    source = draws({"noise": ["-94 dBm", "-104dBm"]})
    rows = table_of({"nc-opt": [[4, 3]]}, source.axis.values, name="noise")
    (ax,) = draw_curves(summarise(rows), source).axes
    assert ax.get_xlabel() == "Noise power (dBm)"
    assert ax.lines[-1].get_xdata().tolist() == [-104, -94]
    assert source.axis.text(source.axis.values[0]) == "-104 dBm"


def test_each_level_has_its_own_panel_with_units():
    levels = {"nc-opt": 5, "nc-ft": 4, "nc-fp": 0.6, "uc-opt": 100, "fair": 3}
    both = pd.concat([table(levels), table({"throughput": 5}, unit="nat/Hz")])
    figure = draw_curves(summarise(both), DRAWS)
    assert panels(figure) == [["UC-OPT"], ["NC-OPT", "NC-FT", "fair"], ["NC-FP"], ["throughput"]]
    assert caption(figure).startswith("7 ports, 4 users, power cap 6 W. Means with 95%")
    uc, nc, _, other = figure.axes
    assert uc.get_xlabel() == "Energy demand (mJ per frame)"
    assert [uc.get_ylabel(), other.get_ylabel()] == ["UC-EE (nat/Hz/J)", "Objective (nat/Hz)"]
    assert uc.lines[-1].get_xydata() == pytest.approx(np.array([[0.1, 200], [0.3, 100]]))
    ((_, low), (_, high)) = uc.collections[0].get_segments()[0]
    assert (low, high) == pytest.approx((200 - 1270.62, 200 + 1270.62), abs=0.01)
    assert uc.get_ylim()[0] < low < high < uc.get_ylim()[1]
    in_grey = {(line.get_marker(), line.get_linestyle()) for line in nc.get_legend().get_lines()}
    assert len(in_grey) == 3


def test_an_empty_curve_and_unproven_points_are_shown_and_names_stay_text():
    rows = table({"uc-opt": 100, "uc-ft": np.nan, r"$\nonsense$": 90})
    rows.loc[0, "status"] = "limit"
    figure = draw_curves(summarise(rows), DRAWS)
    assert "UC-FT: no draw solved throughout" in panels(figure)[0]
    (hollow,) = (line for line in figure.axes[0].lines if line.get_markerfacecolor() == "white")
    assert hollow.get_xdata() == pytest.approx([0.1])
    assert "not proven optimal" in caption(figure)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
