"""A given allocation, held against a `Model`'s objective and constraints."""

import copy
import math
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cvxdas.fractional.convexity import describe
from cvxdas.fractional.driver import solve_statement
from cvxdas.fractional.statement import Statement, with_values
from cvxdas.fractional.verify import Miss, Verifier, objective_value
from cvxdas.model.posed import Posed
from cvxdas.outcome import Array, Status
from cvxdas.system.allocation import Allocation
from cvxdas.system.scheme import Scheme
from cvxdas.system.violations import Violation, find_violations

# As in (P1), a slot with no time keeps the efficiency of its power: the limit as τ → 0.
_INSTANT = 1e-100


class Evaluation(NamedTuple):
    """The objective of an allocation, what it misses, and whether less of the value is better."""

    value: float
    violations: list[Violation]
    minimize: bool


def evaluate(posed: Posed, time_share: ArrayLike, power: ArrayLike) -> Evaluation:
    """Check the constraints that the allocation settles; optimise any variables that are left."""
    model, scenario, minimize = posed.model, posed.model.scenario, posed.sign < 0
    time = _numbers(time_share, (scenario.users,), "time_share")
    watts = _numbers(power, scenario.gains.shape, "power")
    without_demand = Allocation(scenario.replace(min_energy=0), time, watts)
    violations = find_violations(without_demand, Scheme.NC_OPT)
    if not (np.isfinite(time).all() and np.isfinite(watts).all()):
        return Evaluation(math.nan, violations, minimize)

    (scaled,), unit = model.energy.variables(), model.typical_power
    time = np.maximum(time, _INSTANT)
    energy = np.maximum(watts, 0) * time / np.where(unit > 0, unit, math.inf)
    location = {model.time_share.id: time, scaled.id: energy}

    def is_settled(part: cp.Constraint | cp.Expression) -> bool:
        return all(variable.id in location for variable in part.variables())

    statement = posed.statement
    rest = [*posed.added, *posed.demands]
    if not any(violation.constraint == "frame length" for violation in violations):
        rest.append(posed.limits["frame length"])
    settled = Statement(cp.sum(model.time_share) + cp.sum(scaled), list(filter(is_settled, rest)))
    misses = Verifier(settled, location, {}).misses(location)
    violations += [_named(posed, settled, miss) for miss in misses]
    if all(variable.id in location for variable in statement.variables):
        return Evaluation(posed.sign * objective_value(statement), violations, minimize)

    verifier, objective = Verifier(statement, location, {}), copy.copy(statement.objective)
    held = [verifier.loosened(c) for c in statement.constraints if not is_settled(c)]
    objective.numerators = [with_values(block, location) for block in objective.numerators]
    objective.denominators = [with_values(block, location) for block in objective.denominators]
    held = [with_values(constraint, location) for constraint in held]
    best = solve_statement(Statement(objective, held, scaled=True))
    if best.status is Status.INFEASIBLE:
        what = "the constraints on the added variables, which no values meet"
        violations.append(Violation(what, math.nan, math.nan, math.inf, ""))
    return Evaluation(posed.sign * best.value, violations, minimize)


def _numbers(given: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name}: expected numbers of shape {shape}") from None
    if values.shape != shape:
        raise ValueError(f"{name}: expected shape {shape}, got {values.shape}")
    return values


def _named(posed: Posed, statement: Statement, miss: Miss) -> Violation:
    originals = zip(statement.constraints, statement.given, strict=True)
    constraint = next((given for c, given in originals if c is miss.constraint), miss.constraint)
    value, limit = miss.left, miss.right
    if constraint.args[0].is_constant():
        value, limit = limit, value
    if any(constraint is demands for demands in posed.demands):
        user = int(posed.needy[miss.entry[0]])
        return Violation("min_energy", value, limit, miss.relative, "J", user)
    entry = f" at {list(miss.entry)}" if miss.entry else ""
    return Violation(describe(constraint, posed.names) + entry, value, limit, miss.relative, "")
