"""Curves with their confidence intervals, drawn to read in grey and across a hundredfold range."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from itertools import chain, cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxdas.files.atomic import write_atomic
from cvxdas.outcome import Array
from cvxdas.study.axis import Axis, to_dbm
from cvxdas.study.captions import bound_entry, caption_of, is_unproven, legend_entry, y_label
from cvxdas.study.pool import Source
from cvxdas.study.rows import OPTIMUM
from cvxdas.study.statistics import same_draws
from cvxdas.system.scheme import Scheme
from cvxdas.system.units import format_quantity, parse_quantity

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Marker, dashes and darkness each tell the curves apart.
_SCHEME_STYLES = {
    "opt": ("o", "-", "#000000"),
    "ft": ("s", "--", "#0072b2"),
    "fp": ("^", ":", "#d55e00"),
}
_STYLES = {name: _SCHEME_STYLES[name[3:]] for name in Scheme} | {OPTIMUM: _SCHEME_STYLES["opt"]}
_OTHER_MARKERS = "DvP>X<p"
_OTHER_DASHES = ["-.", (0, (5, 1)), (0, (1, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (7, 3))]
_OTHER_COLOURS = ["#004d38", "#b0558a", "#b87f00", "#3d8fc4", "#555555", "#7a2a00"]
_COLUMN_INCHES = 3.55


def draw_curves(
    summary: pd.DataFrame,
    draws: Source,
    figure: Figure | None = None,
    label: str = "EE",
    solvers: Sequence[str] = (),
    answered: str | None = None,
) -> Figure:
    """UC beside NC, each on its own scale, with the far lower fixed-power curve underneath.

    The user's `solvers` join the panel of the curve that they `answered`, whatever their levels.
    """
    from matplotlib.figure import Figure

    curves = dict(list(summary.groupby("scheme", sort=False)))
    others: Iterator[tuple[str, Any, str]]
    others = zip(cycle(_OTHER_MARKERS), cycle(_OTHER_DASHES), cycle(_OTHER_COLOURS))
    # Beside the optimum of the user's own problem, the styles of the schemes are free.
    if OPTIMUM in curves and not set(curves) & set(Scheme):
        others = chain([_SCHEME_STYLES["ft"], _SCHEME_STYLES["fp"]], others)
    styles = {name: _STYLES.get(name) or next(others) for name in curves}
    columns = _arrange(curves, [name for name in (answered, *solvers) if name and name in curves])
    stacked = any(len(panels) > 1 for panels in columns)
    width = max(_COLUMN_INCHES * len(columns), 4.8)
    caption = textwrap.fill(caption_of(summary, solvers), int(17 * width))
    figure = Figure() if figure is None else figure
    figure.set_size_inches(width, 4.8 if stacked else 3.7)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(2, len(columns), height_ratios=[2.4, 1])
    for index, panels in enumerate(columns):
        places = [grid[0, index], grid[1, index]] if len(panels) > 1 else [grid[:, index]]
        for names, place in zip(panels, places, strict=True):
            ax = figure.add_subplot(place)
            x = _lay_out_x(ax, draws.axis, labelled=names is panels[-1])
            spread = min(1.3 * (len(names) - 1), 2.7)
            shifts = dict(zip(names, np.linspace(-spread, spread, len(names)), strict=True))
            handles = [_draw(ax, x, curves[n], styles[n], shifts[n], n == answered) for n in names]
            counted = not same_draws(summary)
            entries = [legend_entry(name, curves[name], counted) for name in names]
            for name in names:
                if bound := _draw_bound(ax, x, curves[name], styles[name][2]):
                    handles, entries = (
                        [*handles, bound],
                        [*entries, bound_entry(name, curves[name])],
                    )
            _add_legend(ax, handles, entries, int(13 * width / len(columns)))
            ax.set_ylabel(y_label(names, curves[names[0]]["unit"].iloc[0], label), fontsize=9)
            ax.tick_params(labelsize=8.5)
            ax.grid(color="0.88", linewidth=0.6)
            ax.margins(y=0.07)
            ax.ticklabel_format(axis="y", useOffset=False, useMathText=True)
            if not any(curves[name]["used"].any() for name in names):
                ax.set_yticks([])
    figure.align_ylabels()
    fixed = draws.describe_fixed()
    caption = f"{fixed}.\n{caption}" if fixed else caption
    figure.supxlabel(caption, fontsize=7.5, color="0.25", parse_math=False)
    return figure


def save_figure(figure: Figure, stem: Path) -> None:
    """Write STEM.png, and STEM.pdf with the embedded TrueType fonts that publishers ask for."""
    import matplotlib

    for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
        content = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(content, format=suffix, dpi=200, metadata=metadata)
        write_atomic(f"{stem}.{suffix}", content.getvalue())
        figure.set_layout_engine("none")  # Laying out again is slow, and would move nothing.


def _arrange(curves: dict[str, pd.DataFrame], together: Sequence[str]) -> list[list[list[str]]]:
    """Columns of panels of names. A variant joins the panel nearest in level, if in its unit."""
    columns = []
    for family in ("uc", "nc"):
        groups = ([f"{family}-opt", f"{family}-ft"], [f"{family}-fp"])
        panels = [[name for name in group if name in curves] for group in groups]
        if any(panels):
            columns.append([panel for panel in panels if panel])

    def distance(name: str, panel: list[str]) -> float:
        ours, theirs = (curves[entry] for entry in (name, panel[0]))
        if not (ours["used"].any() and theirs["used"].any()):
            return 1.0
        if ours["unit"].iloc[0] != theirs["unit"].iloc[0]:
            return math.inf
        levels = [max(curve["mean"].abs().max(), 1e-300) for curve in (ours, theirs)]
        return abs(math.log10(levels[0]) - math.log10(levels[1]))

    for name in curves:
        if name not in list(Scheme):
            panels = [panel for column in columns for panel in column]
            if name in together[1:]:
                next(panel for panel in panels if together[0] in panel).append(name)
            elif near := [panel for panel in panels if distance(name, panel) <= 1]:
                near[int(np.argmin([distance(name, panel) for panel in near]))].append(name)
            else:
                columns.append([[name]])
    # A panel is labelled by its first curve, which must be one with values if any is.
    for panel in (panel for column in columns for panel in column):
        panel.sort(key=lambda name: not curves[name]["used"].any())
    return columns


def _lay_out_x(ax: Axes, axis: Axis, labelled: bool) -> Array:
    """Set up the horizontal axis, and return the values in its unit."""
    from matplotlib.ticker import MaxNLocator

    x, unit = np.array(axis.values, float), axis.unit
    if axis.in_dbm:
        x, unit = np.array([to_dbm(value) for value in x]), "dBm"
    elif x[0] > 0 and x[-1] / x[0] >= 50:
        ax.set_xscale("log")
    elif axis.is_count and len(x) <= 12 and (np.diff(x) >= np.ptp(x) / 16).all():
        ax.set_xticks(x)
    elif axis.is_count:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif unit and x[-1] > 0:
        unit = format_quantity(10 * x[-1] if x[-1] < 0.1 else x[-1], unit).split()[1]
        x /= parse_quantity(f"1 {unit}", "energy", axis.name)
        ax.locator_params(axis="x", nbins=6)
    ax.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
    ax.autoscale_view(scaley=False)
    if labelled:
        per_frame = " per frame" if axis.field == "min_energy" and unit.endswith("J") else ""
        ax.set_xlabel(f"{axis.label} ({unit}{per_frame})" if unit else axis.label, fontsize=9)
    else:
        ax.tick_params(labelbottom=False)
    return x


def _draw(
    ax: Axes, x: Array, curve: pd.DataFrame, style: tuple[str, Any, str], shift: float, large: bool
) -> Any:
    """One curve. Its intervals stand `shift` points aside, so that they hide no others.

    `large` markers still show around those of a solver that reaches the same values.
    """
    from matplotlib.transforms import ScaledTranslation

    marker, dashes, colour = style
    mean, half = curve["mean"].to_numpy(), (curve["ci_high"] - curve["mean"]).to_numpy()
    if np.isfinite(half).any():
        aside = ax.transData + ScaledTranslation(shift / 72, 0, ax.figure.dpi_scale_trans)
        bars: dict[str, Any] = {"elinewidth": 0.6, "capsize": 1.3, "capthick": 0.6, "zorder": 1.9}
        ax.errorbar(x, mean, half, fmt="none", ecolor=colour, transform=aside, **bars)
        ax.update_datalim([*zip(x, mean - half, strict=True), *zip(x, mean + half, strict=True)])
    look: dict[str, Any] = {"marker": marker, "markersize": 8 if large else 4.5, "color": colour}
    (line,) = ax.plot(x, mean, linestyle=dashes, linewidth=1.3, **look)
    unproven = (curve["local"] + curve["limit"]).to_numpy() > 0
    if unproven.any():
        ax.plot(x[unproven], mean[unproven], linestyle="", markerfacecolor="white", **look)
    return line


def _draw_bound(ax: Axes, x: Array, curve: pd.DataFrame, colour: str) -> Any:
    """Where a mean is not proven optimal, the mean of the optima lies in the shaded band."""
    if not is_unproven(curve) or not np.isfinite(curve.get("mean_bound", np.nan)).any():
        return None
    bound = np.where(np.isfinite(curve["mean_bound"]), curve["mean_bound"], np.nan)
    ax.fill_between(x, curve["mean"], bound, color=colour, alpha=0.1, linewidth=0)
    return ax.plot(x, bound, color=colour, linewidth=0.7, marker="_", markersize=5)[0]


def _add_legend(ax: Axes, handles: list[Any], entries: list[str], letters: int) -> None:
    """Above the panel, where it hides nothing. A line has room for so many `letters`."""
    legend = ax.legend(
        handles,
        entries,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=max(letters // (max(map(len, entries)) + 5), 1),
        frameon=False,
        fontsize=8,
        handlelength=2.8,
        handletextpad=0.4,
        columnspacing=0.9,
        borderaxespad=0,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
