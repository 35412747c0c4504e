"""A result or a solution as plain data for JSON, and back, by the fields that it declares."""

import dataclasses
import math
from collections.abc import Iterator
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from cvxdas.files.text import plain
from cvxdas.fractional import Solution
from cvxdas.outcome import Array
from cvxdas.system.beams import ComplexArray
from cvxdas.system.result import Result
from cvxdas.system.scenario import Scenario

PER_USER = ("time_share", "rate", "consumed", "harvested", "user_ee")


def result_fields(result: Result) -> dict[str, Any]:
    """Every field but the scenario, and the starved users."""
    names = [field.name for field in dataclasses.fields(result) if field.name != "scenario"]
    return {name: getattr(result, name) for name in [*names, "starved_users"]}


def to_record(result: Result) -> dict[str, Any]:
    """The fields of a result. JSON has null for NaN and ±inf alike, so "infinite" lists those."""
    fields = result_fields(result)
    if result.covariances is not None:
        fields["covariances"] = {"real": result.covariances.real, "imag": result.covariances.imag}
    return _record(fields)


def solution_fields(solution: Solution) -> dict[str, Any]:
    return {field.name: getattr(solution, field.name) for field in dataclasses.fields(solution)}


def solution_to_record(solution: Solution) -> dict[str, Any]:
    """Like `to_record`. A complex variable is {"real": ..., "imag": ...}."""
    fields = solution_fields(solution)
    point = {
        name: {"real": values.real, "imag": values.imag} if np.iscomplexobj(values) else values
        for name, values in fields.pop("point").items()
    }
    return _record(fields) | {"point": point}


def solution_from_record(record: Any) -> Solution:
    """The solution that `solution_to_record` described."""
    return Solution(**_read_fields(record, Solution))


def _record(fields: dict[str, Any]) -> dict[str, Any]:
    record = plain(fields, keep_non_finite=True)
    return record | {"infinite": dict(_infinities(record, ""))}


def _infinities(value: Any, path: str) -> Iterator[tuple[str, int]]:
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _infinities(entry, f"{path}/{key}")
    elif isinstance(value, float) and math.isinf(value):
        yield path, 1 if value > 0 else -1


def from_record(record: dict[str, Any], scenario: Scenario) -> Result:
    """The result that `to_record` described."""
    fields = _read_fields(record, Result)
    shapes = dict.fromkeys(PER_USER, (scenario.users,)) | {"power": scenario.gains.shape}
    shapes["covariances"] = scenario.users, scenario.ports, scenario.ports
    for name, shape in shapes.items():
        if fields.get(name) is not None and fields[name].shape != shape:
            raise ValueError(f"{name}: expected shape {shape}, got {fields[name].shape}")
    return Result(scenario=scenario, **fields)


def _read_fields(record: Any, kind: Any) -> dict[str, Any]:
    """All but the scenario. A field that has a default may be absent, as in an older file."""
    fields = {}
    hints, name = get_type_hints(kind), "infinite"
    try:
        for path, sign in record.get("infinite", {}).items():
            _put(record, path.split("/")[1:], sign * math.inf)
        for field in dataclasses.fields(kind):
            name = field.name
            is_required = field.default is field.default_factory is dataclasses.MISSING
            if name != "scenario" and (name in record or is_required):
                fields[name] = _rebuild(record[name], hints[name])
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        what = kind.__name__.lower()
        raise ValueError(f"{name}: is missing from a {what}, or is not as it was saved") from None
    return fields


def _put(holder: Any, path: list[str], value: float) -> None:
    key = int(path[0]) if isinstance(holder, list) else path[0]
    if path[1:]:
        _put(holder[key], path[1:], value)
    else:
        holder[key] = value


def _rebuild(value: Any, hint: Any) -> Any:
    """The value of type `hint` whose plain form is `value`."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return None if value is None and NoneType in parts else _rebuild(value, parts[0])
    if hint == Array and value is not None:
        return np.array(value, dtype=float)
    if hint == ComplexArray:
        return np.asarray(_rebuild(value["real"], Array) + 1j * _rebuild(value["imag"], Array))
    if origin is dict:
        return {
            k: _rebuild(v, ComplexArray if type(v) is dict else Array) for k, v in value.items()
        }
    if origin is tuple and isinstance(value, list):
        return tuple(_rebuild(entry, parts[0]) for entry in value)
    if hasattr(hint, "_fields"):
        return hint(**{k: _rebuild(value[k], kind) for k, kind in get_type_hints(hint).items()})
    if hint is float and (value is None or type(value) in (int, float)):
        return math.nan if value is None else float(value)
    if hint is int and type(value) is float and value.is_integer():
        return int(value)
    if type(value) is hint or issubclass(hint, Enum):
        return hint(value)
    raise TypeError(value)
