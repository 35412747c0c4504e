"""Checks of the numbers that users pass as options. Each error names its option."""

import math
from numbers import Integral, Real


def whole_number(value: object, field: str, least: int) -> int:
    """`value` as an int, or a ValueError that names `field`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{field}: expected a whole number of at least {least}, got {value!r}")
    return int(value)


def positive(value: object, field: str, below: float | None = None) -> float:
    """An option that must be a positive number, as a float."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not number > 0 or (below is not None and number >= below):
        rule = "a positive number" + (f" below {below:g}" if below else "")
        raise ValueError(f"{field}: expected {rule}, got {value!r}")
    return number
