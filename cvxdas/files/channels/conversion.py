"""How the numbers in a file become linear power gains."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.channels.axes import Axes, parse_axes
from cvxdas.files.channels.selection import Selection
from cvxdas.outcome import Array
from cvxdas.system.fields import LARGEST
from cvxdas.system.units import parse_quantity

_UNITS = {"linear": "linear", "db": "dB", "loss": "loss", "amplitude": "amplitude"}
_UNIT_NOTES = {"dB": "in dB", "loss": "losses in dB", "amplitude": "amplitudes, squared"}
_MISSING = ("error", "zero")
# Free space loses more than this over a metre, at any frequency above 250 MHz.
LEAST_PATH_LOSS_DB = 20

Place = Callable[[Sequence[int]], str]
"""Where the entry with an index stands in the file."""


class Gains(NamedTuple):
    """Linear power gains of any size, and where they came from.

    Attributes:
        values: Ports by users, or draws by ports by users.
        port_labels, user_labels: The names in the file, or else the numbers there.
        notes: How the file was read.
        available: The numbers of ports and of users before any selection.
        warning: Any doubt about the unit, or about a port or a user.
    """

    values: Array
    port_labels: tuple[str, ...]
    user_labels: tuple[str, ...]
    source: str
    notes: tuple[str, ...] = ()
    available: tuple[int, ...] = ()
    warning: str = ""


@dataclass(frozen=True)
class Conversion:
    """How the numbers of a table become gains. The names are those of flags and scenario files."""

    gains_unit: str = "linear"
    gains_offset: float | str = 0.0
    transpose: bool = False
    missing: str = "error"
    select_ports: Selection | None = None
    select_users: Selection | None = None
    axes: Axes | None = None

    def __post_init__(self) -> None:
        if str(self.gains_unit).lower() not in _UNITS:
            hint = ""
            if str(self.gains_unit).lower() == "dbm":
                hint = "; for received power use dB, with --gains-offset minus the dBm transmitted"
            raise ValueError(
                f"gains_unit: expected linear, dB, loss or amplitude, got {self.gains_unit!r}{hint}"
            )
        if not isinstance(self.transpose, bool | np.bool_):
            raise ValueError(f"transpose: expected true or false, got {self.transpose!r}")
        if self.missing not in _MISSING:
            raise ValueError(f"missing: expected error or zero, got {self.missing!r}")
        if not abs(self.offset) <= 500:
            raise ValueError(f"gains_offset: expected at most ±500 dB, got {self.gains_offset!r}")
        if self.axes is not None and parse_axes(self.axes) and self.transpose:
            raise ValueError("transpose: --axes already says which way round the array is")

    @property
    def unit(self) -> str:
        """The unit in its usual spelling."""
        return _UNITS[self.gains_unit.lower()]

    @property
    def offset(self) -> float:
        """The offset in dB."""
        return parse_quantity(str(self.gains_offset), "decibels", "gains_offset")

    def selection(self, role: str) -> Selection | None:
        """The selection of "ports" or of "users"."""
        return getattr(self, f"select_{role}")


class Converter:
    """Converts entries a block at a time, and keeps what there is to say of them all.

    With `coefficients`, it checks them as for gains but leaves them complex.
    """

    def __init__(self, conversion: Conversion, coefficients: bool = False) -> None:
        self.conversion, self.coefficients = conversion, coefficients
        self._unit, self._offset = conversion.unit, conversion.offset
        self._absent, self._is_complex, self._least_decibels = 0, False, math.inf

    def convert(self, entries: NDArray[Any], place: Place) -> NDArray[Any]:
        """The gains of these entries, or a refusal that places the first bad one."""
        absent = np.isnan(entries)
        if self.conversion.missing == "error":
            advice = "--missing zero reads it as no link, or select other ports or users"
            _refuse(absent, place, f"is empty or NaN; {advice}")
        self._absent += int(np.count_nonzero(absent))
        with np.errstate(all="ignore"):
            gains = np.where(absent, 0.0, self._power(entries, place)) * 10 ** (self._offset / 10)
        _refuse(~(gains <= LARGEST), place, f"is too large for a gain ({self._unit})")
        if not self.coefficients:
            return gains
        if not np.iscomplexobj(entries) and self._unit != "amplitude":
            raise ValueError(
                "coefficients: these entries are real, and a power has no phase; "
                'the unit "amplitude" reads real coefficients'
            )
        return np.where(absent, 0j, entries) * 10 ** (self._offset / 20)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [f"{self._absent} empty or NaN read as no link"] * bool(self._absent)
        if self._is_complex:
            notes.append("complex coefficients, read as |x|^2")
        elif self._unit in _UNIT_NOTES:
            notes.append(_UNIT_NOTES[self._unit])
        return (*notes, *[f"offset {self._offset:+g} dB"] * bool(self._offset))

    @property
    def warning(self) -> str:
        """Gains that are normalised by the noise are positive in dB too, so this is no refusal."""
        least = self._least_decibels
        if not (LEAST_PATH_LOSS_DB < least < math.inf and least + self._offset > 0):
            return ""
        return (
            f"every entry is {least:.4g} dB or more, as path losses are, but they were read as "
            'gains; if they are losses, give --gains-unit loss (in Python, "loss")'
        )

    def _power(self, entries: NDArray[Any], place: Place) -> Array:
        unit = self._unit
        if np.iscomplexobj(entries):
            if unit in ("dB", "loss"):
                raise ValueError("complex entries are not in dB; leave out --gains-unit")
            self._is_complex = True
            return np.abs(entries) ** 2
        if unit == "dB":
            least = entries.min(initial=math.inf, where=np.isfinite(entries))
            self._least_decibels = min(self._least_decibels, least)
            return 10 ** (entries / 10)
        # A real coefficient has either sign; levels in dB are negative nearly throughout.
        looks_like_decibels = np.count_nonzero(entries < -1) > np.count_nonzero(entries >= -1)
        if unit == "linear" or looks_like_decibels:
            advice = "--gains-unit dB reads decibels"
            if not looks_like_decibels:
                advice += ", and --gains-unit amplitude reads real coefficients"
            _refuse(
                entries < 0, place, f"is negative, which looks like dB and not {unit}; {advice}"
            )
        if unit == "loss":
            return 10 ** (-entries / 10)
        return entries**2 if unit == "amplitude" else entries


def _refuse(wrong: NDArray[Any], place: Place, complaint: str) -> None:
    if wrong.any():
        index = [int(at) for at in np.unravel_index(wrong.argmax(), wrong.shape)]
        raise ValueError(f"{place(index)} {complaint}")
