"""Calling the conic solvers.

Each returns (x, z). If it claims infeasibility, x is NaN and z is its certificate. If it claims
unboundedness, z is NaN and x is the ray.
"""

import contextlib
import re
import threading
import time
from functools import partial
from types import SimpleNamespace
from typing import Any

import clarabel
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from cvxdas.conic.any_solver import TIME_OPTIONS, run_any_solver, with_time_limit
from cvxdas.conic.choice import (
    Solver,
    SolverChoice,
    SolverFailure,
    SolverSettings,
    SolverUnusable,
    choose_solver,
    solver_order,
)
from cvxdas.conic.cone import Cone, Vectors
from cvxdas.conic.quiet import quietly
from cvxdas.conic.waiting import SLOW_ENTRIES, forward_interrupt, run_with_timeout
from cvxdas.conic.worker import NoWorker, in_worker
from cvxdas.outcome import Array

__all__ = ["Solver", "SolverChoice", "SolverSettings", "choose_solver", "run", "solver_order"]

# Clarabel's default step stalls on programs with more variables than this.
_LARGE = 1000
# With more entries or a higher `factor_cost`, one step of a solver can take half a second.
_HUGE_ENTRIES, _HUGE_COST = 200_000, 3e9
# The most entries at which a solver that gets its data through Python still stops in time.
# CVXPY hands SCIP its cones one by one, at a cost that grows with the square of their number.
_IN_PROCESS_ENTRIES, _SCIP_IN_PROCESS_ENTRIES = 50_000, 1000
_DIVERGED = 1e60  # A solver that returns more than this has diverged.


def run(cone: Cone, settings: SolverSettings) -> Vectors | None:
    """Solve; None if the solver lacks one of the cones, fails, or returns no numbers.

    The reason for a failure of the user's own solver is recorded on `settings.choice`.
    """
    if not (np.isfinite(cone.entries).all() and np.isfinite(cone.b).all()):
        return None
    choice = settings.choice if isinstance(settings.choice, SolverChoice) else SolverChoice("")
    is_chosen = choice.name == settings.solver
    if is_chosen and isinstance(choice.failure, SolverUnusable):
        return None
    started = time.perf_counter()
    try:
        solved = _run_stoppably(cone, settings)
    except SolverFailure as failure:
        if is_chosen:
            # A solver that ran out of time is not asked again, so another gets the overtime.
            late = choice.named and 0 < settings.seconds <= time.perf_counter() - started
            choice.failure = SolverUnusable("it ran out of time") if late else failure
        return None
    if not is_chosen:
        choice.substitute = settings.solver
    return solved


def _run_stoppably(cone: Cone, settings: SolverSettings) -> Vectors:
    """Solve in this process if the solver will stop in time, and else in one that we can end."""
    if _needs_worker(cone, settings.solver):
        deadline = time.time() + settings.seconds
        work = partial(_run_until, cone, settings._replace(kept=None), deadline)
        with contextlib.suppress(NoWorker):
            if solved := in_worker(work, settings.seconds, settings.verbose):
                return solved
            raise SolverFailure("its process ended without an answer")
    return _run_here(cone, settings)


def _needs_worker(cone: Cone, solver: str) -> bool:
    entries = len(cone.entries)
    if solver in ("CLARABEL", "SCS"):
        return entries > _HUGE_ENTRIES or (solver != "SCS" and cone.factor_cost() > _HUGE_COST)
    if solver in ("ECOS", "SCIPY"):  # They get no time limit, but are quick on a small program.
        return entries > SLOW_ENTRIES
    most = _SCIP_IN_PROCESS_ENTRIES if solver == "SCIP" else _IN_PROCESS_ENTRIES
    return solver not in TIME_OPTIONS or entries > most


def _run_until(cone: Cone, settings: SolverSettings, deadline: float) -> Vectors:
    return _run_here(cone, settings._replace(seconds=deadline - time.time()))


def _run_here(cone: Cone, settings: SolverSettings) -> Vectors:
    direct = {"CLARABEL": _run_clarabel, "SCS": _run_scs, "ECOS": _run_ecos}.get(settings.solver)
    try:
        if direct is None:
            solved = run_any_solver(
                cone, settings.solver, settings.options, settings.verbose, settings.seconds
            )
        elif len(cone.entries) > SLOW_ENTRIES:
            solved = run_with_timeout(lambda stop: direct(cone, settings, stop), settings.seconds)
        else:
            solved = direct(cone, settings, None)
    except (KeyboardInterrupt, SystemExit, MemoryError, SolverFailure):
        raise
    except BaseException as error:  # A panic in Clarabel is no `Exception`.
        reason = " ".join(str(error).split()) or type(error).__name__
        if re.search("licen[cs]e", reason, re.IGNORECASE):
            raise SolverUnusable(reason) from error
        if settings.options and isinstance(error, Exception):
            raise ValueError(f"solver_options: {settings.solver} refused them: {error}") from error
        raise SolverFailure(reason) from error
    if solved is None:
        raise SolverFailure("it ran out of time")
    absent = [np.isnan(vector).all() for vector in solved]
    bounded = [np.abs(vector).max(initial=0) < _DIVERGED for vector in solved]
    if not (all(bounded) or (any(bounded) and any(absent))):
        raise SolverFailure("it diverged")
    return solved


