"""Why a `Model` is infeasible: how much of the demand can be met, and whose demands block it."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.fractional.driver import solve_formulation
from cvxdas.fractional.formulation import Formulation
from cvxdas.fractional.options import Options
from cvxdas.model.parts import Parts
from cvxdas.outcome import SolveError, Status
from cvxdas.system.result import explain_infeasibility

# Each round finds one group of blocking users. After so many, all who are left count as blocking.
_ROUNDS = 12
# A demand blocks if its multiplier is at least this share of the largest.
_BINDING = 1e-4


def why_infeasible(
    model: Parts, others: list[cp.Constraint], sizes: Any, options: Options
) -> dict[str, Any]:
    """The fields of a `Result` that explain it; none if there is no time to prove the share.

    `others` are all the constraints but the demands.
    """
    scenario = model.scenario
    rest, blocking = np.flatnonzero(scenario.min_energy), list[int]()
    least_share, clock = None, options.clock()
    options = replace(options, method=None, gap=None, progress=False)
    for _ in range(_ROUNDS):
        if not rest.size or clock.seconds_left <= 0:
            break
        share = cp.Variable(nonneg=True)
        rows = model.harvested[rest] / scenario.min_energy[rest] >= share
        try:
            formulation = Formulation(share, [*others, rows, share <= 2], sizes=sizes)
            best = solve_formulation(formulation, options)
        except (SolveError, ValueError):  # A share of a printed demand may be unreadable.
            break
        if best.status is Status.INFEASIBLE or (best.value >= 1 and least_share is not None):
            rest = rest[:0]
        elif best.status is Status.OPTIMAL and best.value < 1:
            least_share = best.value if least_share is None else least_share
            prices = np.ones(rest.size) if rows.dual_value is None else np.ravel(rows.dual_value)
            binding = prices >= _BINDING * prices.max()
            rest, blocking = rest[~binding], blocking + rest[binding].tolist()
        else:
            break
    if least_share is None:
        message = "The model's constraints cannot be met, even with no energy demand."
        return {} if rest.size else {"message": message, "demand_share": 0.0}
    users = tuple(sorted([*blocking, *rest.tolist()]))
    message = explain_infeasibility(scenario, users, least_share)
    return {"message": message, "demand_share": least_share, "blocking_users": users}
