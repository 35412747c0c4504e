"""A picture of results: the deployment or the gains, then each scheme's time shares and powers."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxdas.files.atomic import write_atomic
from cvxdas.files.saved import check_output
from cvxdas.files.source import FilePath
from cvxdas.files.text import shorten
from cvxdas.outcome import Array
from cvxdas.system.result import Result
from cvxdas.system.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

PLOT_SUFFIXES = (".png", ".pdf", ".svg")

_COLUMNS = 3
_MOST_TICKS = 16
_MOST_NAMED = 40
# Labels come from users' files, so they are never read as mathtext or TeX.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 9}


def save_allocation_plot(results: Sequence[Result], path: FilePath) -> None:
    """Draw results of one scenario into a .png, .pdf or .svg file."""
    from matplotlib import rc_context

    suffix, content = check_output(path, PLOT_SUFFIXES), io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        _draw(results).savefig(content, format=suffix[1:], dpi=130)
    write_atomic(path, content.getvalue())


def _draw(results: Sequence[Result]) -> Figure:
    from matplotlib.figure import Figure

    scenario = results[0].scenario
    is_placed = scenario.port_positions is not None and scenario.user_positions is not None
    inputs = [_draw_deployment] * is_placed + [_draw_gains]
    # Few panels stand side by side; otherwise the inputs have the first row to themselves.
    first = len(inputs) if len(inputs) + len(results) <= _COLUMNS else _COLUMNS
    columns = min(first + len(results), _COLUMNS)
    rows = math.ceil((first + len(results)) / columns)
    figure = Figure(figsize=(4.2 * columns, 3.7 * rows), layout="constrained")
    panels = figure.subfigures(rows, columns, squeeze=False).ravel()
    for panel, draw in zip(panels, inputs, strict=False):
        draw(panel, scenario)
    if first > len(inputs) and any(result.power is not None for result in results):
        _draw_values(panels[len(inputs)], results)
    for panel, result in zip(panels[first:], results, strict=False):
        _draw_result(panel, result, _power_range(results))
    return figure


def _draw_deployment(panel: SubFigure, scenario: Scenario) -> None:
    ax = panel.subplots()
    panel.suptitle("Deployment", weight="bold")
    for name, places, labels, marker, colour in [
        ("ports", scenario.port_positions, scenario.port_labels, "^", "dimgrey"),
        ("users", scenario.user_positions, scenario.user_labels, "o", "tab:blue"),
    ]:
        is_named = scenario.ports + scenario.users <= _MOST_NAMED
        points = np.asarray(places)
        ax.plot(*points.T, marker, ms=6 if is_named else 3, color=colour, label=name)
        for label, point in zip(labels, points, strict=True) if is_named else []:
            offset = (4, 4 if name == "users" else -10)
            ax.annotate(shorten(label, 12), point, offset, textcoords="offset points", color=colour)
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.margins(0.12)
    ax.set_aspect("equal", adjustable="datalim")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def _draw_gains(panel: SubFigure, scenario: Scenario) -> None:
    panel.suptitle("Channel gains", weight="bold")
    ax = panel.subplots()
    colours = _heat_map(ax, scenario, scenario.gains, cmap="cividis")
    if scenario.gains.any():
        panel.colorbar(
            colours, ax=ax, label="gain (dB)" + "; white is no link" * (not scenario.gains.all())
        )


def _draw_values(panel: SubFigure, results: Sequence[Result]) -> None:
    panel.suptitle("Efficiency", weight="bold")
    ax = panel.subplots()
    bars = ax.barh(range(len(results)), np.nan_to_num([result.value for result in results]))
    texts = [f"{r.value:.4g}" if math.isfinite(r.value) else r.status for r in results]
    ax.bar_label(bars, texts, padding=3)
    ax.set_yticks(range(len(results)), [result.scheme for result in results])
    ax.set_xlim(0, 1.25 * max(bar.get_width() for bar in bars) or 1)
    ax.set_xlabel(results[0].unit)
    ax.invert_yaxis()


def _draw_result(panel: SubFigure, result: Result, power_range: tuple[float, float]) -> None:
    value = f", {result.value:.4g} {result.unit}" if math.isfinite(result.value) else ""
    panel.suptitle(f"{result.scheme}: {result.status}{value}", weight="bold")
    if result.time_share is None or result.power is None:
        message = textwrap.fill(shorten(result.message, 400), 44)
        panel.text(0.5, 0.55, message, ha="center", va="center")
        return
    scenario = result.scenario
    (above, spare), (below, scale) = panel.subplots(
        2, 2, sharex="col", height_ratios=(1, 2.2), width_ratios=(20, 1)
    )
    spare.set_visible(False)
    above.bar(range(scenario.users), result.time_share)
    above.set(ylabel="time share", ylim=(0, None))
    if starved := result.starved_users:
        above.plot(starved, [0] * len(starved), "x", color="tab:red", ms=5, clip_on=False)
        above.set_title("× starved", color="tab:red", loc="right", size=8, pad=2)
    milliwatts = 1000 * np.where(result.power < power_range[0], 0, result.power)
    bottom, top = 10 * np.log10(power_range) + 30
    colours = _heat_map(below, scenario, milliwatts, vmin=bottom, vmax=top, cmap="YlOrRd")
    panel.colorbar(colours, cax=scale, label="power (dBm); white ≈ off")


def _power_range(results: Sequence[Result]) -> tuple[float, float]:
    """One scale in W for every panel: it shows each slot's strongest port, but no solver noise."""
    cap = results[0].scenario.max_power.max() or 1.0
    strongest = [p for r in results if r.power is not None for p in r.power.max(axis=0)]
    weakest = min((power for power in strongest if power > 1e-7 * cap), default=cap)
    return min(weakest / 10, 1e-4 * cap), cap


def _heat_map(ax: Axes, scenario: Scenario, values: Array, **colouring: Any) -> Any:
    """Ports by users, in dB, with zeros left blank."""
    image = ax.imshow(10 * np.ma.log10(values), aspect="auto", interpolation="none", **colouring)
    for axis, labels in [(ax.xaxis, scenario.user_labels), (ax.yaxis, scenario.port_labels)]:
        ticks = range(0, len(labels), math.ceil(len(labels) / _MOST_TICKS))
        names = [shorten(labels[tick], 12) for tick in ticks]
        is_crowded = axis is ax.xaxis and len(names) * (max(map(len, names)) + 1) > 36
        axis.set_ticks(ticks, names, rotation=90 * is_crowded)
    ax.set(xlabel="user", ylabel="port")
    return image
