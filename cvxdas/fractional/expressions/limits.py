"""Formulas such as t·ln(1 + x/t), which have only a limit where t is 0."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Elementwise
from cvxdas.conic.nodes import fingerprint, replaced, same
from cvxdas.outcome import Array


class JustAboveZero(Elementwise):
    """Its argument, with 0 as the smallest of steps. It is only ever evaluated."""

    step = 1e-50  # It is far below any real quantity, though its sixth power is still a number.

    def numeric(self, values: list[Array]) -> Array:
        return np.where(values[0] == 0, self.step, values[0])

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


class FurtherAboveZero(JustAboveZero):
    """The same with a larger step. A formula that has a limit hardly tells the two apart."""

    step = 1e-40


def in_the_limit(part: Any, times: Sequence[cp.Expression], atom: type = JustAboveZero) -> Any:
    """A printed expression or constraint that has its limit where one of the times is 0."""
    if not times or part.is_dcp():
        return part
    alike, kinds = defaultdict(list), set(map(type, times))
    for time in {id(time): time for time in times}.values():
        alike[fingerprint(time)].append(time)

    def perturbed(node: Any) -> Any:
        candidates = alike.get(fingerprint(node), ()) if type(node) in kinds else ()
        return atom(node) if any(same(node, time) for time in candidates) else None

    return replaced(part, perturbed)
