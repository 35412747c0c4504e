"""One rule for a row or a column that is unlike the others: it never passes without a word."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.cells import is_word
from cvxdas.files.channels.axes import Role
from cvxdas.files.channels.columns import MAX_LOG_COLUMNS, SAMPLE_ROWS, Column, refusal
from cvxdas.files.channels.conversion import LEAST_PATH_LOSS_DB, Conversion
from cvxdas.files.channels.long_signs import refuse_long
from cvxdas.files.channels.names import INDEX_NAME, is_coordinate, is_whole, names_no_gains
from cvxdas.files.channels.table import Table

_SAMPLE_ENTRIES, _ENOUGH_ENTRIES = 200_000, 6
# No link is stronger than the second. A few links are evidence only if weaker than the third.
_APART_DB, _STRONG_DB, _WEAK_DB = 20, -10, -30
# The odds against chance at which equal steps are refused, and any other rise gets a warning.
_STEPS_ODDS, _RISE_ODDS = 50, 1000


class Doubt(NamedTuple):
    """How a line differs. A grave doubt refuses it unless it is selected; any other warns."""

    reason: str
    is_grave: bool


def judge_lines(
    table: Table, roles: Sequence[Role], wanted: Sequence[Sequence[int]], conversion: Conversion
) -> list[str]:
    """Refuse a table whose `wanted` rows or columns are not plainly gains; or give warnings."""
    rows, columns = table.array.shape
    width = min(columns, max(SAMPLE_ROWS, _SAMPLE_ENTRIES // rows))
    sample = table.array.read((slice(0, min(rows, _SAMPLE_ENTRIES // width)), slice(0, width)))
    if set(roles) == {"ports", "users"} and columns <= MAX_LOG_COLUMNS and not table.columns.labels:
        refuse_long(_columns(table, 1, sample), conversion, lambda: table.columns.places)
    warnings = []
    for side, line, lines in ((1, "column", sample.T), (0, "row", sample)):
        axis, role = table.axes[side], str(roles[side])
        kept = [at for at in wanted[side][: len(lines)] if at < len(lines)]
        across = [at for at in wanted[1 - side][: lines.shape[1]] if at < lines.shape[1]]
        is_link, doubts = role in ("ports", "users"), {}
        if is_link:
            # The short side has the fields of a record, for which every record is evidence.
            evidence = lines if len(lines) <= lines.shape[1] else lines[:, across]
            found = find_unlike(evidence, conversion.unit)
            doubts = {at: found[at] for at in kept if at in found and found[at].is_grave}
            found = find_unlike(lines[np.ix_(kept, across)], conversion.unit)
            warnings += warn_of(doubts | {kept[at]: found[at] for at in found}, role, axis.label)
        is_selected = role.isdigit() or (is_link and conversion.selection(role) is not None)
        refused = ({} if is_selected else doubts) | _by_headings(axis.labels, lines, is_selected)
        causes = {
            at: f"{line} {axis.places[at]} ({axis.name(at) or 'no heading'}) {doubt.reason}"
            for at, doubt in refused.items()
            if at in wanted[side] and (at or not axis.is_declared)
        } or (_first_word(table, wanted) if side else {})
        if causes:
            cause, listed = causes[min(causes)], _columns(table, side, sample)
            advice = refusal(cause, listed, line, role, axis.places, {*causes})
            raise ValueError(advice if is_link else f"{cause}; remove it from the file")
    return warnings


def warn_of(doubts: dict[int, Doubt], role: str, label: Callable[[int], str]) -> list[str]:
    """A warning about the first of the ports or users in doubt."""
    return [
        f"{role[:-1]} {label(at)!r} {doubts[at].reason}; if it holds times, distances or anything "
        f"but gains, leave it and any like it out with --select-{role}"
        for at in sorted(doubts)[:1]
    ]


def _by_headings(labels: Sequence[str], lines: NDArray[Any], is_selected: bool) -> dict[int, Doubt]:
    """Those that are headed as something else. A selection overrules a heading such as Max or x."""
    headed = {at for at, label in enumerate(labels) if names_no_gains(label)}
    indices = {at for at in headed if INDEX_NAME.fullmatch(labels[at])}
    whole = {at for at in indices if at < len(lines) and is_whole(lines[at].real)}
    refused = {at for at in headed if at not in indices or "time" in labels[at].lower()} | whole
    if is_selected:
        places = {at for at in headed if is_coordinate(labels[at])}
        refused = whole & {0} | (places if 1 < len(places) < len(labels) else set())
    return dict.fromkeys(refused, Doubt("is headed as an index, coordinate, time or total", True))


def _first_word(table: Table, wanted: Sequence[Sequence[int]]) -> dict[int, str]:
    """The first selected cell that is neither a number nor empty, by its column."""
    gaps = np.isnan(table.array.read()[np.ix_(*wanted)]) if table.cell else []
    for row, column in np.argwhere(gaps):
        if table.cell and is_word(cell := table.cell(at := (wanted[0][row], wanted[1][column]))):
            advice = " (for names, give --label-column)" * (at[1] == 0)
            advice += " (for names, give --header)" * (at[0] == 0 and not table.columns.name(at[1]))
            return {at[1]: f"{table.place(at)} is {cell[:40]!r}, which is not a number{advice}"}
    return {}


def _columns(table: Table, side: int, sample: NDArray[Any]) -> list[Column]:
    axis, columns = table.axes[side], []
    for at, values in enumerate((sample.T if side else sample)[:MAX_LOG_COLUMNS, :SAMPLE_ROWS]):
        columns.append(Column(axis.places[at], axis.name(at), values))
        if table.cell and np.isnan(values).all():
            cells = [table.cell((n, at) if side else (at, n)) for n in range(len(values))]
            columns[-1] = Column.of_cells(axis.places[at], axis.name(at), cells)
    return columns


def find_unlike(lines: NDArray[Any], unit: str) -> dict[int, Doubt]:
    """The lines, by their index, that lie far from the others or alone rise or fall steadily."""
    with np.errstate(all="ignore"):
        is_power = unit == "linear" and not np.iscomplexobj(lines)
        levels = (10 if is_power else 20) * np.log10(np.abs(lines))
        levels = {"dB": lines.real, "loss": -lines.real}.get(unit, levels)
        apart, steady = _apart(levels, unit), _steady(lines.real)
    for at in apart.keys() & steady.keys():
        is_grave = apart[at].is_grave or lines.shape[1] >= _ENOUGH_ENTRIES
        steady[at] = Doubt(f"{steady[at].reason} and {apart[at].reason}", is_grave)
    return apart | steady


def _apart(levels: NDArray[Any], unit: str) -> dict[int, Doubt]:
    counts = np.isfinite(levels).sum(axis=1)
    if len(filled := np.flatnonzero(counts)) < 2:
        return {}
    ordered, counts = np.sort(np.where(np.isfinite(levels), levels, np.inf))[filled], counts[filled]
    low, middle, high = ordered[np.arange(len(filled)), [0 * counts, (counts - 1) // 2, counts - 1]]
    reason = "lies {:.3g} dB from the others"
    # Beside ordinary links, a line that would deliver a tenth of all that is sent is none.
    is_link = (middle < -LEAST_PATH_LOSS_DB) & (high < _STRONG_DB)
    if is_link.any():
        nearest = np.median(middle[is_link])
        # Gains that were normalised may come near 1, which a measured loss never does.
        is_far = (high >= -3) | (unit == "loss")
        strong = np.flatnonzero(is_far & (middle >= max(_STRONG_DB, nearest + _APART_DB)))
        is_clear = nearest < _WEAK_DB or counts[is_link].sum() >= max(6, counts.sum() / 2)
        if is_clear and counts[strong].sum() > (unit != "loss"):
            return {filled[at]: Doubt(reason.format(middle[at] - nearest), True) for at in strong}
    # Otherwise the lines are parted at their widest gap, and the fewer are in doubt.
    order = np.argsort(middle)
    gaps = np.diff(middle[order])
    below, above = np.split(order, [gaps.argmax() + 1])
    odd = min(above, below, key=len)
    # The middle of a few entries says little, so those must not even overlap the others.
    is_apart = counts[odd].min() >= _ENOUGH_ENTRIES or low[above].min() > high[below].max()
    if gaps.max() < _APART_DB * (1 if counts[odd].min() > 2 else 2) or not is_apart:
        return {}
    return {filled[at]: Doubt(reason.format(gaps.max()), False) for at in odd}


def _steady(lines: NDArray[Any]) -> dict[int, Doubt]:
    steps = np.diff(lines)
    moves = np.count_nonzero(np.abs(steps) > 0, axis=1)
    is_monotone = (moves > 2) & ~((steps > 0).any(axis=1) & (steps < 0).any(axis=1))
    mean = steps.sum(axis=1, keepdims=True) / steps.shape[1]
    # Times are often rounded, so the steps need only be near each other.
    is_even = is_monotone & (np.abs(steps - mean) <= 0.02 * np.abs(mean)).all(axis=1)
    # Two of the n! orders of n entries are monotone, in any of the lines.
    log_odds = np.array([math.lgamma(count + 2) for count in moves]) - math.log(2 * len(lines) or 1)
    doubts = {}
    for found, odds, is_strict in [(is_monotone, _RISE_ODDS, False), (is_even, 1, True)]:
        if found.sum() <= max(len(lines) // 2, min(2, len(lines) - 1)):
            for at in np.flatnonzero(found & (log_odds > math.log(odds))).tolist():
                reason = "rises steadily" if (steps[at] > 0).any() else "falls steadily"
                doubts[at] = Doubt(reason, is_strict and log_odds[at] > math.log(_STEPS_ODDS))
    return doubts
