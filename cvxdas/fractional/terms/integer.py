"""Boolean and integer variables."""

from collections.abc import Iterable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.nodes import replaced
from cvxdas.fractional.expressions.declared import discrete_entries
from cvxdas.fractional.terms.term import NO_FORM, VALUE, Form, Term
from cvxdas.outcome import Array

# A solver's value this near a whole number is that number.
WHOLE = 1e-6


class Integer(Term):
    """Entries that must be whole. They stand for themselves, and relax to their ranges."""

    name = "integer"
    why = "It may take any value in a range, and the range is split between two whole numbers."
    needs_low = needs_high = ()
    splits = (VALUE,)

    def __init__(self, entries: cp.Expression) -> None:
        self.arguments, self.stand_in = (), entries

    def value(self, *arguments: Array) -> Array:
        return np.round(arguments[0])

    def overstated(self, point: Array) -> Array:
        distance = np.abs(point[VALUE] - self.value(point[VALUE]))
        return np.where(distance > WHOLE, distance, 0)

    def width(self, low: Array, high: Array, whole: Array) -> Array:
        return np.minimum(high - low, 1)[VALUE]

    def narrow(self, low: Array, high: Array) -> None:
        low[:], high[:] = np.ceil(low - WHOLE) + 0, np.floor(high + WHOLE)

    def split(self, low: Array, high: Array, point: Array) -> tuple[int, float]:
        return VALUE, float(np.clip(np.floor(point[VALUE]), low[VALUE], high[VALUE] - 1)) + 0.5

    @property
    def relaxation(self) -> Form:
        return NO_FORM

    approximation = relaxation


def roundings(values: Array) -> Iterator[Array]:
    """Whole numbers to try near these: the nearest, then all rounded up, then all down.

    A switch that is barely on in a relaxation often has to be on, so the nearest is not enough.
    """
    yield np.round(values) + 0
    if (np.abs(values - np.round(values)) > WHOLE).any():
        yield np.ceil(values - 100 * WHOLE) + 0
        yield np.floor(values + 100 * WHOLE)


class Continuous:
    """Gives an expression or constraint with a continuous twin in place of each integer variable.

    A twin has the id of its variable.

    Attributes:
        whole: The entries of the twins that must be whole.
        limits: The constraints that keep the booleans among them between 0 and 1.
    """

    def __init__(self, integers: Iterable[cp.Variable]) -> None:
        self._twins: dict[int, cp.Variable] = {}
        self.whole: list[cp.Expression] = []
        self.limits: list[cp.Constraint] = []
        for variable in integers:
            kept = variable.attributes | {"boolean": False, "integer": False}
            twin = cp.Variable(variable.shape, variable.name(), var_id=variable.id, **kept)
            entries = cp.vec(twin, order="F")
            switches, whole = (mask.ravel(order="F") for mask in discrete_entries(variable))
            self._twins[variable.id] = twin
            self.whole.append(entries[np.flatnonzero(whole)])
            if switches.any():
                booleans = entries[np.flatnonzero(switches)]
                self.limits += [booleans >= 0, booleans <= 1]

    def __call__(self, part: Any) -> Any:
        return replaced(part, self._twin) if self._twins else part

    def _twin(self, node: Any) -> cp.Variable | None:
        return self._twins.get(node.id) if isinstance(node, cp.Variable) else None
