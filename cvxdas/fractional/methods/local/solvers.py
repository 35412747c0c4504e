"""One ascent on a scaled problem: SciPy's SLSQP if it is small, or an augmented Lagrangian."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from cvxdas.fractional.methods.local.lagrangian import augmented_lagrangian
from cvxdas.fractional.methods.local.scaled import Scaled
from cvxdas.outcome import Array

# SLSQP's first step is this share of the variables' size. A longer one would jump to another hill.
_FIRST_STEP = 0.15
# It is stopped after so many steps that bring it neither a better value nor nearer to feasible.
_PATIENCE = 15


def ascend(problem: Scaled, steps: int, stop: Callable[[], bool]) -> tuple[Array, Array]:
    """The last point and its multipliers, after about so many steps or once `stop` says so."""
    if not len(problem.start):
        return problem.start, np.zeros(len(problem.equal))
    if problem.is_small:
        z = problem.projected(_sequential_quadratic(problem, steps, stop))
        return z, problem.multipliers(z)
    z, multipliers = augmented_lagrangian(problem, steps, stop)
    return problem.projected(z), multipliers


class _Stopped(Exception):
    """Carries the last point out of SLSQP, whose callback cannot stop it in older releases."""


def _sequential_quadratic(problem: Scaled, steps: int, stop: Callable[[], bool]) -> Array:
    last: list[Any] = [b"", None]
    merits: list[tuple[float, float]] = []

    def values(z: Array) -> Array:
        if last[0] != z.tobytes():
            last[:] = z.tobytes(), problem.values(z)
        return last[1]

    def watch(z: Array) -> None:
        merits.append((values(z)[0], problem.violation(values(z))))
        if stop() or _has_stalled(merits):
            raise _Stopped(z)

    def constraint(kind: str, chosen: Any) -> dict[str, Any]:
        rows = 1 + np.flatnonzero(chosen)
        slopes = {"jac": lambda z: problem.linearised(z)[1][rows]}
        return {"type": kind, "fun": lambda z: values(z)[rows], **slopes}

    # SLSQP fails on an equality that repeats others, so those are left to hold by themselves.
    kinds = [("eq", _independent(problem)), ("ineq", ~problem.equal)]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            z = minimize(
                lambda z: -_FIRST_STEP * values(z)[0],
                problem.start,
                jac=lambda z: -_FIRST_STEP * problem.linearised(z)[1][0],
                method="SLSQP",
                bounds=Bounds(problem.low, problem.high),
                constraints=[constraint(kind, chosen) for kind, chosen in kinds if chosen.any()],
                callback=watch,
                options={"maxiter": steps, "ftol": 1e-12},
            ).x
    except _Stopped as stopped:
        z = stopped.args[0]
    return np.clip(z, problem.low, problem.high) if np.isfinite(z).all() else problem.start


def _has_stalled(merits: list[tuple[float, float]]) -> bool:
    """Whether the last steps changed neither value nor violation, or never came near feasible."""
    if len(merits) <= _PATIENCE:
        return False
    values, violations = np.array(merits).T
    earlier, recent = violations[:-_PATIENCE].min(), violations[-_PATIENCE:]
    if earlier > 1e-3:
        return bool(recent.min() > 0.9 * earlier)
    return bool(np.ptp(values[-_PATIENCE:]) <= 1e-10 * abs(values[-1]) and np.ptp(recent) <= 1e-10)


def _independent(problem: Scaled) -> Any:
    """The equalities, less each whose gradient at the start is a combination of earlier ones."""
    chosen, jacobian = problem.equal.copy(), problem.linearised(problem.start)[1][1:]
    basis = np.zeros((0, jacobian.shape[1]))
    for row in np.flatnonzero(chosen):
        rest = jacobian[row] - (basis @ jacobian[row]) @ basis
        chosen[row] = (length := np.linalg.norm(rest)) > 1e-9
        basis = np.vstack([basis, rest / length]) if chosen[row] else basis
    return chosen
