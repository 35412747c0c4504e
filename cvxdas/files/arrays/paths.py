"""Finding an array by its path, written as in MATLAB: run.chan.beta, H{2}, drop(3).H, H{:}.

A colon gathers the elements of a cell or a struct array along a new first axis.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from cvxdas.files.arrays.variable import Cells, Index, Node, Record, Variable, shape_text

_SUBSCRIPT = r" *(?:\d{1,18}|:) *"
_SUBSCRIPTS = re.compile(rf"[{{(]({_SUBSCRIPT}(?:,{_SUBSCRIPT})*)[}})]")
_NEVER_GAINS: tuple[str, ...] = (
    "char",
    "text",
    "empty",
    "axis",
    "type",
    "string",
    "datetime",
    "duration",
)
_NEVER_GAINS += ("categorical", "function", "function_handle")
_UNLISTED = "not looked into"
# How far a listing goes. A path reaches what lies beyond.
_LISTED_ELEMENTS, _LISTED_DEPTH, _LISTED_ARRAYS, _SEARCHED_ARRAYS = 8, 12, 40, 1000


class _Astray(Exception):
    """A path leads nowhere past `node`, whose own path is `name`."""

    def __init__(self, node: Node, name: str) -> None:
        self.node, self.name = node, name


def find(root: Record, path: str | None) -> Variable:
    """The array at `path`, or the only one under it. Otherwise the refusal lists what is there."""
    path = path or ""
    try:
        node, name = _follow(root, "", path if path in root.members else path.strip())
    except _Astray as astray:
        if isinstance(astray.node, Variable):
            astray.node._replace(name=astray.name).check()
        found = list(islice(_arrays(astray.node, astray.name, 0), _SEARCHED_ARRAYS))
        raise ValueError(f"has no variable {path!r}; {_choices(found)}") from None
    found = list(islice(_arrays(node, name, 0), _SEARCHED_ARRAYS))
    if not found:
        raise ValueError(f"{name} holds no arrays".strip())
    likely = list(filter(_may_be_gains, found)) or found
    if len(likely) > 1 or len(found) == _SEARCHED_ARRAYS or likely[0].other == _UNLISTED:
        raise ValueError(f"{name} holds several arrays; {_choices(found)}".strip())
    # A listing only describes what a colon would gather.
    is_described = likely[0].is_gathered and likely[0].name != name
    return find(root, likely[0].name) if is_described else likely[0]


def array_at(root: Record, path: str) -> Variable | None:
    """The array at exactly this path, if there is one. Nothing else is looked into."""
    with suppress(_Astray, ValueError):
        node, name = _follow(root, "", path)
        if isinstance(node, Variable):
            return node._replace(name=name)
    return None


def _may_be_gains(variable: Variable) -> bool:
    """An object may hold the gains that were meant; a scalar or a text cannot."""
    return variable.other not in _NEVER_GAINS and bool(
        variable.other or math.prod(variable.shape) > 1
    )


def _choices(found: list[Variable]) -> str:
    if len(found) > _LISTED_ARRAYS:
        found = sorted(found, key=_may_be_gains, reverse=True)
    listed = ", ".join(map(str, found[:_LISTED_ARRAYS])) or "there is none"
    return f"pick one with --variable: {listed}{', and more' * (len(found) > _LISTED_ARRAYS)}"


def _follow(node: Node, name: str, path: str) -> tuple[Node, str]:
    """Where `path` leads from the node called `name`, and its name in the usual spelling."""
    if not path.strip("./"):
        return node, name
    subscripts = _SUBSCRIPTS.match(path)
    if isinstance(node, Cells) and subscripts:
        parts = [part.strip() for part in subscripts[1].split(",")]
        return _follow_element(node, name, parts, path[subscripts.end() :])
    if isinstance(node, Record):
        if subscripts and subscripts[1] == "1":  # One struct is also an array of one.
            return _follow(node, name, path[subscripts.end() :])
        rest = path[1:] if path[0] in "./" and path not in node.members else path
        # A name in HDF5 or .npz may itself hold a dot or a bracket, so the longest is tried first.
        for end in reversed([mark.start() for mark in re.finditer(r"[./{(]|$", rest)]):
            if (member := rest[:end]) in node.members:
                return _follow(node.members[member](), _joined(name, node, member), rest[end:])
    raise _Astray(node, name)


def _follow_element(cells: Cells, name: str, parts: list[str], path: str) -> tuple[Node, str]:
    sizes = (math.prod(cells.shape),) if len(parts) == 1 else cells.shape
    if len(parts) != len(sizes) or not all(
        size and (part == ":" or 1 <= int(part) <= size)
        for part, size in zip(parts, sizes, strict=True)
    ):
        raise ValueError(
            f"there is no {_element_name(name, cells, ','.join(parts))}, as {name} is "
            f"{shape_text(cells.shape)} and its elements count from 1"
        )
    if ":" in parts:
        return _gather(cells, name, parts, path, sizes[parts.index(":")])
    at = sum((int(part) - 1) * math.prod(sizes[:axis]) for axis, part in enumerate(parts))
    return _follow(cells.element(at), _element_name(name, cells, ",".join(parts)), path)


def _gather(
    cells: Cells, name: str, parts: list[str], path: str, count: int
) -> tuple[Variable, str]:
    """One array of all the elements that the first colon runs over. Each is read when needed."""
    colon = parts.index(":")

    def element(at: int) -> Variable:
        picked = [*parts[:colon], str(at + 1), *parts[colon + 1 :]]
        node, own_name = _follow_element(cells, name, picked, path)
        if not isinstance(node, Variable):
            raise _Astray(node, own_name)
        return node._replace(name=own_name)

    first = element(0)

    def fetch_one(at: int, index: Index) -> Any:
        try:
            variable = element(at)
        except _Astray as astray:
            raise ValueError(f"{astray.name} is not laid out like {first}") from None
        if variable.shape != first.shape or variable.other:
            raise ValueError(f"{variable} does not stack with {first}; pick one by its number")
        return variable.read(index)

    def fetch(index: Index) -> Any:
        return np.array([fetch_one(at, index[1:]) for at in range(index[0].start, index[0].stop)])

    whole_name = _element_name(name, cells, ",".join(parts)) + path
    return Variable((count, *first.shape), fetch, first.other, is_gathered=True), whole_name


def _arrays(node: Node, name: str, depth: int) -> Iterator[Variable]:
    """The arrays under a node, each with its path."""
    if isinstance(node, Variable):
        yield node._replace(name=name)
    elif depth == _LISTED_DEPTH:
        yield Variable((), other=_UNLISTED, name=name)
    elif isinstance(node, Record):
        for member, load in node.members.items():
            yield from _arrays(load(), _joined(name, node, member), depth + 1)
    else:
        yield from _arrays_in_cells(node, name, depth)


def _arrays_in_cells(cells: Cells, name: str, depth: int) -> Iterator[Variable]:
    """The arrays of the first elements and, where those are alike, of all of them gathered."""
    count = math.prod(cells.shape)
    layouts: list[list[tuple[str, tuple[int, ...], str]]] = []
    for at in range(min(count, _LISTED_ELEMENTS)):
        own_name = _element_name(name, cells, str(at + 1))
        found = list(islice(_arrays(cells.element(at), own_name, depth + 1), _SEARCHED_ARRAYS))
        layouts.append([(v.name.removeprefix(own_name), v.shape, v.other) for v in found])
        if count <= _LISTED_ELEMENTS or at == 0 or layouts[-1] != layouts[0]:
            yield from found
    if count > 1 and all(layout == layouts[0] for layout in layouts):
        for path, shape, other in (entry for entry in layouts[0] if entry[2] not in _NEVER_GAINS):
            yield Variable(
                (count, *shape),
                other=other,
                name=_element_name(name, cells, ":") + path,
                is_gathered=True,
            )
    elif count > _LISTED_ELEMENTS:
        yield Variable((), other=_UNLISTED, name=_element_name(name, cells, str(count)))


def _joined(name: str, record: Record, member: str) -> str:
    return f"{name}{record.separator}{member}" if name else member


def _element_name(name: str, cells: Cells, subscripts: str) -> str:
    return f"{name}{cells.brackets[0]}{subscripts}{cells.brackets[1]}"
