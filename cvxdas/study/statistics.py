"""Means along a curve, over the draws that have a value at every one of its points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from cvxdas.outcome import Array
from cvxdas.study.rows import ANSWER_STATUSES, FEASIBLE, STATUSES

if TYPE_CHECKING:
    import pandas as pd

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A mean and its confidence interval. NaN where there are too few draws."""

    mean: float
    low: float
    high: float


def estimate(samples: Array, confidence: float = CONFIDENCE) -> Estimate:
    """The mean, with Student's two-sided interval."""
    count = len(samples)
    mean = float(samples.mean()) if count else math.nan
    if count < 2 or not math.isfinite(mean):
        return Estimate(mean, math.nan, math.nan)
    half = float(stdtrit(count - 1, (1 + confidence) / 2) * samples.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - half, mean + half)


def by_draw(table: pd.DataFrame, scheme: str, column: str = "value") -> Array:
    """A column as draws by points. A draw that lacks a value at any point is NaN throughout.

    A user's solver may fail on every draw at some point, as a search that times out from some size
    on does. That point is NaN, and the rest of its curve stands.
    """
    ours = (table["scheme"] == scheme).to_numpy()
    points, draws = (table[name].to_numpy()[ours] for name in (table.columns[0], "draw"))
    grid = np.lexsort((points, draws)).reshape(draws.max() + 1, -1)
    values, wanted = (table[name].to_numpy(float)[ours][grid] for name in ("value", column))
    known = np.isfinite(values)
    needed = known.any(axis=0) | (FEASIBLE not in table["status"].to_numpy()[ours])
    return np.where(known[:, needed].all(axis=1, keepdims=True) & known, wanted, np.nan)


def shared_draws(table: pd.DataFrame) -> NDArray[np.bool_]:
    """Which draws have a value at every point of every curve that has any such draw."""
    names = table["scheme"].unique()
    complete = np.array([np.isfinite(by_draw(table, name)).any(axis=1) for name in names])
    return np.asarray(complete[complete.any(axis=1)].all(axis=0) & complete.any())


def same_draws(summary: pd.DataFrame) -> bool:
    """Whether all the curves that have means are over the same draws."""
    return "shared" not in summary or not (summary["used"] > summary["shared"]).any()


def summarise(
    table: pd.DataFrame, column: str = "value", paired: bool = False, averaged: Sequence[str] = ()
) -> pd.DataFrame:
    """One row for each scheme and point: the mean, its interval, and the count of each status.

    With `paired`, every curve is over the same draws, the shared ones. Each column in
    `averaged` gets its mean over the same draws as the value.
    """
    import pandas as pd

    axis, shared, lines = table.columns[0], shared_draws(table), []
    statuses = (*STATUSES, *ANSWER_STATUSES) if "seconds" in table else STATUSES
    for scheme, rows in table.groupby("scheme", sort=False):
        values, samples, bounds = (by_draw(rows, scheme, n) for n in ("value", column, "bound"))
        others = {name: by_draw(rows, scheme, name) for name in averaged}
        unit = next(filter(None, rows["unit"]), "")
        for index, (value, point) in enumerate(rows.groupby(axis)):
            used = np.isfinite(values[:, index]) & (shared | (not paired))
            both = used & shared
            mean, low, high = estimate(samples[used, index])
            line = {axis: value, "scheme": scheme, "mean": mean, "ci_low": low, "ci_high": high}
            if column == "value":
                line["mean_bound"] = estimate(bounds[used, index]).mean
            line |= {"unit": unit, "draws": len(point), "used": used.sum()}
            line |= {status: (point["status"] == status).sum() for status in statuses}
            if not paired:
                line |= {"shared": both.sum(), "shared_mean": estimate(samples[both, index]).mean}
            line |= {f"mean_{n}": estimate(of[used, index]).mean for n, of in others.items()}
            lines.append(line)
    return pd.DataFrame(lines)
