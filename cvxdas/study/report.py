"""What a sweep returns."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.arguments import whole_number
from cvxdas.display import html_paragraph, html_table
from cvxdas.outcome import Status
from cvxdas.study.curves import draw_curves
from cvxdas.study.folder import EARLIER, SETTINGS
from cvxdas.study.plan import Plan
from cvxdas.study.rows import CRASHED, FAILED, NO_ANSWER, OPTIMUM, TIMED_OUT
from cvxdas.study.statistics import by_draw, same_draws, shared_draws, summarise

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_CAVEATS = {
    FAILED: "failed",
    Status.LIMIT: "stopped early, and are not proven optimal",
    Status.LOCAL: "are local, and not proven optimal",
}
_FAULTS = {
    Status.INFEASIBLE: "gave an infeasible answer",
    CRASHED: "crashed",
    TIMED_OUT: "timed out",
    NO_ANSWER: "said that no point is feasible",
    FAILED: "could not be scored",
}


class Sweep:
    """The solves of a sweep, and their statistics.

    Attributes:
        table: One row a solve, as in results.csv: the varied value in SI units, `draw`, `scheme`,
            `status`, `value`, `bound` and `message`. The paper's system adds `throughput` in
            nat/Hz, `consumed` in J and the number of `starved` users. The status of a solver of
            yours is "feasible", "infeasible", "no answer", "crashed" or "timed out", and only the
            first has a value. `local` and `limit` points count toward the means.
        settings: All that the numbers depend on, as in settings.json.
    """

    def __init__(self, plan: Plan, table: pd.DataFrame) -> None:
        self._plan = plan
        self.table = table
        self.settings: dict[str, Any] = plan.settings

    @cached_property
    def summary(self) -> pd.DataFrame:
        """For each scheme and point, the mean, its 95% interval and the count of each status.

        A mean is over the `used` draws: those with a value at every point of the scheme's curve.
        `shared_mean` is over the `shared` draws, which all the curves use. The seconds and each
        of your measures have their mean over the `used` draws too, such as `mean_seconds`.
        """
        return summarise(self.table, averaged=self._plan.averaged)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know beside the means, in plain sentences."""
        plan = self._plan
        notes = [*caveats(self.table, plan.functions.solvers), *_oddities(self.table, plan)]
        if not same_draws(self.summary):
            shared = self.summary["shared"].max()
            notes.append(
                "The curves are not all over the same draws. To compare them, use the summary's "
                f"shared_mean, which is over the {shared} that they share."
                + " The figure is over those too."
                * bool(plan.functions.solvers and shared)
            )
        if plan.draws.all_alike and plan.count > 1:
            notes.append("Nothing is drawn at random, so the draws are all the same.")
        if earlier := self.settings.get(EARLIER):
            notes.append(
                "The sweep was resumed under other package versions, with "
                f"{earlier[-1].get('rows')} rows already solved. {SETTINGS} lists them all."
            )
        return tuple(notes)

    def scenario(self, value: float | str, draw: int) -> Any:
        """The scenario or the case behind a row, from its varied value and its draw."""
        axis = self._plan.axis
        (parsed,) = axis.parse({axis.name: [value]}).values
        if parsed not in axis.values:
            raise ValueError(f"value: {axis.name} took {list(axis.values)}, not {value!r}")
        return self._plan.draws.scenario(parsed, whole_number(draw, "draw", 0))

    def plot(
        self,
        column: str = "value",
        *,
        xlabel: str | None = None,
        ylabel: str | None = None,
        shared: bool | None = None,
        caption: bool = True,
    ) -> Figure:
        """Draw the means and their intervals in a new pyplot figure.

        Args:
            column: A column of numbers in the table, such as "seconds" or one of your measures.
            shared: Whether all the curves are over the same draws. By default they are if there
                are solvers, so that none gains by failing on the hard draws.
            caption: Whether to print under the plot what the means are over, and what was left out.
        """
        import matplotlib.pyplot as plt

        if column not in (columns := ["value", *self._plan.measures]):
            raise ValueError(f"column: expected one of {', '.join(columns)}, got {column!r}")
        figure = draw_sweep(self.table, self._plan, plt.figure(), column, shared)
        for ax in figure.axes:
            if xlabel is not None and ax.get_xlabel():
                ax.set_xlabel(xlabel)
            if ylabel is not None:
                ax.set_ylabel(ylabel)
        if not caption:
            figure.supxlabel("")
        return figure

    def __repr__(self) -> str:
        plan = self._plan
        points = f"{len(plan.axis.values)} values of {plan.axis.name}"
        return f"<Sweep: {points}, {plan.count} draws, {', '.join(plan.curves)}>"

    def _repr_html_(self) -> str:
        rows = self.summary.itertuples(index=False)
        table = html_table(list(self.summary), rows, f"Draws: {self._plan.draws.describe()}.")
        return table + "".join(map(html_paragraph, self.notes))


