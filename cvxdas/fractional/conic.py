"""The one module that talks to the conic solvers.

CVXPY compiles a problem once into an affine map from its parameters to the cone program
min c·x, Ax + s = b, s ∈ K. A solve is then one sparse product and one call to the solver, and
touches no CVXPY object, so threads can share a `Program`. No status is trusted: an `Answer`
reports only what its own residuals support.
"""

from __future__ import annotations

import copy
import math
import threading
import warnings
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

from cvxdas.fractional.balance import natural_sizes, row_groups, row_sizes
from cvxdas.outcome import Array

SOLVERS = ("CLARABEL", "SCS", "ECOS")
BUILDING = threading.RLock()
"""Held while CVXPY objects are made or compiled, as CVXPY keeps global state for both."""

# Clarabel's default step stalls on programs with more variables than this.
_LARGE = 1000

Values = Mapping[cp.Parameter, Array]


@cache
def _installed() -> tuple[str, ...]:
    from importlib.util import find_spec

    return tuple(name for name in SOLVERS if find_spec(name.lower()))


def solver_order(solver: str | None) -> tuple[str, ...]:
    """The installed solvers, with the named one first."""
    if solver is None:
        return _installed()
    name = str(solver).upper()
    if name not in SOLVERS:
        raise ValueError(f"solver: expected one of {', '.join(SOLVERS).lower()}, got {solver!r}")
    if name not in _installed():
        raise ValueError(
            f"solver: {name} is not installed; use {' or '.join(_installed()).lower()}"
        )
    return (name, *(other for other in _installed() if other != name))


class Attempt(NamedTuple):
    """One way to try a solve.

    Attributes:
        care: 0 skips Clarabel's iterative refinement, 1 is usual, 2 takes shorter steps.
        balance: For a model in the user's units, 1 or 2 rescales the rows. 1 also rescales the
            columns to their natural sizes, and 2 is the other way, if that differs.
        scaled: The variables are known to be near 1, so it is 2 that rescales the columns.
    """

    solver: str
    tolerance: float
    care: int = 1
    balance: int = 0
    scaled: bool = False
    seconds: float = math.inf


class _Cone(NamedTuple):
    """min c·x, Ax + s = b, s ∈ K, with A in compressed columns."""

    c: Array
    entries: Array
    indices: Any
    indptr: Any
    b: Array
    dims: Any

    def matrix(self) -> sparse.csc_matrix:
        shape = len(self.b), len(self.c)
        return sparse.csc_matrix((self.entries, self.indices, self.indptr), shape=shape)


class _Compiled:
    """A problem's affine map from parameters to cone data, in one solver's conventions."""

    def __init__(self, problem: cp.Problem, solver: str) -> None:
        for parameter in problem.parameters():
            if parameter.value is None:
                parameter.value = np.ones(parameter.shape)
        with warnings.catch_warnings():
            # CVXPY's advice on compile speed is about the model as a whole, not the user's part.
            warnings.simplefilter("ignore", UserWarning)
            data, self.chain, self.inverse = problem.get_problem_data(solver, enforce_dpp=True)
        self.stuffed = stuffed = data["param_prob"]
        self.dims = stuffed.cone_dims
        self.columns = stuffed.x.size
        self.rows = stuffed.A.shape[0] // (self.columns + 1)
        tensor = sparse.coo_array(stuffed.A)
        places, compact = np.unique(tensor.row, return_inverse=True)
        constraints = sparse.csr_array(
            (tensor.data, (compact, tensor.col)), shape=(len(places), tensor.shape[1])
        )
        self.map = sparse.vstack([stuffed.q, constraints], format="csr")
        column, row = np.divmod(places, self.rows)
        self.indptr = np.searchsorted(column, np.arange(self.columns + 1))
        self.indices, self.constant_rows = np.split(row, [self.indptr[-1]])
        ordered = stuffed.constraints
        starts = np.cumsum([0] + [constraint.size for constraint in ordered]).tolist()
        self.first_row = {c.id: start for c, start in zip(ordered, starts, strict=False)}
        self.sizes: Array | None = None
        self.defaults = np.ones(self.map.shape[1])
        self.defaults = self._vector({p: np.asarray(p.value) for p in stuffed.parameters})

    def _vector(self, values: Values) -> Array:
        vector = self.defaults.copy()
        for parameter, value in values.items():
            start = self.stuffed.param_id_to_col.get(parameter.id)
            if start is not None:
                vector[start : start + value.size] = value.ravel(order="F")
        return vector

    def cone(self, values: Values) -> _Cone:
        stuffed = self.map @ self._vector(values)
        first, last = self.columns + 1, self.columns + 1 + len(self.indices)
        b = np.zeros(self.rows)
        b[self.constant_rows] = stuffed[last:]
        c = stuffed[: self.columns]
        return _Cone(c, -stuffed[first:last], self.indices, self.indptr, b, self.dims)


