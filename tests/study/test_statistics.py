import numpy as np
import pytest
from scipy import stats

from cvxdas.study.statistics import estimate, summarise
from tests.study.tables import table_of

NAN = np.nan


def test_the_interval_is_students():
    samples = np.random.default_rng(0).exponential(size=9)
    expected = stats.ttest_1samp(samples, 0).confidence_interval(0.95)
    assert estimate(samples) == pytest.approx((samples.mean(), *expected))


def test_a_draw_that_drops_out_anywhere_is_left_out_everywhere_and_counted():
    table = table_of({"nc-opt": [[10, 8], [20, 14], [1, NAN], [NAN, 2]]}, [2, 3])
    table.loc[(table["draw"] == 3) & (table["users"] == 2), "status"] = "failed"
    summary = summarise(table)
    assert summary["mean"].tolist() == [15, 11]
    counts = summary[["draws", "used", "optimal", "infeasible", "failed"]]
    assert counts.to_numpy().tolist() == [[4, 2, 3, 0, 1], [4, 2, 3, 1, 0]]


def test_shared_means_undo_a_reversal_that_comes_from_different_draws():
    table = table_of({"nc-opt": [[10], [12], [1]], "nc-ft": [[9], [11], [NAN]]}, [2])
    summary = summarise(table)
    assert summary["mean"].tolist() == pytest.approx([23 / 3, 10])
    assert summary["shared_mean"].tolist() == [11, 10]
    paired = summarise(table, paired=True)
    assert paired[["mean", "used"]].to_numpy().tolist() == [[11, 2], [10, 2]]


def test_no_draws_give_no_mean_and_one_draw_no_interval():
    table = table_of({"nc-opt": [[4, 3], [NAN, 1]], "nc-ft": [[NAN, 1], [1, NAN]]}, [2, 3])
    one, none = (rows for _, rows in summarise(table).groupby("scheme", sort=False))
    assert one["mean"].tolist() == one["shared_mean"].tolist() == [4, 3]
    assert one["ci_low"].isna().all()
    assert none["mean"].isna().all()
    assert none["used"].tolist() == none["shared"].tolist() == [0, 0]
