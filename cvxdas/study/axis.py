"""The quantity that a sweep varies."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from cvxdas.arguments import whole_number
from cvxdas.system.fields import FIELDS, read_field
from cvxdas.system.scenario import check_names
from cvxdas.system.units import format_quantity, parse_quantity

COUNTS = ("ports", "users")
_TITLES = {
    "ports": "number of ports",
    "users": "number of users",
    "noise": "noise power",
    "max_power": "power cap",
    "min_energy": "energy demand",
    "circuit_power": "circuit power",
    "weights": "weight",
    "efficiency": "harvesting efficiency",
    "min_time_share": "least time share",
}


@dataclass(frozen=True)
class Axis:
    """A field, the ports or the users, and the SI values that it takes, in rising order.

    Attributes:
        member: The one port or user, from 1, whose value varies; None for all of them.
        in_dbm: Whether the values were given in dBm, and so are shown in it.
    """

    field: str
    member: int | None
    values: tuple[float, ...]
    in_dbm: bool = False

    @classmethod
    def parse(cls, vary: Any) -> Axis:
        """The axis of {"min_energy": [1e-4, "0.2 mW"]} or {"weights.1": [1, 2]}."""
        field, member, given = read_vary(vary)
        field = field.replace("-", "_")
        try:
            check_names([field], [*FIELDS, *COUNTS])
        except ValueError as error:
            raise ValueError(f"vary: {error}") from None
        if member and field in COUNTS:
            raise ValueError(f"vary: {field} is a count, so it takes no .{member}")
        if field in COUNTS:
            values: list[float] = [whole_number(value, field, 1) for value in given]
        else:
            values = [read_field(field, value, 1, 1).item() for value in given]
        return cls(field, member, *_in_order(field, values, given))

    @property
    def name(self) -> str:
        """The name as it is typed, which also heads its column."""
        return f"{self.field}.{self.member}" if self.member else self.field

    @property
    def unit(self) -> str:
        return FIELDS[self.field].unit if self.field in FIELDS else ""

    @property
    def title(self) -> str:
        whose = f" of {FIELDS[self.field].per} {self.member}" if self.member else ""
        return _TITLES[self.field] + whose

    @property
    def label(self) -> str:
        """The title as it stands under a plot."""
        return self.title.capitalize()

    @property
    def is_count(self) -> bool:
        return self.field in COUNTS

    @property
    def singles_out_user(self) -> bool:
        return self.member is not None and FIELDS[self.field].per == "user"

    def text(self, value: float) -> str:
        """One value as people read it."""
        if self.in_dbm:
            return f"{to_dbm(value):g} dBm"
        return format_quantity(value, self.unit) if self.unit else f"{value:g}"


@dataclass(frozen=True)
class OwnAxis(Axis):
    """An argument of the user's own functions. Whole numbers stay whole, as they may be sizes."""

    typed_unit: str = ""

    @classmethod
    def parse(cls, vary: Any) -> OwnAxis:
        """The axis of {"budget": [0.5, 2]}, or of powers or energies such as "20 dBm"."""
        field, member, given = read_vary(vary)
        values = [_own_value(field, value) for value in given]
        if not all(isinstance(value, int) for value in values):
            values = list(map(float, values))
        ends = {value.strip()[-1].upper() for value in given if isinstance(value, str)}
        unit = "J" if "J" in ends else "W" if ends & {"W", "M"} else ""
        return cls(field, member, *_in_order(field, values, given), unit)

    @property
    def unit(self) -> str:
        return self.typed_unit

    @property
    def title(self) -> str:
        return self.field + (f", entry {self.member}" if self.member else "")

    @property
    def label(self) -> str:
        return self.title

    @property
    def is_count(self) -> bool:
        return isinstance(self.values[0], int)

    @property
    def singles_out_user(self) -> bool:
        return False


def to_dbm(watts: float) -> float:
    """Rounded, so that a value typed in dBm reads back as typed."""
    return round(10 * math.log10(watts) + 30, 9) + 0.0


def read_vary(vary: Any) -> tuple[str, int | None, list[Any]]:
    """The varied name, the entry of it that is singled out, and the values as they were given."""
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise ValueError('vary: expected one name and its values, as in {"users": [2, 4, 8]}')
    ((name, given),) = vary.items()
    match = re.fullmatch(r"([\w-]+)(?:\.([1-9]\d{0,8}))?", str(name).strip())
    if not match:
        raise ValueError(
            f"vary: cannot read the name {name!r}; expected a field such as min_energy, "
            "or weights.1 for the weight of the first user alone"
        )
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(f"vary: expected a list of values for {name}, got {given!r}")
    if not (values := list(given)):
        raise ValueError(f"vary: {name} has no values")
    return match[1], int(match[2]) if match[2] else None, values


def _in_order(name: str, values: list[float], given: list[Any]) -> tuple[tuple[float, ...], bool]:
    """The values in rising order, and whether they were given in dBm."""
    if len(set(values)) < len(values):
        raise ValueError(f"vary: {name} has the same value twice")
    in_dbm = all(str(value).strip().lower().endswith("dbm") for value in given)
    return tuple(sorted(values)), in_dbm and min(values) > 0


def _own_value(name: str, given: Any) -> float:
    value = given
    if isinstance(given, str):
        with suppress(ValueError):
            is_whole = re.fullmatch(r"\s*[+-]?\d+\s*", given)
            value = int(given) if is_whole else parse_quantity(given, "energy", name)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(
            f"vary: expected finite numbers for {name}, or powers such as '20 dBm', got {given!r}; "
            "for anything else, vary a number and convert it in your draw"
        )
    return int(value) if isinstance(value, Integral) else float(value)
