"""A digest of what a user's function does, which is the same in every process.

It covers the code, the defaults, and the closed-over and global values that the code names, through
any of the user's own helpers and classes. Comments and line numbers do not count. Nor does what
the function reads from a file.
"""

import dis
import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cvxdas.parcel import is_library
from cvxdas.study.stable_names import stable_name

_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes, range, np.generic, PurePath)


def fingerprint(function: object) -> str:
    """Sixteen hex digits that change when the function does."""
    return _digest(function, {})[:16]


def _digest(thing: Any, seen: dict[int, tuple[Any, str]]) -> str:
    """`seen` keeps each thing alive beside its digest, so that no other takes its id."""
    if isinstance(thing, _ATOMS):
        return repr(thing)
    if id(thing) not in seen:
        seen[id(thing)] = thing, "a cycle"
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            content = f"{thing.dtype}{thing.shape}".encode() + thing.tobytes()
        else:
            parts = [_digest(part, seen) for part in _parts(thing)]
            content = ascii(sorted(parts) if isinstance(thing, set | frozenset) else parts).encode()
        seen[id(thing)] = thing, hashlib.sha256(content).hexdigest()
    return seen[id(thing)][1]


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, list | tuple | set | frozenset):
        return list(thing)
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    if isinstance(thing, FunctionType):
        return _function_parts(thing)
    if isinstance(thing, type):
        if is_library(thing.__module__):
            return stable_name(thing.__module__, thing.__qualname__)
        members = vars(thing).items()
        own = [(n, m) for n, m in members if inspect.isfunction(m) or not n.startswith("__")]
        return [thing.__bases__, own]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, cached_property):
        return [thing.func]
    if callable(thing) and hasattr(thing, "__wrapped__"):
        return [thing.__wrapped__]
    try:
        reduced = thing.__reduce_ex__(4)
    except Exception:  # A lock, a stream or the like, which holds no setting.
        return [type(thing)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _function_parts(function: FunctionType) -> list[Any]:
    closed_over = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The cell is empty.
            closed_over.append(cell.cell_contents)
    scope = function.__globals__
    if is_library(scope.get("__name__", "")):
        return [*stable_name(function.__module__ or "", function.__qualname__), closed_over]
    uses = sorted(set(_name_uses(function.__code__)))
    names = [name for name, is_global in uses if not is_global]
    named = [scope[name] for name, is_global in uses if is_global and name in scope]
    reached = [*closed_over, *named]
    for module in reached:  # It grows, for package.module.value.
        if isinstance(module, ModuleType) and not is_library(module.__name__):
            members = [vars(module)[name] for name in names if name in vars(module)]
            seen = {id(entry) for entry in reached if isinstance(entry, ModuleType)}
            reached += [member for member in members if id(member) not in seen]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, reached]


def _name_uses(code: CodeType) -> Iterator[tuple[str, bool]]:
    """Each name in the code, and whether it is read as a global there, and not as an attribute."""
    for instruction in dis.get_instructions(code):
        if instruction.opcode in dis.hasname:
            yield instruction.argval, instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _name_uses(constant)