class Program:
    """Maximise a linear objective, with no constant term, under DPP constraints."""

    def __init__(self, objective: cp.Expression, constraints: Sequence[cp.Constraint]) -> None:
        self._problem = cp.Problem(cp.Maximize(objective), list(constraints))
        self._compiled: dict[str, _Compiled | None] = {}
        self._farthest: dict[int, Array] = {}

    def solve(
        self, values: Values, attempt: Attempt, per: tuple[cp.Variable, Array] | None = None
    ) -> Answer | None:
        """Solve at these parameter values; None if the solver cannot, or returns no numbers.

        With `per = (variable, weights)`, maximise the objective over weights·variable by the
        Charnes-Cooper transformation: y = tx, with t chosen to make that denominator 1.
        """
        compiled = self._compile(attempt.solver)
        if compiled is None:
            return None
        cone = compiled.cone(values)
        columns, rows, gain = np.ones(len(cone.c)), np.ones(len(cone.b)), 1.0
        natural = columns
        if attempt.balance > attempt.scaled:
            if compiled.sizes is None:
                compiled.sizes = natural_sizes(cone.matrix(), cone.b, cone.dims)
            natural = compiled.sizes
            if attempt.balance == 2 and (natural == 1).all():
                return None
            columns = natural if attempt.balance == 1 or attempt.scaled else columns
        if attempt.balance:
            entries = cone.entries * np.repeat(columns, np.diff(cone.indptr))
            rows = row_sizes(entries, cone.indices, cone.b, cone.dims)
            gain = float(np.abs(cone.c * columns).max()) or 1.0
            c, entries, b = cone.c * columns / gain, entries / rows[cone.indices], cone.b / rows
            cone = cone._replace(c=c, entries=entries, b=b)
        dual_gain = gain
        if per is not None:
            variable, weights = per
            denominator = np.zeros(len(cone.c))
            start = compiled.stuffed.var_id_to_col[variable.id]
            denominator[start : start + variable.size] = weights
            size = float(np.abs(denominator * columns).sum())
            cone, gain = _homogenised(cone, denominator * columns / size), gain / size
        run = _run_clarabel if attempt.solver == "CLARABEL" else _run_through_cvxpy
        x, z = run(cone, attempt, compiled)
        if not (np.isfinite(x).all() or np.isfinite(z).all()):
            return None
        answer = Answer(compiled, attempt.solver, cone, x, z, gain, natural, columns)
        if per is not None:
            scale = max(x[-1], 1e-100) if math.isfinite(x[-1]) else 1
            x, z = x[:-1] / scale, np.delete(z, [0, cone.dims.zero])
        answer.farthest = self._farthest.get(len(x), 0.0)
        answer.x, answer.z = x * columns, z * dual_gain / rows
        return answer

    def remember(self, answer: Answer) -> None:
        """Make later bounds allow for points as far out as this one."""
        self._farthest[len(answer.x)] = np.maximum(answer.farthest, np.abs(answer.x))

    def _compile(self, solver: str) -> _Compiled | None:
        if solver not in self._compiled:
            with BUILDING:
                if solver not in self._compiled:
                    try:
                        self._compiled[solver] = _Compiled(self._problem, solver)
                    except cp.SolverError:  # It lacks one of the cones.
                        self._compiled[solver] = None
        return self._compiled[solver]


