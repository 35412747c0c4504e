"""A `Model` as a `Statement`, in time shares and energies."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.fractional.formulation import formulation_of
from cvxdas.fractional.objectives import Ratios
from cvxdas.model.model import Model
from cvxdas.system.allocation import full_power
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme
from cvxdas.validation.reference import Point, entry_name
from cvxdas.validation.statement import Statement

_PARTS = "energy airtime radiated transmitted signal rate consumed harvested"


def scheme_statement(scenario: Scenario, scheme: Scheme, objective: Any = None) -> Statement:
    """`objective` is a function of the model, in place of the scheme's own."""
    model, fixed = Model(scenario), {}
    usual = model.user_ee if scheme.user_centric else model.network_ee
    model.objective = objective(model) if objective else usual
    if scheme.fixed_time:
        fixed["fixed time"] = model.time_share == 1 / scenario.users
    if scheme.fixed_power:
        shares = cp.vstack([model.time_share] * scenario.ports)
        fixed["fixed power"] = model.energy == cp.multiply(full_power(scenario), shares)
    return model_statement(model, fixed)


def model_statement(model: Model, more: Mapping[str, cp.Constraint] | None = None) -> Statement:
    """`more` has further constraints, by their names."""
    scenario, constraints, (scaled,) = model.scenario, model.constraints, model.energy.variables()
    # A model lists the paper's own constraints last, and only those that its scenario needs.
    fields = ["max_power", "frame length"]
    fields += [name for name in ("min_time_share", "min_energy") if getattr(scenario, name).any()]
    named = dict(zip(fields, constraints[-len(fields) :], strict=True)) | dict(more or {})
    known = {constraint.id: name for name, constraint in named.items()}
    parts = {id(getattr(model, name)): name for name in _PARTS.split()} | {id(scaled): "energy"}
    problem = cp.Problem(_as_objective(model.objective), [*constraints, *(more or {}).values()])

    def locate(point: Point) -> dict[cp.Variable, Any]:
        model.evaluate(point["time_share"], point["power"])  # It leaves the point in the variables.
        if any(variable.value is None for variable in problem.variables()):
            raise ValueError("no values were found for the variables that the variant adds")
        return {variable: np.array(variable.value) for variable in problem.variables()}

    def entry(variable: cp.Variable, at: tuple[int, ...]) -> tuple[str, float]:
        if variable is scaled:
            return entry_name("energy", at, by_users=True), model.typical_power[at]
        return entry_name(variable.name(), at, by_users=variable is model.time_share), 1.0

    def constraint(given: cp.Constraint, at: tuple[int, ...]) -> str:
        if (name := known.get(given.id)) is None:
            return formulation_of(problem).quote(given, parts) + (f" at {list(at)}" if at else "")
        if name == "min_energy" and at:
            at = (int(np.flatnonzero(scenario.min_energy)[at]),)
        return entry_name(name, at, by_users=bool(at))

    return Statement(problem, locate, entry, constraint)


def _as_objective(objective: Any) -> cp.Maximize | cp.Minimize:
    if isinstance(objective, cp.Maximize | cp.Minimize):
        return objective
    return cp.Maximize(objective.expression if isinstance(objective, Ratios) else objective)
