"""Quantities as people type them, and as people read them."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import Literal

Kind = Literal["power", "energy", "number", "decibels"]

# Case matters in a prefix: m is milli and M is mega.
_EXPONENTS = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "": 0}
_EXPONENTS |= {"k": 3, "K": 3, "M": 6}
_DECIBEL_EXPONENTS = {"dbm": -3, "dbmw": -3, "dbw": 0}
# The frame lasts one second, so a demand in watts is the same number in joules.
_BASE_UNITS = {"power": "w", "energy": "wj", "number": "", "decibels": ""}
_EXAMPLES = {
    "power": "a power such as 6, '200 mW' or '38 dBm'",
    "energy": "an energy per frame such as 2e-4, '0.2 mJ', '0.2 mW' or '-7 dBm'",
    "number": "a number such as 0.6 or '60%'",
    "decibels": "a number of dB such as -20",
}
_QUANTITY = re.compile(r"([+-]?)\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,4})?)\s*(\S*)")
_DASHES = str.maketrans(dict.fromkeys("−–‒‐‑", "-"))


def plain_signs(text: str) -> str:
    """`text` with any minus sign, micro sign, odd space or wide digit in its usual form."""
    # NFKC alone would also turn 10² into 102.
    if any(unicodedata.category(letter) == "No" for letter in text):
        return text
    return unicodedata.normalize("NFKC", text).translate(_DASHES)


def parse_quantity(text: str, kind: Kind, field: str) -> float:
    """The SI value of `text`, such as "-104 dBm" or "200 µW". Errors name `field`."""
    plain = plain_signs(text).strip()
    if re.search(r"\d,\d", plain):
        raise ValueError(f"{field}: the comma in {text!r} is ambiguous; write a decimal point")
    if match := _QUANTITY.fullmatch(plain):
        number, unit = Decimal(match[1] + match[2]), match[3]
        if not unit or (kind == "decibels" and unit.lower() == "db"):
            return float(number)
        if kind == "number" and unit == "%":
            return float(number / 100)
        if _BASE_UNITS[kind] and unit.lower() in _DECIBEL_EXPONENTS:
            exponent = float(number) / 10 + _DECIBEL_EXPONENTS[unit.lower()]
            return 10.0**exponent if exponent < 308 else math.inf
        if unit[-1].lower() in _BASE_UNITS[kind] and unit[:-1] in _EXPONENTS:
            return float(number.scaleb(_EXPONENTS[unit[:-1]]))
    raise ValueError(f"{field}: cannot read {text!r}; expected {_EXAMPLES[kind]}")


def split_quantities(text: str, field: str) -> str | list[str]:
    """One quantity, or the several in a list such as "1,2,1", "1 2 1" or "0.1 mW, 0.2 mW".

    In a list every value has a unit or none has, which is what tells it from "0,2 mW".
    """
    parts = [part.strip() for part in re.split("[,;]", text.strip().strip("[]"))]
    if len(parts) == 1 and re.fullmatch(r"[\d.eE+\s-]*\d\s+[\d.][\d.eE+\s-]*", parts[0]):
        parts = parts[0].split()
    if len({part[-1:].isdigit() or part.endswith(".") for part in parts if part}) > 1:
        raise ValueError(
            f"{field}: {text!r} is ambiguous; write a decimal point, "
            "or in a list give every value its unit"
        )
    if (";" in text and "," in text) or any(re.match(r"0\d", part) for part in parts[1:]):
        raise ValueError(f"{field}: the comma in {text!r} is ambiguous; write a decimal point")
    return parts if len(parts) > 1 else parts[0]


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """`value` with the prefix that reads best: 2e-4 and "J" give "200 µJ"."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g} {unit}"
    rounded = float(f"{value:.{digits}g}")
    step = min(max(math.floor(math.log10(abs(rounded)) / 3), -5), 1)
    prefix = ["f", "p", "n", "µ", "m", "", "k"][step + 5]
    return f"{rounded / 1000.0**step:.{max(digits, 3)}g} {prefix}{unit}"
