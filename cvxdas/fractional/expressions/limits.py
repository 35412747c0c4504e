"""Formulas such as t·ln(1 + x/t), which have only a limit where t is 0."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Elementwise
from cvxdas.fractional.expressions.nodes import replaced, same
from cvxdas.outcome import Array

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
