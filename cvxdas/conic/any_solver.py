"""Calling any solver that CVXPY knows, by writing the scaled cone program as a CVXPY problem.

That problem is compiled for each solve, which is slow, but it works for every solver.
"""

import math
import time
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.choice import SolverFailure
from cvxdas.conic.cone import Cone
from cvxdas.conic.internals import BUILDING, power_cone
from cvxdas.conic.quiet import quietly, without_warnings
from cvxdas.conic.waiting import forward_interrupt, run_with_timeout
from cvxdas.outcome import Array

# The option that limits a solver's seconds, after the name of the dict that holds it, if any.
TIME_OPTIONS = {
    "COPT": ("TimeLimit",),
    "CPLEX": ("cplex_params", "timelimit"),
    "GUROBI": ("TimeLimit",),
    "HIGHS": ("time_limit",),
    "MOSEK": ("mosek_params", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "OSQP": ("time_limit",),
    "SCIP": ("scip_params", "limits/time"),
    "SCS": ("time_limit_secs",),
}


def with_time_limit(solver: str, options: dict[str, Any], seconds: float) -> dict[str, Any]:
    """The options, with the solver's own time limit set to at most these seconds."""
    if solver not in TIME_OPTIONS or math.isinf(seconds):
        return options
    *holder, name = TIME_OPTIONS[solver]
    inner = dict(options.get(holder[0], {}) if holder else options)
    given = inner.get(name, options.get(name)) or math.inf
    inner[name] = float(min(max(seconds, 1e-3), given, 1e9))
    return options | {holder[0]: inner} if holder else inner


def run_any_solver(
    cone: Cone, solver: str, options: dict[str, Any], verbose: bool, seconds: float
) -> tuple[Array, Array] | None:
    """Solve for (x, z); None if it overran. A solver that gives no duals gets z = 0."""
    deadline = time.perf_counter() + seconds
    with BUILDING, without_warnings():
        x = cp.Variable(len(cone.c))
        blocks = list(_blocks(cone, x))
        problem = cp.Problem(cp.Minimize(cone.c @ x), [constraint for constraint, _ in blocks])
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
        except cp.SolverError as error:  # It lacks one of the cones.
            raise SolverFailure(str(error)) from error

    def solve(_: object) -> Any:
        silence_this_thread()
        limited = with_time_limit(solver, options, deadline - time.perf_counter())
        raw = chain.solve_via_data(problem, data, False, verbose, limited)
        if isinstance(raw, dict) and raw.get("scip_status") == "userinterrupt":
            forward_interrupt()
        return raw

    # The waiting thread holds the lock and mutes the output, so both are undone when it returns.
    with quietly(verbose, deadline - time.perf_counter()) as silence_this_thread:
        raw = run_with_timeout(solve, deadline - time.perf_counter())
    if raw is None:
        return None
    with BUILDING, without_warnings():
        solution = chain.invert(raw, inverse)
        if solution.status not in cp.settings.SOLUTION_PRESENT:
            raise SolverFailure(f"it ended with the status {solution.status}")
        problem.unpack(solution)
    z = np.zeros(len(cone.b))
    for constraint, from_dual in blocks:
        duals = [dual.value for dual in constraint.dual_variables]
        if all(dual is not None for dual in duals):
            z += from_dual @ np.concatenate([np.ravel(dual, order="F") for dual in duals])
    return np.asarray(x.value), z


def _blocks(cone: Cone, x: cp.Variable) -> Iterator[tuple[cp.Constraint, Any]]:
    """Each constraint, and the matrix that takes its multipliers to their rows."""
    dims, matrix = cone.dims, sparse.csr_array(cone.matrix())
    identity, first = sparse.identity(len(cone.b), format="csc"), 0

    def take(count: int) -> Any:
        nonlocal first
        first += count
        return np.arange(first - count, first)

    def slack(rows: Any) -> cp.Expression:
        return cone.b[rows] - matrix[rows] @ x

    if len(rows := take(dims.zero)):
        yield -slack(rows) == 0, identity[:, rows]
    if len(rows := take(dims.nonneg)):
        yield slack(rows) >= 0, identity[:, rows]
    second_order = [take(size) for size in dims.soc]
    for size in sorted(set(dims.soc)):  # CVXPY compiles one constraint for many cones much faster.
        cones = np.array([rows for rows in second_order if len(rows) == size])
        heads, tails = cones[:, 0], cones[:, 1:].ravel()
        vectors = cp.reshape(slack(tails), (size - 1, len(cones)), order="F")
        yield cp.SOC(slack(heads), vectors, axis=0), identity[:, np.append(heads, tails)]
    for side in dims.psd:
        rows, (j, i) = take(side * (side + 1) // 2), np.tril_indices(side)
        share, packed = np.where(i == j, 0.5, np.sqrt(0.5)), np.arange(len(i))
        places = np.append(i + side * j, j + side * i), np.tile(packed, 2)
        unpack = sparse.csr_array((np.tile(share, 2), places))
        square = cp.reshape(unpack @ slack(rows), (side, side), order="F")
        yield square >> 0, identity[:, rows] @ unpack.T
    if len(rows := take(3 * dims.exp)):
        sides = rows.reshape(-1, 3).T
        yield cp.ExpCone(*map(slack, sides)), identity[:, sides.ravel()]
    if len(rows := take(3 * len(dims.p3d))):
        sides = rows.reshape(-1, 3).T
        u, v, w = map(slack, sides)
        yield power_cone(u, v, w, np.array(dims.p3d)), identity[:, sides.ravel()]
    for alphas in getattr(dims, "pnd", []):
        rows = take(len(alphas) + 1)
        yield (
            cp.PowConeND(slack(rows[:-1]), slack(rows[-1:])[0], np.array(alphas)),
            identity[:, rows],
        )