class Answer:
    """A solver's primal and dual vectors, whatever its status. Either may hold NaN."""

    x: Array
    z: Array
    farthest: Array | float

    def __init__(
        self,
        compiled: _Compiled,
        solver: str,
        cone: _Cone,
        x: Array,
        z: Array,
        gain: float,
        sizes: Array,
        columns: Array,
    ) -> None:
        self.solver = solver
        self._compiled, self._cone, self._gain, self._sizes = compiled, cone, gain, sizes
        self._solved_x, self._solved_z, self._columns = x, z, columns

    def primal(self, variable: cp.Variable) -> Array:
        """The value of a variable that was declared with no attributes."""
        start = self._compiled.stuffed.var_id_to_col[variable.id]
        return self.x[start : start + math.prod(variable.shape)].reshape(variable.shape, order="F")

    def dual(self, constraint: cp.Constraint) -> Array:
        """The multiplier of an equality or inequality, with CVXPY's sign."""
        start, shape = self._compiled.first_row[constraint.id], constraint.shape
        return self.z[start : start + math.prod(shape)].reshape(shape, order="F")

    def all_values(self) -> dict[int, Array]:
        """The value of every variable of the problem, by id."""
        return self._invert(self.x)

    def all_sizes(self) -> dict[int, Array]:
        """The natural magnitude of every variable of the problem, by id."""
        return self._invert(self._sizes)

    @property
    def noise(self) -> float:
        """A difference in the objective that no solver can be asked to resolve."""
        return 1e-10 * self._gain

    @cached_property
    def bound(self) -> float:
        """The dual objective, plus what its residual could be worth at twice this point.

        A residual that is worth much may hide a better point farther out, so it proves nothing.
        """
        if not (np.abs(self._solved_x).max() < 1e100 and np.abs(self._solved_z).max() < 1e100):
            return math.inf
        cone = self._cone
        extent = np.abs(self._solved_x)
        homogenised = len(extent) > len(self._columns)  # It then covers all distances as it is.
        if not homogenised:
            extent = np.maximum(extent, self.farthest / self._columns)
        # An entry that is already far out may be on its way to an optimum at infinity.
        extent = extent * np.where(extent > 1e3 * self._reach, 10, 2) + self._reach
        slack = np.abs(self._pulled_back + cone.c) @ extent
        dual = cone.b @ self._solved_z
        trusted = slack <= (1e-2 if homogenised else 1e-4) * (1 + abs(dual))
        return float(self._gain * (dual + slack)) if trusted else math.inf

    @property
    def empty_within(self) -> float:
        """How many natural sizes out the dual, as a Farkas certificate, rules out any point.

        A residual that cancels to rounding counts as 0, and so do the duals of bystander rows.
        """
        cone, radius = self._cone, 0.0
        matrix, groups = cone.matrix(), row_groups(len(cone.b), cone.dims)
        weight = np.bincount(groups, np.abs(self._solved_z))[groups]
        for z in (self._solved_z, self._solved_z * (weight > 1e-7 * weight.max())):
            with np.errstate(all="ignore"):
                residual = np.abs(matrix.T @ z) - 1e-11 * (abs(matrix).T @ np.abs(z))
                margin = -(cone.b @ z) - 1e-10 * (np.abs(cone.b) @ np.abs(z))
                radius = np.fmax(radius, margin / (np.maximum(residual, 0) @ self._reach))
        return float(radius)

    @property
    def magnitude(self) -> float:
        """The largest entry of the point, in natural sizes."""
        return float((np.abs(self.x) / np.maximum(self._sizes, self._columns)).max())

    @property
    def _reach(self) -> Array:
        """How large each variable might naturally be, in the units that the solver saw."""
        reach = np.ones(len(self._solved_x))
        reach[: len(self._sizes)] = np.maximum(self._sizes / self._columns, 1)
        return reach

    @cached_property
    def _pulled_back(self) -> Array:
        cone = self._cone
        column = np.repeat(np.arange(len(cone.c)), np.diff(cone.indptr))
        products = cone.entries * self._solved_z[cone.indices]
        return np.bincount(column, products, len(cone.c)).astype(float)

    def _invert(self, x: Array) -> dict[int, Array]:
        compiled = self._compiled
        solution = Solution("optimal", 0.0, {compiled.stuffed.x.id: x}, {}, {})
        steps = list(zip(compiled.chain.reductions, compiled.inverse, strict=True))[:-1]
        for reduction, inverse in reversed(steps):
            solution = reduction.invert(solution, inverse)
        return dict(solution.primal_vars)


