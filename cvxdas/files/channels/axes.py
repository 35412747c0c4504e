"""What each axis of an array is: ports, users, draws, one to average over, or one to pick from."""

import re
from collections.abc import Sequence

from cvxdas.files.arrays.variable import Variable, shape_text
from cvxdas.files.channels.names import PORT_NAME, USER_NAME
from cvxdas.files.channels.table import listed_words

Axes = str | Sequence[str | int]
"""A role for each axis: "ports,users,draws", "draws,users,1,ports,mean", or a list."""

Role = str | int
"""One of `_NAMES`, or the number of the slice to pick, from 1."""

KEPT = ("draws", "ports", "users")
"""The axes of a stack, in order."""

_NAMES = (*KEPT, "mean")
_DRAW_NAME = re.compile(r"(draw|reali[sz]ation|sample|trial|drop|snapshot|batch|run|time)s?", re.I)
_MEANING = "name each axis ports, users, draws or mean, or pick a slice of it by a number from 1"


def parse_axes(axes: object) -> list[Role]:
    """The checked roles."""
    words = listed_words(
        re.sub(r"\s*[,;\s]\s*", ",", axes.strip()) if isinstance(axes, str) else axes
    )
    roles: list[Role] = []
    for word in (word.lower() for word in words):
        name = f"{word}s" if f"{word}s" in KEPT else word
        if name not in _NAMES and not re.fullmatch(r"[1-9][0-9]{0,17}", word):
            raise ValueError(f"axes: cannot read {word!r}; {_MEANING}")
        if name in KEPT and name in roles:
            raise ValueError(f"axes: {name} is there twice; average or pick a slice of one of them")
        roles.append(name if name in _NAMES else int(word))
    if "ports" not in roles and "users" not in roles:
        raise ValueError(f"axes: expected ports or users, as in ports,users,draws; got {axes!r}")
    return roles


def assign_roles(array: Variable, axes: Axes | None, transpose: bool) -> list[Role]:
    """The role of each axis. Without `axes`, the array must be plainly a matrix or a vector."""
    shape = array.shape
    if not all(shape):
        raise ValueError(f"expected gains, got an empty array of shape {shape_text(shape)}")
    roles = _usual_roles(array, transpose) if axes is None else parse_axes(axes)
    # Axes of length 1 may go unnamed.
    if len(roles) != len(shape) and len(roles) == sum(size > 1 for size in shape):
        rest = iter(roles)
        roles = [next(rest) if size > 1 else 1 for size in shape]
    if len(roles) != len(shape):
        raise ValueError(f"--axes names {len(roles)}, but {_describe(array)}; {_advice(array)}")
    for axis, (role, size) in enumerate(zip(roles, shape, strict=True), 1):
        if isinstance(role, int) and role > size:
            raise ValueError(f"axes: axis {axis} has no slice {role}, as {_describe(array)}")
    return roles


def _usual_roles(array: Variable, transpose: bool) -> list[Role]:
    count = len(array.shape) if len(array.shape) <= 2 else sum(size > 1 for size in array.shape)
    usual: list[Role] = ["users", "ports"] if transpose else ["ports", "users"]
    roles = usual[2 - min(count, 2) :]
    named = [
        role
        for role, size in zip(_named_roles(array), array.shape, strict=True)
        if size > 1 or len(array.shape) <= 2
    ]
    is_contradicted = any(
        name not in (None, role) for name, role in zip(named, roles, strict=False)
    )
    if count > 2 or array.is_gathered or is_contradicted:
        raise ValueError(f"{_describe(array)}; {_advice(array)}")
    return roles


def _named_roles(array: Variable) -> list[Role | None]:
    """The roles that the file's own names for the axes point to."""
    patterns = {"ports": PORT_NAME, "users": USER_NAME, "draws": _DRAW_NAME}
    roles: list[Role | None] = []
    for name in array.axis_names or [""] * len(array.shape):
        fitting = (role for role, pattern in patterns.items() if pattern.fullmatch(name))
        roles.append(next((role for role in fitting if role not in roles), None))
    return roles


def _describe(array: Variable) -> str:
    names = f" ({', '.join(array.axis_names)})" if array.axis_names else ""
    return f"{array.name or 'the array'} has shape {shape_text(array.shape) or '1'}{names}"


def _advice(array: Variable) -> str:
    """A flag that fits the shape. It is a guess, so it is only ever offered."""
    shape, roles = array.shape, _named_roles(array)
    if len(shape) > 2:
        roles = [
            role or (1 if size == 1 else None) for role, size in zip(roles, shape, strict=True)
        ]
    free = [axis for axis, role in enumerate(roles) if role is None]
    wanted = [role for role in ("ports", "users") if role not in roles]
    if "draws" not in roles and len(free) > len(wanted):
        roles[free[-1] if array.is_column_major else free[0]] = "draws"
    rest = iter(wanted)
    flag = ",".join(str(role or next(rest, "mean")) for role in roles)
    return f"say what its axes are, such as --axes {flag} ({_MEANING})"
