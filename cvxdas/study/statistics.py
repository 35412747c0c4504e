"""Means along a curve, over the draws that have a value at every one of its points."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from cvxdas.outcome import Array
from cvxdas.study.plan import STATUSES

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
    """A column as draws by points. A draw that lacks a value at any point is NaN throughout."""
    ours = (table["scheme"] == scheme).to_numpy()
    points, draws = (table[name].to_numpy()[ours] for name in (table.columns[0], "draw"))
    grid = np.lexsort((points, draws)).reshape(draws.max() + 1, -1)
    values, wanted = (table[name].to_numpy(float)[ours][grid] for name in ("value", column))
    return np.where(np.isfinite(values).all(axis=1, keepdims=True), wanted, np.nan)


def shared_draws(table: pd.DataFrame) -> NDArray[np.bool_]:
    """Which draws have a value at every point of every curve that has any such draw."""
    complete = np.array([np.isfinite(by_draw(table, s)[:, 0]) for s in table["scheme"].unique()])
    return np.asarray(complete[complete.any(axis=1)].all(axis=0) & complete.any())


def same_draws(summary: pd.DataFrame) -> bool:
    """Whether all the curves that have means are over the same draws."""
    return "shared" not in summary or not (summary["used"] > summary["shared"]).any()


def summarise(table: pd.DataFrame, column: str = "value", paired: bool = False) -> pd.DataFrame:
    """One row for each scheme and point: the mean, its interval, and the count of each status.

    With `paired`, every curve is over the same draws, the shared ones.
    """
    import pandas as pd

    axis, shared, lines = table.columns[0], shared_draws(table), []
    for scheme, rows in table.groupby("scheme", sort=False):
        values, samples, bounds = (by_draw(rows, scheme, n) for n in ("value", column, "bound"))
        used = np.isfinite(values[:, 0]) & (shared | (not paired))
        both, unit = used & shared, next(filter(None, rows["unit"]), "")
        for index, (value, point) in enumerate(rows.groupby(axis)):
            mean, low, high = estimate(samples[used, index])
            line = {axis: value, "scheme": scheme, "mean": mean, "ci_low": low, "ci_high": high}
            if column == "value":
                line["mean_bound"] = estimate(bounds[used, index]).mean
            line |= {"unit": unit, "draws": len(point), "used": used.sum()}
            line |= {status: (point["status"] == status).sum() for status in STATUSES}
            if not paired:
                line |= {"shared": both.sum(), "shared_mean": estimate(samples[both, index]).mean}
            lines.append(line)
    return pd.DataFrame(lines)
