"""Results and solutions for other programs: a .mat file for MATLAB, and a table in CSV."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from cvxdas.files.record import PER_USER, result_fields, solution_fields
from cvxdas.files.scenario_file import FORMAT
from cvxdas.files.text import csv_safe
from cvxdas.fractional import Solution
from cvxdas.outcome import Step
from cvxdas.system.result import Result
from cvxdas.system.scenario import Scenario

_SUMMARY = ("scheme", "status", "value", "bound", "gap", "unit", "method", "solver")


def as_csv(results: Sequence[Result]) -> str:
    """One row for each result and user, in SI units, with a column of power for each port."""
    rows = []
    for result in results:
        scenario = result.scenario
        ports = [f"power_{label}" for label in _distinct(scenario.port_labels)]
        for user, label in enumerate(scenario.user_labels):
            row = {name: getattr(result, name) for name in _SUMMARY}
            row |= {"demand_share": result.demand_share, "user": label}
            row["blocking"] = int(user in result.blocking_users)
            for name in PER_USER:
                row[name] = None if (values := getattr(result, name)) is None else values[user]
            power = [None] * len(ports) if result.power is None else result.power[:, user]
            rows.append(row | dict(zip(ports, power, strict=True)))
    return _table(rows)


def solutions_as_csv(solutions: Sequence[Solution]) -> str:
    """One row for each entry of each variable. `index` counts from 0, with spaces between axes."""
    rows = []
    for number, solution in enumerate(solutions, 1):
        row = {"solution": number} | {
            n: getattr(solution, n) for n in _SUMMARY if hasattr(solution, n)
        }
        for name, values in solution.point.items():
            for index, entry in np.ndenumerate(values):
                parts = {"entry": entry.real} | (
                    {"imaginary": entry.imag} if np.iscomplexobj(entry) else {}
                )
                rows.append(row | {"variable": name, "index": " ".join(map(str, index))} | parts)
        rows += [] if solution.point else [row]
    return _table(rows)


def _table(rows: list[dict[str, Any]]) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    # Without the mark Excel reads UTF-8 in a legacy code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return csv_safe(value)
    return "" if value is None or math.isnan(value) else str(value)


def as_mat(scenario: Scenario, results: Sequence[Result]) -> bytes:
    """A version 5 file. Of several results, each has its scheme before its names: nc_opt_power."""
    if any(result.scenario != scenario for result in results):
        raise ValueError("results: a .mat file holds one scenario; save these apart, or as .json")
    variables: dict[str, Any] = {"format": FORMAT, **scenario.to_dict()}
    for name in ("port_labels", "user_labels"):
        variables[name] = np.array(variables[name], dtype=object)
    schemes = _distinct([re.sub(r"\W", "_", result.scheme) for result in results])
    for scheme, result in zip(schemes, results, strict=True):
        prefix = f"{scheme}_" if len(results) > 1 else ""
        fields = result_fields(result)
        fields["history"] = _history(result.history)
        for name in ("blocking_users", "starved_users", "ports_on"):
            fields[name] = np.array(fields[name] or (), dtype=float) + 1  # MATLAB counts from 1.
        variables |= {prefix + name: _matlab(value) for name, value in fields.items()}
    return _mat_file(variables)


def solutions_as_mat(solutions: Sequence[Solution]) -> bytes:
    """The fields of one solution as variables, or the cell array `solutions` of such structs."""
    structs = []
    for solution in solutions:
        # MATLAB's names are letters, digits and underscores, and begin with a letter.
        plain = (re.sub(r"\W", "_", name, flags=re.ASCII)[:58] for name in solution.point)
        names = _distinct([name if name[:1].isalpha() else f"x{name}" for name in plain])
        point = dict(zip(names, solution.point.values(), strict=True)) or None
        fields = solution_fields(solution) | {"history": _history(solution.history), "point": point}
        structs.append({name: _matlab(value) for name, value in fields.items()})
    variables = {"solutions": np.array(structs, dtype=object)} if structs[1:] else structs[0]
    return _mat_file({"format": FORMAT, **variables})


def _history(steps: Sequence[Step]) -> dict[str, Any]:
    columns = np.array(steps, dtype=float).reshape(-1, len(Step._fields)).T
    return dict(zip(Step._fields, columns, strict=True))


def _mat_file(variables: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    content = io.BytesIO()
    savemat(content, variables, long_field_names=True, oned_as="row")
    return content.getvalue()


def _matlab(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        return value._asdict()
    if isinstance(value, str):
        return str(value)
    return np.empty((0, 0)) if value is None else value


def _distinct(names: Sequence[str]) -> list[str]:
    """The names, each with its place added if any is repeated."""
    if max(Counter(names).values(), default=1) == 1:
        return list(names)
    return [f"{name}_{place}" for place, name in enumerate(names, 1)]
