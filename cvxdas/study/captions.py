"""The words on a sweep's figure: its legend, the label of its values, and its caption."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cvxdas.outcome import Status
from cvxdas.study.rows import ANSWER_STATUSES, OPTIMUM
from cvxdas.study.statistics import CONFIDENCE, same_draws
from cvxdas.system.result import EE_UNIT
from cvxdas.system.scheme import Scheme

if TYPE_CHECKING:
    import pandas as pd


def is_unproven(summary: pd.DataFrame) -> bool:
    return bool((summary["local"] + summary["limit"]).any())


def legend_entry(name: str, curve: pd.DataFrame, counted: bool) -> str:
    entry = "best found" if name == OPTIMUM and is_unproven(curve) else _shown(name)
    used, draws = curve["used"].max(), curve["draws"].iloc[0]
    if not used:
        entry += ": no draw solved throughout"
    elif counted:
        entry += f" ({used}/{draws})"
    return textwrap.fill(entry, 40)


def bound_entry(name: str, curve: pd.DataFrame) -> str:
    side = "lower" if (curve["mean_bound"] < curve["mean"]).any() else "upper"
    return f"proven {side} bound" if name == OPTIMUM else f"{_shown(name)}, {side} bound"


def y_label(names: Sequence[str], unit: str, label: str) -> str:
    if unit != EE_UNIT:
        return f"Objective ({unit})" if unit else "Objective"
    if not all(name in list(Scheme) for name in names):
        return f"{label} ({unit})"
    family = f"{names[0][:2].upper()}-EE"
    return f"{family}\n({unit})" if names[0].endswith("fp") else f"{family} ({unit})"


def caption_of(summary: pd.DataFrame, solvers: Sequence[str]) -> str:
    used, draws = summary["used"].max(), summary["draws"].max()
    caption, faults = f"Means with {CONFIDENCE:.0%} confidence intervals", _faults(summary, solvers)
    if not same_draws(summary):
        caption += (
            ", not all over the same draws. In brackets: draws feasible along the whole curve "
            "/ all draws."
        )
    elif used < draws:
        unsolved = faults or (summary["failed"] + summary["limit"]).any()
        why = "infeasible or unsolved" if unsolved else "infeasible"
        caption += f" over {used} of {draws} draws; the rest are {why} at some point."
    else:
        caption += f" over {draws} draws." if draws > 1 else " need more than this one draw."
    if is_unproven(summary):
        caption += " Hollow markers: some solves there are not proven optimal."
        unproven = summary[summary["local"] + summary["limit"] > 0]
        if "mean_bound" in summary and np.isinf(unproven["mean_bound"]).all():
            caption += " No bound is known for them."
    if failed := summary["failed"].sum():
        caption += f" Failed solves: {failed}; their draws are left out."
    return caption + faults


def _faults(summary: pd.DataFrame, solvers: Sequence[str]) -> str:
    """A sentence on each of the user's solvers whose answers were not all feasible."""
    sentences = ""
    for name in solvers:
        curve = summary[summary["scheme"] == name]
        counts = {s: curve[s].sum() for s in (Status.INFEASIBLE.value, *ANSWER_STATUSES[1:])}
        if listed := ", ".join(f"{n} {status}" for status, n in counts.items() if n):
            sentences += f" Of {curve['draws'].sum()} runs of {name}: {listed}."
    return sentences


def _shown(name: str) -> str:
    return name.upper() if name in list(Scheme) else name
