"""Results as a person reads them, within 80 columns."""

import math
from collections.abc import Sequence

import numpy as np

from cvxdas.cli.output import clip, say, say_list, say_table
from cvxdas.outcome import Array
from cvxdas.system.fields import FIELDS
from cvxdas.system.result import Result
from cvxdas.system.scenario import Scenario
from cvxdas.system.units import format_quantity

_LABEL_WIDTH = 16
_LISTED = 8
_KEY = {
    "nc": "nc: network efficiency",
    "uc": "uc: sum of the users' efficiencies",
    "opt": "opt: time and power optimised",
    "ft": "ft: fixed, equal time",
    "fp": "fp: full power",
}


def describe_fields(scenario: Scenario) -> list[str]:
    """Each field as it was understood, so that a slip in a unit shows."""

    def spell(name: str, value: float) -> str:
        if name == "noise":
            return f"{10 * math.log10(value) + 30:.4g} dBm"
        unit = FIELDS[name].unit
        return format_quantity(value, unit) if unit else f"{value:.4g}"

    def describe(name: str, values: Array) -> str:
        if values.min() == values.max():
            return spell(name, values[0])
        if len(values) > _LISTED:
            return f"{spell(name, values.min())} to {spell(name, values.max())}"
        return ", ".join(spell(name, value) for value in values)

    return [f"{name} {describe(name, getattr(scenario, name))}" for name in FIELDS]


def say_results(results: Sequence[Result]) -> None:
    """A table of the users for each result, and last a table of all the results."""
    for result in results:
        say()
        value = f", {result.value:.6g} {result.unit}" if math.isfinite(result.value) else ""
        say(f"{result.scheme}: {result.status}{value}")
        _say_users(result)
        for note in result.notes:
            say(note, wrap=True)
    say()
    unit = results[0].unit
    header = ["scheme", "status", f"efficiency\n{unit}", f"bound\n{unit}", "gap", "method"]
    rows = [
        [
            result.scheme,
            result.status,
            _number(result.value, ".6g"),
            _number(result.bound, ".6g"),
            _number(result.gap, ".1e"),
            result.method,
            (result.solver or "-") if result.solver != result.method else "-",
        ]
        for result in results
    ]
    say_table([*header, "solver"], rows, left=(0, 1, 5, 6))
    used = {part for result in results for part in result.scheme.split("-")}
    say_list(text for part, text in _KEY.items() if part in used)


def _say_users(result: Result) -> None:
    if result.power is None:
        return
    scenario, information = result.scenario, result.unit.partition("/")[0]
    columns = {
        "time\nshare": (result.time_share, ""),
        "total\npower": (result.power.sum(axis=0), "W"),
        f"rate\n{information}/s/Hz": (result.rate, ""),
        "harvested": (result.harvested, "J"),
        "demand": (scenario.min_energy, "J"),
        f"efficiency\n{result.unit}": (result.user_ee, ""),
    }
    cells = [
        [format_quantity(x, unit) if unit else _share(x) for x in np.asarray(values)]
        for values, unit in columns.values()
    ]
    labels = clip(scenario.user_labels, _LABEL_WIDTH)
    say_table(["user", *columns], zip(labels, *cells, strict=True))


def _share(value: float) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.4g}"


def _number(value: float, form: str) -> str:
    return "0" if value == 0 else format(value, form) if math.isfinite(value) else "-"