def _homogenised(cone: _Cone, denominator: Array) -> _Cone:
    """Ay + s = bt with denominator·y = 1 and t ≥ 0, over (y, t)."""
    body = sparse.hstack([cone.matrix(), -cone.b[:, None]], format="csr")
    unit, sign = np.append(denominator, 0)[None], -np.eye(1, len(cone.c) + 1, len(cone.c))
    zero = cone.dims.zero
    blocks = [sparse.csr_matrix(unit), body[:zero], sparse.csr_matrix(sign), body[zero:]]
    matrix = sparse.vstack(blocks, format="csc")
    matrix.sort_indices()
    dims = copy.copy(cone.dims)
    dims.zero, dims.nonneg = zero + 1, dims.nonneg + 1
    b = np.eye(1, len(cone.b) + 2)[0]
    return _Cone(np.append(cone.c, 0), matrix.data, matrix.indices, matrix.indptr, b, dims)


def _run_clarabel(cone: _Cone, attempt: Attempt, _: _Compiled) -> tuple[Array, Array]:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1  # The numbers must not depend on the machine's load.
    settings.time_limit = max(attempt.seconds, 1e-3)
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = attempt.tolerance
    if attempt.balance and attempt.care > 1:
        settings.tol_infeas_rel = 1e-15
    settings.iterative_refinement_enable = attempt.care > 0
    rows, columns = len(cone.b), len(cone.c)
    if attempt.care > 1 or columns > _LARGE:
        settings.max_step_fraction = 0.8

    # Clarabel reads these attributes of a SciPy matrix, and reads lists much faster than arrays.
    def matrix(height: int, data: list[float], indices: list[int], indptr: list[int]) -> Any:
        shape = height, columns
        return SimpleNamespace(
            data=data, indices=indices, indptr=indptr, shape=shape, has_canonical_format=True
        )

    solution = clarabel.DefaultSolver(
        matrix(columns, [], [], [0] * (columns + 1)),
        cone.c.tolist(),
        matrix(rows, cone.entries.tolist(), cone.indices.tolist(), cone.indptr.tolist()),
        cone.b.tolist(),
        dims_to_solver_cones(cone.dims),
        settings,
    ).solve()
    x, z = np.array(solution.x), np.array(solution.z)
    status = str(solution.status)
    # After these two, one vector is a certificate and the other means nothing.
    if status.endswith("PrimalInfeasible"):
        x[:] = np.nan
    if status.endswith("DualInfeasible"):
        x[:], z[:] = np.inf, 0
    return x, z


def _run_through_cvxpy(cone: _Cone, attempt: Attempt, compiled: _Compiled) -> tuple[Array, Array]:
    matrix, zero, tolerance = cone.matrix(), cone.dims.zero, attempt.tolerance
    data = {"c": cone.c, "dims": cone.dims}
    options: dict[str, float]
    if attempt.solver == "SCS":
        data |= {"A": matrix, "b": cone.b}
        options = {"eps_abs": tolerance, "eps_rel": tolerance, "max_iters": 20_000}
        if math.isfinite(attempt.seconds):
            options["time_limit_secs"] = max(attempt.seconds, 1e-3)
    else:
        data |= {"G": matrix[zero:], "h": cone.b[zero:]}
        data |= {"A": matrix[:zero], "b": cone.b[:zero]} if zero else {"A": None, "b": None}
        options = {"abstol": tolerance, "reltol": tolerance, "feastol": tolerance, "max_iters": 200}
    raw = compiled.chain.solver.solve_via_data(data, False, False, options)
    if attempt.solver == "SCS":
        x, z, flag = raw["x"], raw["y"], raw["info"]["status_val"]
        interrupted, infeasible, unbounded = flag == -5, flag in (-2, -7), flag in (-1, -6)
    else:
        x, z, flag = raw["x"], np.concatenate([raw["y"], raw["z"]]), raw["info"]["exitFlag"]
        interrupted, infeasible, unbounded = flag == -4, flag in (1, 11), flag in (2, 12)
    if interrupted:  # Both solvers catch Ctrl-C themselves.
        raise KeyboardInterrupt
    if unbounded:
        return np.full(len(x), np.inf), np.zeros(len(z))
    return np.full(len(x), np.nan) if infeasible else x, z