def draw_sweep(
    table: pd.DataFrame,
    plan: Plan,
    figure: Figure | None = None,
    column: str = "value",
    shared: bool | None = None,
) -> Figure:
    """The figure of `Sweep.plot`."""
    solvers = list(plan.functions.solvers)
    paired = bool(solvers and shared_draws(table).any()) if shared is None else shared
    summary = summarise(
        _with_best_found(table, solvers) if column == "value" else table, column, paired
    )
    figure = draw_curves(summary, plan.draws, figure, solvers=solvers, answered=plan.answered)
    for ax in figure.axes if column != "value" else ():
        ax.set_ylabel(column)
        if column == "seconds" and (means := summary["mean"][summary["mean"] > 0]).size:
            ax.set(ylim=(means.min() / 3, means.max() * 3), yscale="log")
    return figure


def _with_best_found(table: pd.DataFrame, solvers: Collection[str]) -> pd.DataFrame:
    """Where the optimum is not proven, the best point found may be one of the user's."""
    table = table.copy()
    for name in solvers if (table["scheme"] == OPTIMUM).any() else ():
        ours, theirs = (table[table["scheme"] == curve] for curve in (OPTIMUM, name))
        better = _beats_unproven(ours, theirs)
        table.loc[ours.index[better], "value"] = theirs["value"].to_numpy()[better]
    return table


def _beats_unproven(ours: pd.DataFrame, theirs: pd.DataFrame) -> NDArray[np.bool_]:
    """Which of a solver's values lie between ours and our bound. The rows are of the same cases."""
    value, bound, other = (
        ours["value"].to_numpy(),
        ours["bound"].to_numpy(),
        theirs["value"].to_numpy(),
    )
    between = (np.minimum(value, bound) < other) & (other < np.maximum(value, bound))
    return between & (ours["status"] != Status.OPTIMAL).to_numpy()


def caveats(table: pd.DataFrame, solvers: Collection[str] = ()) -> Iterator[str]:
    """A sentence on each curve with no means, and on its failed or unproven solves."""
    for name, rows in table.groupby("scheme", sort=False):
        if np.isnan(by_draw(rows, name)).all():
            yield f"{name}: no draw has a value at every point, so it has no means."
        kind, words = ("runs", _FAULTS) if name in solvers else ("solves", _CAVEATS)
        for status, caveat in words.items():
            if len(messages := rows.loc[rows["status"] == status, "message"]):
                first = f" The first: {messages.iloc[0]}" if messages.iloc[0] else ""
                yield f"{name}: {len(messages)} of {len(rows)} {kind} {caveat}.{first}"


def _oddities(table: pd.DataFrame, plan: Plan) -> Iterator[str]:
    """What the statuses do not show."""
    valued = table[table["value"].notna()]
    if asked := plan.options["solver"]:
        ours = valued.loc[valued["solver"] != "", "solver"]
        for name, count in ours[ours.str.lower() != asked].value_counts().items():
            yield f"{name} answered {count} of {len(ours)} solves in place of {asked}."
    for name in plan.functions.measures:
        if len(messages := valued.loc[valued[name].isna(), "message"]):
            first = f" The first: {messages.iloc[0]}" if messages.iloc[0] else ""
            yield f"{name}: it has no value in {len(messages)} of {len(valued)} rows.{first}"
    solved = table[table["scheme"] == plan.answered]
    for name in plan.functions.solvers:
        answers = table[table["scheme"] == name]
        if len(solved) and (count := _beats_unproven(solved, answers).sum()):
            yield f"{name}: {count} answers are better than our unproven solves of their cases."
        if len(left := answers.loc[answers["message"].str.startswith("It left out"), "message"]):
            yield f"{name}: {len(left)} answers were completed. The first: {left.iloc[0]}"
