"""The data of a case, which is a `Scenario` or a dict of arguments: calling with it, showing it."""

import copy
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.processes.timed import Raised
from cvxdas.system.fields import FIELDS
from cvxdas.system.scenario import Scenario

CaseData = Scenario | Mapping[str, Any]


def call_with(function: Callable[..., Any], data: Any) -> Any:
    """The function's answer for a copy of the data, so that it can change nothing here."""
    data = copy.deepcopy(data)
    return function(**data) if isinstance(data, Mapping) else function(data)


def drawn(draw: Callable[..., Any], seed: int, number: int) -> CaseData:
    """What the user's `draw` makes of a generator that depends only on the seed and the number."""
    if not callable(draw):
        raise ValueError(f"draw: expected a function, got {type(draw).__name__}")
    try:
        data = draw(np.random.default_rng([seed, number]))
    except Exception as error:
        raise ValueError(f"draw: it raised {raised(error)}") from error
    if not isinstance(data, Scenario | Mapping):
        got = type(data).__name__
        raise ValueError(f"draw: it must return a dict of arguments or a Scenario, got {got}")
    return data


def raised(error: BaseException) -> str:
    """An exception of the user's, with the last place that it came through outside a library."""
    return str(Raised.of(error))


def in_case(error: ValueError, number: int, data: CaseData) -> str:
    """A refusal, with the case that it is about. People count the cases from 1."""
    odd = [name for name, array in arrays_of(data).items() if np.isnan(array).any()]
    cause = f", which has NaN in {', '.join(odd)}" if odd else ""
    return f"{str(error).rstrip('.')}. This is case {number + 1}{cause}."


def arguments_of(data: CaseData) -> dict[str, Any]:
    """The values that make up the case, by name."""
    if isinstance(data, Scenario):
        return {name: getattr(data, name) for name in ("gains", *FIELDS)}
    return dict(data)


def arrays_of(data: CaseData) -> dict[str, NDArray[Any]]:
    """Those of its values that are numbers, as arrays."""
    arrays = {}
    for name, value in arguments_of(data).items():
        try:
            array = np.asarray(value)
        except (TypeError, ValueError):
            continue
        if array.dtype.kind in "bfiuc":
            arrays[name] = array
    return arrays


def size_of(data: CaseData) -> int:
    """What shrinking makes small."""
    if isinstance(data, Scenario):
        return data.ports + data.users
    return sum(array.size for array in arrays_of(data).values())


def size_text(data: CaseData) -> str:
    if isinstance(data, Scenario):
        return f"{data.ports} x {data.users} (ports x users)"
    shapes = {name: " x ".join(map(str, array.shape)) for name, array in arrays_of(data).items()}
    return ", ".join(f"{name} of size {shape}" for name, shape in shapes.items() if shape)


def code_of(data: CaseData) -> str:
    """Python that rebuilds the case exactly, given `cvxdas` and NumPy as `np`."""
    if not isinstance(data, Scenario):
        return "\n".join(["{", *(f'    "{name}": {_code(v)},' for name, v in data.items()), "}"])
    gains = [f"        {port}," for port in data.gains.tolist()]
    code = ["cvxdas.Scenario(", "    gains=[", *gains, "    ],"]
    for name in FIELDS:
        values = getattr(data, name).tolist()
        code.append(f"    {name}={values[0] if len(set(values)) == 1 else values},")
    return "\n".join([*code, ")"])


def _code(value: Any) -> str:
    if isinstance(value, Scenario):
        return code_of(value).replace("\n", "\n    ")
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_code(key)}: {_code(v)}" for key, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        entries = ", ".join(map(_code, value))
        return f"[{entries}]" if isinstance(value, list) else f"({entries}{',' * bool(value)})"
    if not isinstance(value, np.ndarray | np.generic | float | complex):
        return repr(value)
    numbers = np.asarray(value)
    text = repr(numbers.tolist())
    if numbers.dtype.kind == "f":
        text = re.sub(r"\b(inf|nan)\b", r"np.\1", text)
    if not numbers.size:
        return f"np.zeros({numbers.shape})"
    is_usual = np.array(numbers.tolist()).dtype == numbers.dtype
    dtype = "" if is_usual else f", dtype={str(numbers.dtype)!r}"
    return f"np.array({text}{dtype})" if numbers.ndim else text
