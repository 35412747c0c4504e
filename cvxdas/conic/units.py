"""Units for a program whose author knows how large its variables and constraints are."""

import math
from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.compiled import Compiled
from cvxdas.conic.cone import Cone
from cvxdas.outcome import Array


class Units:
    """The units in which the solver sees a problem that is written in physical units.

    Args:
        sizes: Variables and constraints, each with its typical size. The rest have size 1.
        in_cones: The size of each exponential cone, and so of the variable that CVXPY adds for it.
    """

    def __init__(self, sizes: Iterable[tuple[Any, Array]], in_cones: Array) -> None:
        self._sizes, self._in_cones = list(sizes), in_cones
        self._factors: dict[Compiled, tuple[Array, Array, Array]] = {}

    def scaled(self, cone: Cone, compiled: Compiled) -> tuple[Cone, Array, Array]:
        """The cone program in these units, and the unit of each of its columns and rows."""
        if compiled not in self._factors:
            self._factors[compiled] = self._laid_out(compiled)
        columns, rows, of_entries = self._factors[compiled]
        c, entries, b = cone.c * columns, cone.entries * of_entries, cone.b / rows
        return cone._replace(c=c, entries=entries, b=b), columns, rows

    def _laid_out(self, compiled: Compiled) -> tuple[Array, Array, Array]:
        columns, rows = np.ones(compiled.columns), np.ones(compiled.rows)
        column_of_entry = np.repeat(np.arange(compiled.columns), np.diff(compiled.indptr))
        if compiled.dims.exp:  # These cones come last, with three rows each.
            first = compiled.rows - 3 * compiled.dims.exp
            rows[first:] = np.repeat(self._in_cones, 3)
            inside = compiled.indices >= first
            columns[column_of_entry[inside]] = rows[compiled.indices[inside]]
        for part, size in self._sizes:
            if isinstance(part, cp.Variable):
                units, start = columns, compiled.stuffed.var_id_to_col[part.id]
            else:
                units, start = rows, compiled.first_row[part.id]
            shape = part.shape
            units[start : start + math.prod(shape)].reshape(shape, order="F")[...] = size
        return columns, rows, columns[column_of_entry] / rows[compiled.indices]
