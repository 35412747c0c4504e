"""The parts of a `Model` that a variant may replace, each built when it is first needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.nodes import parents_first
from cvxdas.model.parts import Parts


class Stage:
    """A part of the model, as a method that gives the paper's formula for it.

    Reading it gives its current definition. Assigning to it, or `Model.redefine`, changes that.
    """

    def __init__(self, formula: Callable[[Any], Any]) -> None:
        self.formula, self.name, self.__doc__ = formula, formula.__name__, formula.__doc__

    def __set_name__(self, owner: type, _: str) -> None:
        self._owner = owner

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._owner, self.name)

    def __get__(self, model: Any, _: type) -> Any:
        return self if model is None else model._definitions.read(self.name)

    def __set__(self, model: Any, value: Any) -> None:
        model._definitions.assign(self.name, value)


# The stages whose formulas read each stage.
_READERS = {
    "gains": ("signal", "rate", "collected", "harvested"),
    "signal": ("rate",),
    "radiated": ("collected", "harvested"),
    "beamed": ("signal", "rate", "collected", "harvested"),
    "collected": ("harvested",),
    "transmitted": ("consumed",),
}


class Definitions:
    """The current definition of each stage of one model.

    A stage is a starting value and a chain of changes. A change is a function, called anew when
    something that it reads has changed, so variants compose in any order.
    """

    def __init__(self, model: Parts, stages: list[Stage]) -> None:
        self._model = model
        self._stages = {stage.name: stage for stage in stages}
        self._changes: dict[str, list[Callable[[Any], Any]]] = {name: [] for name in self._stages}
        self._assigned: dict[str, Any] = {}
        self._current: dict[str, Any] = {}
        self._building: list[str] = []
        self.issued: dict[int, tuple[str, Any]] = {}
        """The name of every expression that was ever read, by its id."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.issued = {id(value): (name, value) for name, value in self.issued.values()}

    def forget(self) -> None:
        """Build every stage anew when it is next read."""
        self._current.clear()

    def are_original(self, *names: str) -> bool:
        """Whether these stages, and all that their formulas read, are as the paper has them."""
        sources = [stage for stage, readers in _READERS.items() if set(readers) & set(names)]
        return not any(self._changes[name] or name in self._assigned for name in (*names, *sources))

    def read(self, name: str) -> Any:
        if name not in self._current:
            if name in self._building:
                raise ValueError(f"{name}: its change reads itself; use the change's argument")
            self._building.append(name)
            try:
                value = self._assigned.get(name)
                value = self._stages[name].formula(self._model) if value is None else value
                for change in self._changes[name]:
                    value = self._checked(name, change(value))
            finally:
                self._building.pop()
            self._current[name], self.issued[id(value)] = value, (name, value)
        return self._current[name]

    def assign(self, name: str, value: Any) -> None:
        value = self._checked(name, value)
        self._refuse_if_unseen(name)
        self._assigned[name], self._changes[name] = value, []
        self.forget()

    def change(self, changes: dict[str, Callable[[Any], Any]], fixed: list[Any]) -> None:
        """Make all the changes or none. `fixed` are the expressions that cannot follow one."""
        for name, change in changes.items():
            if name not in self._stages:
                raise ValueError(f"{name}: not a part; choose from {', '.join(self._stages)}")
            if not callable(change):
                raise ValueError(f"{name}: expected a function of its definition so far")
            self._refuse_if_unseen(name)
            self._refuse_if_held(name, fixed)
        before = self._changes
        self._changes = before | {name: [*before[name], change] for name, change in changes.items()}
        self.forget()
        try:
            for name in changes:
                self.read(name)
        except Exception:
            self._changes = before
            self.forget()
            raise

    def _refuse_if_unseen(self, name: str) -> None:
        for reader in _READERS.get(name, ()):
            if reader in self._assigned:
                raise ValueError(
                    f"{name}: {reader} was assigned a fixed expression, which would not see this "
                    f"change. Make this change first, or change {reader} with model.redefine."
                )

    def _refuse_if_held(self, name: str, fixed: list[Any]) -> None:
        affected = name, *_READERS.get(name, ())
        others = [part for key, part in self._assigned.items() if key not in (*affected, "gains")]
        for node in parents_first([*fixed, *others]):
            if id(node) in self.issued and (held := self.issued[id(node)][0]) in affected:
                raise ValueError(
                    f"{name}: a constraint, objective or assigned part holds the present {held}, "
                    "and would not see this change. Make this change first, or give that as a "
                    f"function, as in model.add(lambda: model.{held} >= 1)."
                )

    def _checked(self, name: str, value: Any) -> Any:
        ports, users = self._model.scenario.gains.shape
        shapes = {"gains": (ports, users), "radiated": (ports,), "beamed": (users, users)}
        shape = (shapes | {"airtime": ()}).get(name, (users,))
        if isinstance(value, list | tuple) and name != "gains":
            value = cp.hstack(value)
        if name == "gains" or not isinstance(value, cp.Expression):
            value = np.array(value)
            if value.dtype.kind not in "iuf" or not (np.isfinite(value) & (value >= 0)).all():
                kind = "" if name == "gains" else "a CVXPY expression or "
                raise ValueError(f"{name}: expected {kind}finite numbers that are at least 0")
            value.flags.writeable = False
        if value.shape != shape:
            raise ValueError(f"{name}: expected shape {shape}, got {value.shape}")
        return value if name == "gains" else cp.Expression.cast_to_const(value)
