"""A `Model` with one objective, as a fractional program; and the way back to a `Result`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING, Equality, Inequality
from cvxdas.conic.nodes import same
from cvxdas.conic.vectors import picked
from cvxdas.fractional.driver import solve_formulation
from cvxdas.fractional.fixing import evaluator
from cvxdas.fractional.formulation import Formulation
from cvxdas.fractional.objectives import Ratio, Ratios
from cvxdas.fractional.options import Options
from cvxdas.model.infeasibility import why_infeasible
from cvxdas.model.parts import Parts
from cvxdas.model.tidy import tidy
from cvxdas.outcome import Array, Location, Status, relative_gap
from cvxdas.system.allocation import Allocation, full_power
from cvxdas.system.inner import Duals
from cvxdas.system.result import Prices, Result, where_priced
from cvxdas.tolerances import SUM_GAP

_REPORTED = "rate", "consumed", "harvested"


class ModelProgram:
    """The program that one call solves or evaluates.

    Attributes:
        sign: −1 if the objective is minimised, which is maximising its negative.
        needy: The users that have a demand, and so a row in `demands`.
        limits: The paper's constraints but the demands, by the name of the field behind each.
    """

    def __init__(
        self,
        model: Parts,
        objective: Any,
        added: list[cp.Constraint],
        unit: str,
        read_names: Callable[[], Mapping[int, str]],
    ) -> None:
        scenario = model.scenario
        self.model, self.added, self.unit = model, added, unit
        self._pieces = _in_pieces([objective, *added])
        self.needy = np.flatnonzero(scenario.min_energy)
        with BUILDING:
            in_a_row = cp.reshape(model.time_share, (1, scenario.users), order="F")
            every_port = np.ones((scenario.ports, 1)) @ in_a_row
            self.limits = {
                "max_power": model.energy <= cp.multiply(full_power(scenario), every_port),
                "frame length": model.airtime <= 1,
            }
            if scenario.min_time_share.any():
                self.limits["min_time_share"] = model.time_share >= scenario.min_time_share
            self.demands = []
            if self.needy.size:
                harvested = picked(model.harvested, self.needy)
                self.demands = [harvested >= scenario.min_energy[self.needy]]
            self._parts = {name: getattr(model, name) for name in ("airtime", *_REPORTED)}
            names = read_names()  # Reading the parts above has named more of them.
            self.sizes = dict.fromkeys([model.time_share, *model.energy.variables()], 1.0)
            roles = {id(self.limits["frame length"]): "airtime"}
            roles |= {id(demands): "harvested" for demands in self.demands}
            constraints = [*added, *self.limits.values(), *self.demands]
            self.formulation = Formulation(objective, constraints, names, roles, self.sizes)
        self.sign = self.formulation.sense

    def serves(self, objective: Any, added: list[cp.Constraint], unit: str) -> bool:
        """Whether this is still the program for these, so that it need not be compiled again."""
        return (
            unit == self.unit
            and all(getattr(self.model, name) is part for name, part in self._parts.items())
            and same(self._pieces, _in_pieces([objective, *added]))
        )

    def share_duals(self, added: list[cp.Constraint]) -> None:
        """Leave the shadow prices in constraints that are twins of those that were solved."""
        for twin, solved in zip(added, self.added, strict=True):
            for theirs, ours in zip(twin.dual_variables, solved.dual_variables, strict=True):
                theirs.save_value(ours.value)

    def solve(self, options: Options) -> Result:
        solution = solve_formulation(self.formulation, options)
        fields = {name: value for name, value in vars(solution).items() if name != "point"}
        fields |= {"scenario": self.model.scenario, "scheme": "model", "unit": self.unit}
        if solution.status is Status.INFEASIBLE:
            return Result(**fields | self._why_infeasible(options))
        if math.isnan(solution.value):
            return Result(**fields)
        solved = self.formulation.solved()
        wanted = options.gap or (solved.gap if solved else SUM_GAP)
        loss = min(max(wanted - solution.gap, 0) / 2, wanted / 100)
        # Both are of the maximisation, until they are reported.
        value = tidy(self.model, self.formulation, self.sign * solution.value, loss)
        bound = max(value, self.sign * solution.bound)
        ends = {"value": self.sign * value, "bound": self.sign * bound}
        fields |= ends | {
            "gap": solution.gap if ends["value"] == solution.value else relative_gap(value, bound),
            "history": (
                *solution.history[:-1],
                solution.history[-1]._replace(value=ends["value"], bound=ends["bound"]),
            ),
        }
        point = self._allocation()
        return Result(**fields, **point, duals=self._duals(), prices=self._prices(point))

    def _allocation(self) -> dict[str, Any]:
        model = self.model
        point = Allocation.from_energy(model.scenario, model.time_share.value, model.energy.value)
        report: dict[str, Any] = {"time_share": point.time_share, "power": point.power}
        names, values_at = self._reported
        report |= dict.fromkeys(_REPORTED, point.time_share * math.nan)
        report |= zip(names, values_at(self.formulation.present_values()), strict=True)
        if model.covariances is not None:
            # What a solver leaves in an empty slot is no beam.
            sent = np.reshape(point.power.any(axis=0), (-1, 1, 1))
            report["covariances"] = sent * np.array([c.value for c in model.covariances], complex)
        if model.ports_on is not None:
            report["ports_on"] = tuple(np.flatnonzero(model.ports_on.value).tolist())
        # A total less a user's own slot can round to just below 0.
        harvested = report["harvested"]
        dust = 1e-12 * (point.energy.sum(axis=1) @ model.scenario.gains)
        report["harvested"] = np.where(-dust <= harvested, harvested.clip(0), harvested)
        consumed = np.where(report["consumed"] == 0, math.inf, report["consumed"])
        return report | {"user_ee": report["rate"] / consumed}

    @cached_property
    def _reported(self) -> tuple[list[str], Callable[[Location], list[Array]]]:
        """The parts to report. One that the program leaves out may hold variables of its own."""
        solved, times = {v.id for v in self.formulation.typed.variables}, self.formulation.times
        parts = {name: getattr(self.model, name) for name in _REPORTED}
        parts = {n: p for n, p in parts.items() if {v.id for v in p.variables()} <= solved}
        return list(parts), evaluator(list(parts.values()), [self.model.time_share, *times])

    def _duals(self) -> Duals | None:
        """As in `solve`, those of the inner problem: for one ratio, its prices times D."""
        if self.limits["max_power"].dual_value is None:
            return None
        factor, solved = 1.0, self.formulation.solved()
        if solved and isinstance(solved.objective, Ratio):
            (below,) = solved.objective.denominators
            if all(variable.value is not None for variable in below.variables()):
                factor = evaluator([below])({v.id: v.value for v in below.variables()})[0].item()
        caps, frame = (self.limits[name].dual_value for name in ("max_power", "frame length"))
        return Duals(factor * self._on_demands(), factor * caps, factor * float(frame))

    def _on_demands(self) -> Array:
        multipliers = np.zeros(self.model.scenario.users)
        if self.demands:
            multipliers[self.needy] = self.demands[0].dual_value
        return multipliers

    def _prices(self, point: dict[str, Any]) -> Prices | None:
        scenario, on_caps = self.model.scenario, self.limits["max_power"].dual_value
        if on_caps is None:
            return None
        on_caps = on_caps * (point["power"] >= (1 - 1e-4) * full_power(scenario))
        # A port that is off has no variable, so no multiplier says what it would be worth.
        on_caps = np.where(scenario.max_power > 0, on_caps @ point["time_share"], math.nan)
        on_demands = where_priced(scenario, point["harvested"], self._on_demands())
        return Prices(0 - self.sign * on_demands, self.sign * on_caps)

    def _why_infeasible(self, options: Options) -> dict[str, Any]:
        others = [*self.added, *self.limits.values()]
        try:
            return why_infeasible(self.model, others, self.sizes, options)
        finally:
            self.formulation.write(None, {})


def are_alike(these: list[Any], those: list[Any]) -> bool:
    """Whether objectives and constraints are built alike, from the same variables and numbers."""
    return same(_in_pieces(these), _in_pieces(those))


def _in_pieces(parts: list[Any]) -> list[Any]:
    """Objectives and constraints as nested lists, which `same` can compare."""
    pieces: list[Any] = []
    for part in parts:
        inside: list[Any]
        if isinstance(part, Ratios):
            inside = [[*part.numerators], [*part.denominators], [*getattr(part, "weights", ())]]
        elif isinstance(part, Equality | Inequality | cp.Minimize | cp.Maximize):
            inside = part.args
        else:
            inside = [part if isinstance(part, cp.Expression) else id(part)]
        pieces.append([type(part).__name__, inside])
    return pieces
