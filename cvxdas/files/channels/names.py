"""What the heading of a row or a column says, and whether its numbers are names, as an index is."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SUMMARIES = "(grand )?totals?|sum|mean|average|avg|median|std|min|max"
_VARIABLES = "t|time(stamp)?|date|dist(ance)?|freq(uency)?|height|floor|alt(itude)?|elevation"
_NO_GAINS = re.compile(rf"({_SUMMARIES}|{_VARIABLES})( ?[(\[].*)?", re.I)
INDEX_NAME = re.compile(r"unnamed: \d+|index|idx|id|level_0|no\.?|port|user|time(stamp)?", re.I)

_NUMBERED = r"s?(?:[ ._-]?(?:id|idx|index|name|no|num(?:ber)?|mac|addr(?:ess)?))?"
_PORTS = "port|tx|transmitter|ap|access[ _]?point|bs|base[ _]?station|rrh|antenna|anchor|beacon"
_PORTS += "|gateway|bssid|sender|source|src|from"
_USERS = "user|rx|receiver|ue|device|node|tag|client|station|sta|destination|dst|to|location"
PORT_NAME = re.compile(rf"(?:n_?|num_)?(?:{_PORTS}){_NUMBERED}", re.I)
USER_NAME = re.compile(rf"(?:n_?|num_)?(?:{_USERS}){_NUMBERED}", re.I)
VALUE_NAME = re.compile(
    r"(?:rssi?|rsrp|(?:path[ _]?|channel[ _]?)?(?:gain|loss)|pl|(?:rx[ _]?)?power|level|value)"
    r"(?:[ _]?[(\[]?dbm?[)\]]?)?",
    re.I,
)
_GAINS_NAME = re.compile(
    rf"(?<![a-z])(rssi?|rsrp|gain|(?:path)?loss)(?![a-z])"
    rf"|^({_PORTS}|{_USERS})[ ._-]?\d+$|^[a-z]$",
    re.I,
)
# Such as x, Y (m), pos_x, rx.lat, x_m, xCoord and longitude_deg; but not x1, which may be a port.
_AXIS = "[xyz]|lat(?:itude)?|lon(?:g|gitude)?|lng|easting|northing"
_PLACE = "pos(?:ition)?|coord(?:inate)?s?|loc(?:ation)?|gps|utm|ue|user|rx|tx|ap|bs|port|node|tag"
_COORDINATE = re.compile(
    rf"(?:(?:{_PLACE})[ ._-]?)*(?:{_AXIS})(?:[ ._-]?(?:{_PLACE}))?"
    r"(?:[ _/]+(?:in[ _])?(?:[ckm]?m|met(?:er|re)s?|ft|deg(?:rees)?)| ?[(\[].*)?",
    re.I,
)


def is_coordinate(label: str) -> bool:
    """Whether the name of a row or a column is that of a coordinate."""
    return _COORDINATE.fullmatch(label) is not None


def names_no_gains(label: str) -> bool:
    """Whether it is that of an index, a coordinate, a time, a total or the like."""
    return any(names.fullmatch(label) for names in (_NO_GAINS, _COORDINATE, INDEX_NAME))


def gains_named(label: str) -> str:
    """The word by which it names gains, as "rssi" in "RSSI up" and "ap" in "AP_3"; or nothing."""
    found = _GAINS_NAME.search(label)
    return (found[1] or found[2] or "letter").lower() if found else ""


def _counts(line: NDArray[Any]) -> bool:
    """Whether the numbers are 0, 1, … or 1, 2, …, or three or more that count up from elsewhere."""
    starts_well = line[0] == 0 or (line[0] == 1 and len(line) > 1) or len(line) > 2
    return bool(starts_well and is_whole(line) and (np.diff(line) == 1).all())


def looks_like_names(line: NDArray[Any], others: NDArray[Any]) -> bool:
    """Whether the numbers count, or are plainly of another kind than the `others`."""
    if not (np.isfinite(line).all() and (line.imag == 0).all() and (line.real >= 0).all()):
        return False
    line, others = line.real, others[np.isfinite(others)]
    if _counts(line):
        return True
    if not (others.size and line.any()):
        return False
    if (others.imag == 0).all() and (others.real <= 0).all() and (others.real < -1).any():
        return True
    if np.iscomplexobj(others) and others.imag.all():
        return is_whole(line)
    largest = np.abs(others).max()
    is_rising = is_whole(line) and (np.diff(line) > 0).all() and largest < 1
    return bool(is_rising or (line.max() >= 1 and 0 < 100 * largest < line[line > 0].min()))


def is_whole(values: NDArray[Any]) -> bool:
    """Whether every number is 0, 1, 2, …"""
    return bool(((values >= 0) & (values == np.floor(values))).all())
