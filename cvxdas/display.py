"""Tables and convergence plots for notebooks. Matplotlib loads only when a plot is drawn."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from cvxdas.outcome import Step

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def cell_text(value: object) -> str:
    """A table cell: six significant digits, and a dash where there is no number."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    """An HTML table in which every cell is escaped text."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell_text(c))}</{tag}>" for c in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    return html_paragraph(caption) + table


def html_paragraph(text: str) -> str:
    """An escaped HTML paragraph, or nothing for no text."""
    return f"<p>{escape(text)}</p>" if text else ""


def axes_or_new(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6, 3.5), layout="constrained")[1] if ax is None else ax


def plot_history(history: Sequence[Step], label: str, ax: Axes | None = None) -> Axes:
    """Draw the best value, and the bound where there is one, against inner solves."""
    if not history:
        raise ValueError("history: there is nothing to plot, as no feasible point was found")
    from matplotlib.ticker import MaxNLocator

    ax = axes_or_new(ax)
    marker = "o" if len(history) <= 30 else ""
    for field, name, style in [("bound", "upper bound", "--"), ("value", "best value", "-")]:
        steps = [step for step in history if math.isfinite(getattr(step, field))]
        if steps:
            ax.plot(
                [step.iteration for step in steps],
                [getattr(step, field) for step in steps],
                linestyle=style,
                marker=marker,
                drawstyle="steps-post",
                label=name,
            )
    ax.set(xlabel="inner solves", ylabel=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
