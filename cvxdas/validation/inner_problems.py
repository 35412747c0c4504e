"""Posing and solving one inner problem, for those who derive its solution by hand."""

import numpy as np
from numpy.typing import ArrayLike

from cvxdas.closed_form.solver import ClosedFormSolver
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.outcome import Array, SolveError
from cvxdas.schemes.conic_solver import ConicSolver
from cvxdas.system.inner import InnerProblem, InnerSolution
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme
from cvxdas.validation.cases import is_feasible
from cvxdas.validation.conic_point import ConicPoint

_PROVEN_GAP = 1e-6


def pose_inner(
    scenario: Scenario, rate_weights: ArrayLike, energy_prices: ArrayLike, scheme: str = "nc-opt"
) -> InnerProblem:
    """The problem max Σ aₖRₖ − bₖTₖ under a scheme's constraints, with the frame filled.

    Args:
        rate_weights: a ≥ 0, once or for each user: w in Dinkelbach's method, αw in Jong's.
        energy_prices: b ≥ 0, likewise: q in Dinkelbach's method, αβ in Jong's.
        scheme: Only its ending matters: "opt", "ft" (fixed time) or "fp" (full power).
    """
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario: expected a Scenario, got {type(scenario).__name__}")
    parsed = Scheme.parse(scheme)
    weights = _for_each_user(rate_weights, scenario.users, "rate_weights")
    prices = _for_each_user(energy_prices, scenario.users, "energy_prices")
    if not is_feasible(scenario, parsed):
        raise ValueError(f"scenario: it is infeasible under {parsed}; cvxdas.solve says why")
    return InnerProblem(scenario, weights, prices, parsed.time_limits(scenario), parsed.fixed_power)


def solve_inner(problem: InnerProblem, method: str = "conic") -> InnerSolution:
    """The best allocation, and multipliers in the paper's units and signs that prove it.

    Args:
        method: "conic", or "closed-form" for the paper's route.

    Raises:
        SolveError: The duality gap is above 10⁻⁶ of Σ aₖRₖ + bₖTₖ.
    """
    if not isinstance(problem, InnerProblem):
        raise ValueError(f"problem: expected an InnerProblem, got {type(problem).__name__}")
    if method == "conic":
        solution = ConicSolver(precise=True, seconds=DEFAULT_TIME_LIMIT)(problem)
    elif method == "closed-form":
        solution = ClosedFormSolver()(problem)
    else:
        raise ValueError(f"method: expected conic or closed-form, got {method!r}")
    point = ConicPoint(problem, solution.allocation, solution.duals)
    if not point.proven_within(_PROVEN_GAP):
        raise SolveError(
            f"the {method} route got to {point.value:.7g}, but its bound is {point.bound:.7g}"
        )
    return solution


def _for_each_user(given: ArrayLike, users: int, name: str) -> Array:
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), users).copy()
    except (TypeError, ValueError):
        raise ValueError(f"{name}: expected one number, or one for each of {users} users") from None
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{name}: expected finite numbers that are not negative")
    return values
