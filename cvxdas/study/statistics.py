"""Means along a curve, over the draws that have a value at every one of its points."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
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
    rows, axis = table[table["scheme"] == scheme], table.columns[0]
    values, wanted = (
        rows.pivot(index="draw", columns=axis, values=name).to_numpy(float)
        for name in ("value", column)
    )
    return np.where(np.isfinite(values).all(axis=1, keepdims=True), wanted, np.nan)


def summarise(table: pd.DataFrame, column: str = "value") -> pd.DataFrame:
    """One row for each scheme and point: the mean, its interval, and the count of each status."""
    import pandas as pd

    axis, lines = table.columns[0], []
    for scheme, rows in table.groupby("scheme", sort=False):
        used = np.isfinite(by_draw(rows, scheme)[:, 0])
        samples, bounds = (by_draw(rows, scheme, name)[used] for name in (column, "bound"))
        unit = next(filter(None, rows["unit"]), "")
        for index, (value, point) in enumerate(rows.groupby(axis)):
            mean, low, high = estimate(samples[:, index])
            bound = estimate(bounds[:, index]).mean if column == "value" else math.nan
            lines.append(
                {axis: value, "scheme": scheme, "mean": mean, "ci_low": low, "ci_high": high}
                | {"mean_bound": bound, "unit": unit, "draws": len(point), "used": used.sum()}
                | {status: (point["status"] == status).sum() for status in STATUSES}
            )
    return pd.DataFrame(lines)
