"""Knowing a long table, with a row for each link or packet, so that it is not read as a matrix."""

import re
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from cvxdas.files.channels.columns import Column, refusal, shown
from cvxdas.files.channels.conversion import LEAST_PATH_LOSS_DB, Conversion
from cvxdas.files.channels.names import PORT_NAME, USER_NAME, VALUE_NAME, is_coordinate, is_whole

_FEW_ROWS, _ROUND = 12, {tenths / 10 for tenths in range(200)}


def refuse_long(
    columns: list[Column], conversion: Conversion, selectable: Callable[[], Sequence[int]]
) -> None:
    """Refuse what may be long. `selectable` gives the columns that it would have as a matrix."""
    filled = [column for column in columns if column.present.size]
    if len(filled) < 3:
        return
    ports, users = ([c for c in filled if _is_about(c, names)] for names in (PORT_NAME, USER_NAME))
    values = [column for column in filled if VALUE_NAME.fullmatch(column.name)]
    named = {column.place for column in ports + users}
    if (ports and users and len(named) > 1) or (values and any(map(_repeats, ports + users))):
        place = [column for column in filled if is_coordinate(column.name)]
        is_settled = len(values) == 1 and max(len(ports), len(users)) == 1
        parts = [ports or place, users or place, values]
        spelled = [[c.name if c.name.isidentifier() else str(c.place) for c in p] for p in parts]
        flag = ",".join(map("+".join, spelled)) if is_settled and all(parts) else "PORT,USER,VALUE"
        raise ValueError(
            "this is a long table, with a row for each link or packet:"
            f"{shown(columns, 'column', '', [])}Name its columns with --columns {flag}"
        )
    across = "ports" if conversion.transpose else "users"
    keys = _keys(filled, conversion.selection(across) is not None)
    if keys and conversion.axes is None:
        cause = f"columns {keys[0].place} and {keys[1].place} could name the links of a long table"
        places = selectable()
        # No selection is suggested for what has a port and a user in words, or one column of gains.
        is_log = any(key.words for key in keys) or len(values) == 1
        advice = refusal(cause, columns, "column", across, places, {*range(len(places) * is_log)})
        order = "users,ports, in place of --transpose" if conversion.transpose else "ports,users"
        raise ValueError(f"{advice}. If all are gains, give --axes {order}")


def _is_about(column: Column, names: re.Pattern[str]) -> bool:
    """Whether its name is one of these, or its words are, as AP1 and AP2 are of ports."""
    stem = column.words[0].rstrip("0123456789 _-#") if column.words else ""
    return _could_name(column) and any(map(names.fullmatch, (column.name, stem)))


def _could_name(column: Column) -> bool:
    return not column.values.imag.any() and is_whole(column.present)


def _distinct(column: Column) -> int:
    return len(np.unique(column.present))


def _repeats(column: Column) -> bool:
    """Whether a third of it or more is repetition, which is more than chance."""
    return 3 * _distinct(column) <= 2 * len(column.present)


def _keys(columns: Sequence[Column], is_selected: bool) -> tuple[Column, ...]:
    """Two columns of words or whole numbers that repeat beside the measurements."""
    # Several columns of zeros are users that no port reaches.
    zeros = {c.place for c in columns if not (c.words or c.present.any())}
    columns = [c for c in columns if not is_coordinate(c.name) and not {c.place} < zeros]
    measured = [column for column in columns if not _could_name(column)]
    # A small matrix that someone made up, such as [[1, 0.5], [0, 2]], has whole columns too.
    stand_out = any(len(c.present) >= _FEW_ROWS or not {*c.present} <= _ROUND for c in measured)
    if not measured:
        wholes = [column for column in columns if not column.words]
        losses = [column for column in wholes if column.present.min() > LEAST_PATH_LOSS_DB]
        stand_out = 0 < len(losses) <= len(columns) - 2
        measured = losses if stand_out else wholes[-1:]
    if not measured or (is_selected and len(measured) > 1):
        return ()
    for pair in combinations([c for c in columns if c.place not in {m.place for m in measured}], 2):
        counts, are_words = list(map(_distinct, pair)), all(c.words for c in pair)
        repeating = [c for c in pair if _repeats(c) and (stand_out or c.words)]
        # One may be constant, as in a log of one port; but not if both are words, such as remarks.
        recur = len(repeating) == 2 and (min if are_words else max)(counts) > 1
        links = set(zip(*(column.values.tolist() for column in pair), strict=True))
        is_grid = min(counts) > 1 and len(links) == counts[0] * counts[1]
        # A selection settles a lone column of measurements, unless names come again and again.
        is_log = any(_distinct(c) > 1 for c in repeating) if is_selected else are_words or repeating
        if recur or is_grid or (len(measured) == 1 and is_log):
            return pair
    return ()
