"""The packets of a long table, and their mean power on each link."""

import re
import unicodedata
from array import array
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.cells import Row, is_number, is_word, to_number
from cvxdas.files.channels.conversion import Converter, Gains
from cvxdas.files.channels.selection import kept_indices
from cvxdas.files.source import check_entries

# A column of whole numbers gains ".0" in pandas when it has held a NaN.
_NEEDLESS_ZEROS = re.compile(r"(?<=\d)[.,]0+$")
_ABSENT = ("", "nan", "<na>", "#n/a", "none", "nat")


class Names:
    """The port, or the user, of each packet."""

    def __init__(self, noun: str) -> None:
        self.noun = noun
        self._codes = array("i")
        self._by_cell: dict[Hashable, int] = {}
        self._by_name: dict[tuple[str, ...], int] = {}

    def extend(self, cells: Sequence[Hashable], places: Sequence[int]) -> None:
        """Add packets. A name may be a tuple of several cells."""
        for cell in dict.fromkeys(cells):
            if cell not in self._by_cell:
                if any(part.lower() in _ABSENT for part in _name(cell)):
                    place = next(at for at, own in zip(places, cells, strict=True) if own is cell)
                    raise ValueError(f"row {place} does not say which {self.noun} it is about")
                self._by_cell[cell] = self._by_name.setdefault(_name(cell), len(self._by_name))
        self._codes.extend(map(self._by_cell.__getitem__, cells))

    def __contains__(self, cells: tuple[str, ...]) -> bool:
        return _name(cells) in self._by_name

    def __len__(self) -> int:
        return len(self._by_name)

    def select(self, selection: Any) -> tuple[tuple[str, ...], NDArray[Any]]:
        """The labels of those kept, and the place of each packet's among them, or else -1.

        They are numbered in natural order (AP2 before AP10), so the order of the rows is no matter.
        """
        names = sorted(self._by_name, key=lambda name: (list(map(_natural, name)), name))
        kept = [names[at] for at in kept_indices(selection, len(names), self.noun)]
        places = np.full(len(names), -1, dtype=np.int32)
        places[[self._by_name[name] for name in kept]] = np.arange(len(kept))
        return tuple(map(" ".join, kept)), places[np.asarray(self._codes)]


def _name(cell: Hashable) -> tuple[str, ...]:
    parts = [" ".join(str(part).split()) for part in (cell if isinstance(cell, tuple) else [cell])]
    return tuple(_plain_number(unicodedata.normalize("NFC", part)) for part in parts)


def _plain_number(part: str) -> str:
    """1, 1.0 and 1.000e+00 are one name. Other numbers, such as 1.10 and 007, stay as written."""
    if re.fullmatch(r"-?\d\.\d+e[+-]\d\d", part):
        part = repr(float(part))
    return _NEEDLESS_ZEROS.sub("", part) if is_number(part) else part


def _alike(labels: Sequence[str]) -> str:
    """A warning of two names that may be one, which would part its packets between them."""
    seen: dict[str, str] = {}
    for label in labels:
        key = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if (first := seen.setdefault(key, label)) != label:
            return f"{first!r} and {label!r} were read as two; if they are one, spell them alike"
    return ""


def _natural(name: str) -> tuple[Any, ...]:
    if not is_word(name) and isinstance(number := to_number(name), float) and number == number:
        return 0, number
    pieces = re.split(r"([0-9]{1,30})", name.casefold())
    return 1, *(int(piece) if at % 2 else piece for at, piece in enumerate(pieces))


class Links(NamedTuple):
    """Packets as they were logged. `places` and `column` say where each value stands, from 1."""

    ports: Names
    users: Names
    values: NDArray[Any]
    places: Sequence[int]
    column: int
    notes: tuple[str, ...] = ()

    def knows(self, row: Row, port: list[int], user: list[int]) -> bool:
        """Whether a row names, in these columns, a port or a user that has packets."""
        named = [tuple(row.cells[at] for at in columns) for columns in (port, user)]
        return all(map(all, named)) and (named[0] in self.ports or named[1] in self.users)

    def average(self, converter: Converter, source: str) -> Gains:
        """The mean power of each link that is kept. Only the packets of those need be valid."""
        conversion = converter.conversion
        if conversion.transpose or conversion.axes is not None:
            raise ValueError(
                "--columns already says which are the ports and which the users; "
                "leave out --transpose and --axes"
            )
        ports, port_of = self.ports.select(conversion.select_ports)
        users, user_of = self.users.select(conversion.select_users)
        shape = len(ports), len(users)
        cure = "check --columns, or keep fewer with --select-ports or --select-users"
        check_entries(shape, f"a matrix of {len(ports)} ports by {len(users)} users", cure=cure)
        packets = np.flatnonzero((port_of >= 0) & (user_of >= 0))
        gains = converter.convert(
            self.values[packets],
            lambda index: f"row {self.places[packets[index[0]]]}, column {self.column}",
        )
        links = port_of[packets] * len(users) + user_of[packets]
        counts = np.bincount(links, minlength=len(ports) * len(users))
        absent = np.flatnonzero(counts == 0)
        if absent.size and conversion.missing == "error":
            port, user = divmod(absent[0], len(users))
            raise ValueError(
                f"no row links port {ports[port]} to user {users[user]} ({absent.size} of "
                f"{counts.size} links are missing); --missing zero reads that as no link, or "
                "select other ports or users"
            )
        if converter.coefficients and counts.max() > 1:
            raise ValueError("coefficients: a link has several rows, and their mean has no phase")
        total = np.zeros(counts.size, gains.dtype)
        np.add.at(total, links, gains)
        notes = [f"{len(packets):,} rows"]
        notes += [f"up to {counts.max():,} a link averaged in power"] * int(counts.max() > 1)
        notes += [f"{absent.size} missing read as no link"] * bool(absent.size)
        values = (total / np.maximum(counts, 1)).reshape(shape)
        all_notes = (*self.notes, *notes, *converter.notes)
        available = len(self.ports), len(self.users)
        warning = "; ".join(filter(None, [converter.warning, _alike(ports), _alike(users)]))
        return Gains(values, ports, users, source, all_notes, available, warning)