def _run_clarabel(cone: Cone, asked: SolverSettings, stop: threading.Event | None) -> Vectors:
    kept = asked.kept if asked.care == 0 and stop is None and not asked.options else None
    key = cone.indices.tobytes(), cone.indptr.tobytes(), asked.tolerance
    if kept is not None and key in kept:
        solver = kept[key]
        solver.update(q=cone.c.tolist(), A=cone.entries.tolist(), b=cone.b.tolist())
    else:
        solver = _new_clarabel(cone, asked, to_keep=kept is not None)
        if kept is not None:
            kept[key] = solver
    if stop is not None:
        solver.set_termination_callback(lambda _: stop.is_set())
    solution = solver.solve()
    status = str(solution.status)
    infeasible, unbounded = status.endswith("PrimalInfeasible"), status.endswith("DualInfeasible")
    return _with_status(np.array(solution.x), np.array(solution.z), infeasible, unbounded)


def _new_clarabel(cone: Cone, asked: SolverSettings, to_keep: bool) -> Any:
    settings = clarabel.DefaultSettings()
    # A cached solver would keep the scaling of its first data, which is wrong for the next.
    settings.equilibrate_enable = settings.presolve_enable = not to_keep
    settings.verbose = asked.verbose
    settings.max_threads = 1  # The numbers must not depend on the machine's load.
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = asked.tolerance
    settings.iterative_refinement_enable = asked.care > 0
    settings.chordal_decomposition_enable = False  # It returns only a completion of the dual.
    rows, columns = len(cone.b), len(cone.c)
    if asked.care > 1 or columns > _LARGE:
        settings.max_step_fraction = 0.8
    if asked.care <= 1 and columns > _LARGE:
        # After one short step it would change to a method that then stalls on exponential cones.
        settings.min_switch_step_length = 1e-3
    for name, value in asked.options.items():
        setattr(settings, name, value)
    settings.time_limit = min(settings.time_limit, max(asked.seconds, 1e-3))

    # Clarabel reads these attributes of a SciPy matrix, and reads lists much faster than arrays.
    def matrix(height: int, data: list[float], indices: list[int], indptr: list[int]) -> Any:
        shape = height, columns
        return SimpleNamespace(
            data=data, indices=indices, indptr=indptr, shape=shape, has_canonical_format=True
        )

    return clarabel.DefaultSolver(
        matrix(columns, [], [], [0] * (columns + 1)),
        cone.c.tolist(),
        matrix(rows, cone.entries.tolist(), cone.indices.tolist(), cone.indptr.tolist()),
        cone.b.tolist(),
        dims_to_solver_cones(cone.dims),
        settings,
    )


def _run_scs(cone: Cone, settings: SolverSettings, _: object) -> Vectors:
    dims, order = cone.dims, np.arange(len(cone.b))
    if getattr(dims, "pnd", None):
        raise SolverFailure("it takes no power cones of more than three entries")
    first = dims.zero + dims.nonneg + sum(dims.soc)
    for side in dims.psd:  # SCS packs the lower triangle, and Clarabel the upper.
        i, j = np.triu_indices(side)
        order[first : first + len(i)] = first + j * (j + 1) // 2 + i
        first += len(i)
    data = {"c": cone.c, "dims": dims, "A": cone.matrix()[order], "b": cone.b[order]}
    options: dict[str, Any] = dict.fromkeys(["eps_abs", "eps_rel"], settings.tolerance)
    options["max_iters"] = 20_000
    start = None
    if settings.start is not None:
        x, z = settings.start[0], settings.start[1][order]
        start = {"x": x, "y": z, "s": data["b"] - data["A"] @ x}
        # SCS would take hundreds of steps to find this balance of dual and primal again.
        balance = np.linalg.norm(z) / (np.linalg.norm(start["s"]) or 1)
        options["scale"] = float(np.clip(balance, 1e-4, 1e4))
    raw = _through_cvxpy(data, settings, options, start)
    flag = raw["info"]["status_val"]
    if flag == -5:
        forward_interrupt()
    return _with_status(raw["x"], raw["y"][order.argsort()], flag in (-2, -7), flag in (-1, -6))


def _run_ecos(cone: Cone, settings: SolverSettings, _: object) -> Vectors:
    dims, order = cone.dims, np.arange(len(cone.b))
    if dims.psd or dims.p3d or getattr(dims, "pnd", None):
        raise SolverFailure("it takes no semidefinite cones and no power cones")
    y = len(order) - 3 * np.arange(dims.exp) - 2
    order[y], order[y + 1] = y + 1, y  # ECOS orders an exponential cone as x, z, y.
    matrix, b, zero = cone.matrix()[order], cone.b[order], dims.zero
    data = {"c": cone.c, "dims": dims, "G": matrix[zero:], "h": b[zero:]}
    data |= {"A": matrix[:zero], "b": b[:zero]} if zero else {"A": None, "b": None}
    options = dict.fromkeys(["abstol", "reltol", "feastol"], settings.tolerance)
    raw = _through_cvxpy(data, settings, options | {"max_iters": 200})
    flag, z = raw["info"]["exitFlag"], np.concatenate([raw["y"], raw["z"]])[order]
    if flag == -4:
        forward_interrupt()
    return _with_status(raw["x"], z, flag in (1, 11), flag in (2, 12))


def _through_cvxpy(
    data: dict[str, Any], settings: SolverSettings, options: dict[str, Any], start: Any = None
) -> Any:
    deadline = time.perf_counter() + settings.seconds
    with quietly(settings.verbose, settings.seconds):
        seconds = deadline - time.perf_counter()
        options = with_time_limit(settings.solver, options | settings.options, seconds)
        solver, cache = SOLVER_MAP_CONIC[settings.solver], start and {settings.solver: start}
        return solver.solve_via_data(data, bool(start), settings.verbose, options, cache)


def _with_status(x: Array, z: Array, infeasible: bool, unbounded: bool) -> Vectors:
    return x * np.nan if infeasible else x, z * np.nan if unbounded else z
