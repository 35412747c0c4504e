"""Tables and convergence plots for notebooks. Matplotlib loads only when a plot is drawn."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape
from itertools import count
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cvxdas.outcome import Array, Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Hollow markers of these shapes tell the curves apart in grey, and where they coincide.
_MARKERS = "os^Dv<>p"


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


class Convergence:
    """Gives a `Result` or a `Solution` the plot of its history."""

    def __init_subclass__(cls) -> None:
        """Copy the method under the class's own name, by which saved sweep folders know it."""
        shared = Convergence.plot_convergence
        own: Any = FunctionType(shared.__code__, globals(), argdefs=shared.__defaults__)
        own.__kwdefaults__, own.__annotations__ = shared.__kwdefaults__, shared.__annotations__
        own.__qualname__ = f"{cls.__qualname__}.{shared.__name__}"
        if Convergence in cls.__bases__:
            setattr(cls, shared.__name__, own)

    def plot_convergence(
        self,
        ax: Axes | None = None,
        *,
        label: str | None = None,
        iterates: ArrayLike | None = None,
        x: str = "iteration",
        y: str = "value",
    ) -> Axes:
        """Draw the value and the bound as they closed. Several calls may share one `ax`.

        Args:
            label: The curve's name in the legend; by default the method's.
            iterates: The objective after each iteration of your own algorithm, the start first.
                They are drawn in place of this solve's history, against the optimum that it proved.
            x: "iteration", which counts this solve's inner solves, or "seconds".
            y: "value", or "gap" for the distance from the proven bound as a share of the optimum,
                on a logarithmic scale.
        """
        solved: Any = self
        if x not in ("iteration", "seconds") or (x == "seconds" and iterates is not None):
            raise ValueError(f'x: expected "iteration", or "seconds" with no iterates; got {x!r}')
        if y not in ("value", "gap"):
            raise ValueError(f'y: expected "value" or "gap", got {y!r}')
        if math.isnan(solved.value) or not (solved.history or iterates is not None):
            raise ValueError("history: there is nothing to plot, as no feasible point was found")
        if y == "gap" and not math.isfinite(solved.bound):
            raise ValueError("y: a gap needs a proven bound, and this solve has none")
        if iterates is None:
            fields = (x, "value", "bound")
            at, values, bounds = (np.array([getattr(s, n) for s in solved.history]) for n in fields)
        else:
            values = _read_iterates(iterates)
            at, bounds = np.arange(len(values)), np.empty(0)

        ax = axes_or_new(ax)
        name = _unused(ax, label or (solved.method if iterates is None else "iterates"))
        if y == "gap":
            gaps = np.abs(solved.bound - values) / (abs(solved.value) or 1)
            _draw_curve(ax, at, gaps, name, steps=iterates is None)
            ax.set_yscale("log", nonpositive="mask")
            ax.set_ylabel("relative gap to the bound")
        else:
            colour = _draw_curve(ax, at, values, name, steps=iterates is None)
            side = "lower" if (np.append(bounds, solved.bound) < solved.value).any() else "upper"
            if (known := np.isfinite(bounds)).any():
                look: dict[str, Any] = {"color": colour, "linewidth": 1, "drawstyle": "steps-post"}
                style = "--" if known.sum() > 1 else "--_"  # One point makes no line.
                ax.plot(at[known], bounds[known], style, label=f"{name}, {side} bound", **look)
            if iterates is not None:
                _draw_levels(ax, solved, side)
            unit = getattr(solved, "unit", "")
            ax.set_ylabel(f"objective ({unit})" if unit else "objective")
        counted = "inner solves" if iterates is None else "iterations"
        mixed = ax.get_xlabel() == "iterations"
        ax.set_xlabel("seconds" if x == "seconds" else "iterations" if mixed else counted)
        if x == "iteration" and ax.get_xscale() == "linear":
            ax.locator_params(axis="x", integer=True)
        ax.grid(True, alpha=0.3)
        ax.legend()
        return ax


def _read_iterates(given: Any) -> Array:
    try:
        values = np.array(list(given), dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if not values.size or values.size != len(values):
        raise ValueError("iterates: expected the objective's value after each iteration, in a list")
    return values.ravel()


def _unused(ax: Axes, name: str) -> str:
    """The name, with a number if a curve on these axes already has it."""
    taken = {line.get_label() for line in ax.lines}
    numbered = (f"{name} ({number})" for number in count(2))
    return name if name not in taken else next(each for each in numbered if each not in taken)


def _draw_curve(ax: Axes, at: Array, values: Array, name: str, steps: bool) -> Any:
    """Draw the finite values with a marker of their own, and give their colour."""
    drawn = sum(line.get_marker() in tuple(_MARKERS) for line in ax.lines)
    known = np.isfinite(values)
    (line,) = ax.plot(
        at[known],
        values[known],
        marker=_MARKERS[drawn % len(_MARKERS)],
        markevery=max(len(at) // 15, 1),
        fillstyle="none",
        drawstyle="steps-post" if steps else "default",
        label=name,
    )
    return line.get_color()


def _draw_levels(ax: Axes, solved: Any, side: str) -> None:
    """The optimum, or the two levels that it lies between. Each is drawn only once."""
    levels = [("proven optimum", solved.value, "--")]
    if solved.status is not Status.OPTIMAL:
        levels = [("best found", solved.value, ":"), (f"proven {side} bound", solved.bound, "--")]
    for name, level, dashes in levels:
        same = (line for line in ax.lines if str(line.get_label()).startswith(name))
        if math.isfinite(level) and not any(np.ravel(ln.get_ydata())[0] == level for ln in same):
            ax.axhline(level, color="0.2", linestyle=dashes, linewidth=1, label=_unused(ax, name))
