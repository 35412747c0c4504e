"""A given allocation, held against a `Model`'s objective and constraints."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cvxdas.fractional.fixing import settled_misses, solve_rest
from cvxdas.fractional.options import Options
from cvxdas.fractional.problem import Miss
from cvxdas.model.covariances import by_correlations
from cvxdas.model.program import ModelProgram
from cvxdas.outcome import Array, Status
from cvxdas.system.allocation import Allocation
from cvxdas.system.scheme import Scheme
from cvxdas.system.violations import Violation, find_violations

# As in (P1), a slot with no time keeps the efficiency of its power: the limit as τ → 0.
_INSTANT = 1e-100
# Where variables are left to a solver, it is this share of the longest slot, which that can scale.
_BRIEF = 1e-12


class Evaluation(NamedTuple):
    """The objective of an allocation, what it misses, and whether less of the value is better."""

    value: float
    violations: list[Violation]
    minimize: bool


def evaluate(program: ModelProgram, time_share: ArrayLike, power: ArrayLike) -> Evaluation:
    """Check the constraints that the allocation settles; optimise any variables that are left.

    The point is left in the variables.
    """
    model, scenario, minimize = program.model, program.model.scenario, program.sign < 0
    time = _numbers(time_share, (scenario.users,), "time_share")
    watts = _numbers(power, scenario.gains.shape, "power")
    without_demand = Allocation(scenario.replace(min_energy=0), time, watts)
    violations = find_violations(without_demand, Scheme.NC_OPT)
    if not (np.isfinite(time).all() and np.isfinite(watts).all()):
        return Evaluation(math.nan, violations, minimize)

    (scaled,), unit = model.energy.variables(), model.typical_power
    formulation = program.formulation
    is_whole = {v.id for v in formulation.typed.variables} <= {model.time_share.id, scaled.id}
    time = np.maximum(time, max(_INSTANT, 0 if is_whole else _BRIEF * time.max()))
    energy = np.maximum(watts, 0) * time / np.where(unit > 0, unit, math.inf)
    location = {model.time_share.id: time, scaled.id: energy}

    sizes = {key: np.ones(()) for key in location}

    rest = [*program.added, *program.demands]
    if not any(violation.constraint == "frame length" for violation in violations):
        rest.append(program.limits["frame length"])
    misses = settled_misses(formulation, rest, location, sizes)
    violations += [_named(program, miss) for miss in misses]
    if is_whole:
        for variable in (model.time_share, scaled):
            variable.save_value(location[variable.id])
        return Evaluation(program.sign * formulation.judge().value(location), violations, minimize)

    best = solve_rest(formulation, location, Options(), sizes, by_correlations(model, location))
    if best.status is Status.INFEASIBLE:
        what = "the constraints on the added variables, which no values meet"
        violations.append(Violation(what, math.nan, math.nan, math.inf, ""))
    return Evaluation(best.value, violations, minimize)


def _numbers(given: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name}: expected numbers of shape {shape}") from None
    if values.shape != shape:
        raise ValueError(f"{name}: expected shape {shape}, got {values.shape}")
    return values


def _named(program: ModelProgram, miss: Miss) -> Violation:
    constraint = miss.constraint
    value, limit = miss.left, miss.right
    if constraint.args[0].is_constant():
        value, limit = limit, value
    if any(constraint is demands for demands in program.demands):
        user = int(program.needy[miss.entry[0]])
        return Violation("min_energy", value, limit, miss.relative, "J", user)
    entry = f" at {list(miss.entry)}" if miss.entry else ""
    return Violation(program.formulation.quote(constraint) + entry, value, limit, miss.relative, "")
