"""The user's own objective and constraints at a point, with no rewriting in between."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Elementwise
from cvxdas.fractional.expressions.nodes import replaced, same
from cvxdas.fractional.expressions.tape import Location, value_of
from cvxdas.fractional.judge.verifier import Miss, Verifier
from cvxdas.fractional.objectives import Ratio, Ratios
from cvxdas.fractional.subproblem.program import FractionalProgram
from cvxdas.outcome import FEASIBILITY_TOLERANCE, Array

# Far below any real quantity, though its sixth power is still a number.
_INSTANT = 1e-50


class JustAboveZero(Elementwise):
    """Its argument, with 0 as the smallest of steps. It is only ever evaluated."""

    def numeric(self, values: list[Array]) -> Array:
        return np.where(values[0] == 0, _INSTANT, values[0])

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.args[0].is_nonneg(), False

    def is_atom_convex(self) -> bool:
        return True

    is_atom_concave = is_atom_convex

    def is_incr(self, idx: int) -> bool:
        return True

    def is_decr(self, idx: int) -> bool:
        return False

    def _grad(self, values: list[Array]) -> list[Any]:
        return [None]


def in_the_limit(part: Any, times: Sequence[cp.Expression]) -> Any:
    """A printed expression or constraint that has its limit where one of the times is 0."""
    distinct = list({id(time): time for time in times}.values())

    def nudged(node: Any) -> Any:
        return JustAboveZero(node) if any(same(node, time) for time in distinct) else None

    return part if not times or part.is_dcp() else replaced(part, nudged)


class Printed:
    """A problem as it was typed, in which t·f(x/t) has its limit at t = 0.

    Args:
        times: The expressions t that are taken in the limit.
    """

    def __init__(
        self,
        objective: cp.Expression | Ratios,
        constraints: Sequence[cp.Constraint],
        times: Sequence[cp.Expression],
    ) -> None:
        self._objective = objective if isinstance(objective, Ratios) else Ratio(objective, 1)
        self._given = list(constraints)
        self.constraints = [in_the_limit(constraint, times) for constraint in constraints]
        self.numerators = in_the_limit(cp.hstack(self._objective.numerators), times)
        self.denominators = in_the_limit(cp.hstack(self._objective.denominators), times)
        parts = [self.numerators, self.denominators, *constraints]
        self.variables = list({v.id: v for part in parts for v in part.variables()}.values())

    @property
    def value(self) -> float:
        """The objective at the variables' values; NaN if it has none."""
        with np.errstate(all="ignore"):
            return self._objective.combine(value_of(self.numerators) / value_of(self.denominators))

    def verifier(self, centre: Location | None = None, sizes: Location | None = None) -> Verifier:
        """A variable's size is its largest entry at the centre, unless it is given."""
        largest = {key: np.abs(value).max() for key, value in (centre or {}).items()}
        return Verifier(cast(FractionalProgram, self), centre, largest | (sizes or {}))

    def misses(
        self, verifier: Verifier, location: Location, tolerance: float = FEASIBILITY_TOLERANCE
    ) -> list[Miss]:
        """What a location misses, by the user's own constraints. It stays in the variables."""
        own = {id(mine): given for mine, given in zip(self.constraints, self._given, strict=True)}
        return [
            miss._replace(constraint=own.get(id(miss.constraint), miss.constraint))
            for miss in verifier.misses(location, tolerance)
        ]
