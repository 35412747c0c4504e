"""CVXPY's map from a problem's parameters to a cone program, and the way back to its variables."""

from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.reductions.complex2real.complex2real import Complex2Real
from cvxpy.reductions.solution import Solution

from cvxdas.conic.cone import Cone, Values
from cvxdas.conic.lowering import lowered
from cvxdas.conic.quiet import without_warnings
from cvxdas.outcome import Array


class Compiled:
    """A problem's affine map from parameters to cone data."""

    def __init__(self, problem: cp.Problem) -> None:
        for parameter in problem.parameters():
            if parameter.value is None:
                parameter.value = np.ones(parameter.shape)
        with without_warnings():
            # CVXPY would warn about the speed of our own rewriting, which the user cannot change.
            try:
                stuffed, self._steps, self._solver = lowered(problem)
            except (cp.DCPError, cp.SolverError, NotImplementedError) as error:
                reason = str(error).partition("\n")[0] or "one of its atoms has no conic form"
                if isinstance(error, cp.DCPError):
                    reason = "a term, such as a quad_form with a tiny matrix, curves the wrong way"
                raise ValueError(f"CVXPY cannot make a cone program of this: {reason}") from error
        self.stuffed, self.dims = stuffed, stuffed.cone_dims
        self.columns = stuffed.x.size
        tensor = sparse.coo_array(stuffed.A)
        self.rows = tensor.shape[0] // (self.columns + 1)
        column, row = np.divmod(tensor.row.astype(np.int64), self.rows)
        if self._solver is None:
            tensor.data = np.where(row < self.dims.zero, -tensor.data, tensor.data)
            row = _rows_by_cone(stuffed.constraints)[row]
        places, compact = np.unique(column * self.rows + row, return_inverse=True)
        # The map's first rows give the objective, whose constant term is left out.
        costs = sparse.coo_array(stuffed.q)
        of_costs = np.array([costs.row, costs.col])[:, kept := costs.row < self.columns]
        self._map = sparse.csr_array(
            (
                np.append(costs.data[kept], tensor.data),
                tuple(np.hstack([of_costs, [self.columns + compact, tensor.col]])),
            ),
            shape=(self.columns + len(places), tensor.shape[1]),
        )
        self._places = [(p, stuffed.param_id_to_col[p.id]) for p in stuffed.parameters]
        column, row = np.divmod(places, self.rows)
        self.indptr = np.searchsorted(column, np.arange(self.columns + 1))
        self.indices, self._constant_rows = np.split(row, [self.indptr[-1]])
        ordered = stuffed.constraints
        starts = np.cumsum([0] + [constraint.size for constraint in ordered]).tolist()
        self.first_row = {c.id: start for c, start in zip(ordered, starts, strict=False)}

    def cone(self, values: Values) -> Cone:
        """The cone program at these values. A parameter that is left out keeps its own value."""
        vector = np.ones(self._map.shape[1])
        for parameter, start in self._places:
            given = values.get(parameter)
            flat = np.asarray(parameter.value if given is None else given).ravel("F")
            vector[start : start + len(flat)] = flat
        data, constants = self._map @ vector, self.columns + len(self.indices)
        b = np.zeros(self.rows)
        b[self._constant_rows] = data[constants:]
        c, entries = data[: self.columns], data[self.columns : constants]
        return Cone(c, -entries, self.indices, self.indptr, b, self.dims)

    def by_column(self, weights: dict[cp.Variable, Any], rest: float = 0.0) -> Array:
        """A vector with each variable's weight in its own columns, and `rest` in the others."""
        vector = np.full(self.columns, rest)
        for variable, weight in weights.items():
            if (start := self._first_column(variable)) is not None:
                flat = np.broadcast_to(weight, variable.shape).ravel(order="F")
                vector[start : start + len(flat)] = flat
        return vector

    def _first_column(self, variable: cp.Variable) -> int | None:
        """CVXPY replaces a variable with attributes by a plain one, and may give that a new id."""
        key = variable.id
        for _, inverse in self._steps:
            if isinstance(inverse, tuple) and len(inverse) == 3 and key in inverse[0]:
                key = inverse[0][key].id
        return self.stuffed.var_id_to_col.get(key)

    def variable_values(self, x: Array) -> dict[int, Array]:
        """The value of every variable of the problem, by id."""
        return dict(self._inverted(x, None).primal_vars)

    def dual_values(self, x: Array, z: Array) -> dict[int, Any]:
        """The multiplier of every constraint of the problem, by id, as CVXPY would give it."""
        if self._solver is None:
            rows = ((c.id, self.first_row[c.id], c.size) for c in self.stuffed.constraints)
            duals = {
                key: z[start : start + size] if size > 1 else z[start] for key, start, size in rows
            }
        else:
            solved = SimpleNamespace(
                status="Solved", x=x, z=z, obj_val=0.0, solve_time=0.0, iterations=0
            )
            duals = self._solver[0].invert(solved, self._solver[1]).dual_vars
        return dict(self._inverted(x, duals).dual_vars)

    def _inverted(self, x: Array, duals: dict[int, Any] | None) -> Solution:
        solution = Solution("optimal", 0.0, {self.stuffed.x.id: x}, duals, {})
        for reduction, inverse in reversed(self._steps):
            if duals is not None and isinstance(reduction, Complex2Real):
                _make_hermitian(solution.dual_vars, inverse.id2cons)
            solution = reduction.invert(solution, inverse)
            # The first reduction needs None when there are no duals, and the others need {}.
            solution.dual_vars = {} if duals is None else solution.dual_vars
        return solution


def _make_hermitian(duals: dict[int, Any], constraints: dict[int, Any]) -> None:
    """CVXPY reads a complex matrix's dual from half of its real form, so the halves must agree."""
    for key, constraint in constraints.items():
        if isinstance(constraint, cp.constraints.PSD) and constraint.is_complex() and key in duals:
            turn = np.kron([[0, -1], [1, 0]], np.eye(constraint.shape[-1]))
            duals[key] = (duals[key] + turn @ duals[key] @ turn.T) / 2


def _rows_by_cone(constraints: list[Any]) -> np.ndarray:
    """The new place of each row. CVXPY orders rows by argument, and a solver by cone."""
    places, start = [], 0
    for constraint in constraints:
        rows = start + np.arange(constraint.size)
        if isinstance(constraint, cp.SOC):
            cones = rows.reshape(constraint.args[0].size, -1)
            rows = np.append(cones[:, 0], cones[:, 1:])
        elif isinstance(constraint, cp.ExpCone | cp.PowCone3D):
            rows = rows.reshape(-1, 3).T.ravel()
        places.append(rows)
        start += constraint.size
    return np.concatenate(places)
