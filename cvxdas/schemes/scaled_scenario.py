"""A scenario as the data of the inner problem, the units that the solver sees, and the way back."""

from functools import cached_property, lru_cache
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.closed_form.prices import cap_prices
from cvxdas.conic.cone import Values
from cvxdas.conic.internals import BUILDING
from cvxdas.conic.program import Program, Terms
from cvxdas.conic.solution import ConicSolution
from cvxdas.conic.units import Units
from cvxdas.outcome import Array
from cvxdas.schemes.inner_problem import Symbols, inner_problem, inner_problem_at_full_power
from cvxdas.schemes.ratio_tree.mccormick import Relaxation
from cvxdas.schemes.scaling import Scaling
from cvxdas.system.allocation import Allocation, full_power
from cvxdas.system.inner import Duals, InnerProblem
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import TimeLimits

# Past this many port-user pairs, compiling with parameters costs more than it saves.
PARAMETRIC_LINKS = 400
# A port that is off gets this cap in W, as its variables need a unit and some room to move in.
_OFF = 1e-100
# A demand is measured against at least this share of a typical harvest, or its row would be huge.
_LEAST_DEMAND_UNIT = 1e-3


class InnerPrograms:
    """The inner problem of one shape, and its relaxation for branch and bound, ready to solve."""

    def __init__(self, data: Symbols, fixed_time: bool, fixed_power: bool) -> None:
        self.data = data
        self.rate_weights, self.energy_prices = (cp.Parameter(data.p_c.shape) for _ in range(2))
        formulate = inner_problem_at_full_power if fixed_power else inner_problem
        objective, self.variables, self.constraints = formulate(
            data, self.rate_weights, self.energy_prices, fixed_time
        )
        self.terms = Terms(self.variables["R"], self.variables["T"], [*self.constraints.values()])
        self.inner = Program(objective, self.terms.constraints)

    @cached_property
    def relaxation(self) -> Relaxation:
        with BUILDING:
            return Relaxation(self.terms)


@lru_cache(maxsize=64)
def _parametric(shapes: tuple[Any, ...], fixed_time: bool, fixed_power: bool) -> InnerPrograms:
    with BUILDING:
        return InnerPrograms(Symbols(*map(cp.Parameter, shapes)), fixed_time, fixed_power)


class ScaledScenario:
    """A scenario bound to the inner problem of its shape.

    Attributes:
        values: The scenario, as values of the problem's parameters.
        units: The size of each variable and constraint.
        rate_unit, energy_unit: Those of R and T.
    """

    def __init__(
        self, scenario: Scenario, limits: TimeLimits, fixed_power: bool, scaling: Scaling
    ) -> None:
        self.scenario, self.limits, self.fixed_power = scenario, limits, fixed_power
        self.fixed_time = bool((limits.lower == limits.upper).all())
        self._needy = scenario.min_energy > 0
        time, caps = scaling.time, np.maximum(full_power(scenario), _OFF)
        power = caps if fixed_power else np.maximum(scaling.power, _OFF)
        data = self._symbols(caps, (scenario.snr_gains * power).sum(axis=0))
        self.values: Values = {}
        if data.P_bar.size <= PARAMETRIC_LINKS:
            shapes = tuple(array.shape for array in data)
            self.programs = _parametric(shapes, self.fixed_time, fixed_power)
            self.values = dict(zip(self.programs.data, data, strict=True))
        else:
            with BUILDING:
                self.programs = InnerPrograms(data, self.fixed_time, fixed_power)

        energy = time * power
        port_energy = energy.max(axis=1)
        harvest = port_energy @ scenario.gains * scenario.efficiency
        demand = np.maximum(scenario.min_energy, _LEAST_DEMAND_UNIT * harvest)
        self.rate_unit, self.energy_unit = time, time * (power.sum(axis=0) + scenario.circuit_power)
        sizes = dict.fromkeys(["tau", "R", "rate", "shortest", "longest"], time)
        sizes |= dict.fromkeys(["T", "consumed"], self.energy_unit)
        sizes |= dict.fromkeys(["s", "signs"], energy) | dict.fromkeys(["S", "totals"], port_energy)
        sizes |= {"caps": time * caps, "demands": np.where(self._needy, demand, 1)}
        parts = self.programs.variables | self.programs.constraints
        self.units = Units([(parts[name], sizes[name]) for name in parts if name in sizes], time)

    def _symbols(self, caps: Array, typical_snr: Array) -> Symbols:
        scenario, (lower, upper) = self.scenario, self.limits
        zeta_h = scenario.gains * scenario.efficiency * self._needy
        g_over_G = scenario.snr_gains / (1 + typical_snr)
        if self.fixed_power:
            caps, zeta_h = caps.sum(axis=0)[None], (caps * zeta_h).sum(axis=0)[None]
            g_over_G = g_over_G[:1]  # Not used, so it need not be large.
        return Symbols(
            P_bar=caps,
            p_c=scenario.circuit_power,
            zeta_h=zeta_h,
            E_bar=np.where(self._needy, scenario.min_energy, -1),  # 0 ≥ −1 never binds.
            tau_min=lower,
            # A limit of 1 repeats the frame's, and would take a share of its multiplier.
            tau_max=np.where(upper < 1, upper, 2),
            ln_G=np.log1p(typical_snr),
            one_over_G=1 / (1 + typical_snr),
            g_over_G=g_over_G,
        )

    def allocation(self, solved: ConicSolution) -> Allocation | None:
        """The solver's point, clipped into the time limits and the power caps."""
        if not np.isfinite(solved.x).all():
            return None
        scenario, (lower, upper), variables = self.scenario, self.limits, self.programs.variables
        time_share = np.minimum(np.maximum(solved.primal(variables["tau"]), lower), upper)
        spare = 1 - time_share.sum()
        room = time_share - lower if spare < 0 else np.minimum(upper - time_share, time_share)
        if room.sum() > 0:
            time_share += room * min(max(spare / room.sum(), -1), 1)
        if self.fixed_power:
            return Allocation(scenario, time_share, full_power(scenario))
        return Allocation.from_energy(scenario, time_share, solved.primal(variables["s"]))

    def harvest_prices(self, solved: ConicSolution) -> Array:
        """μ per joule, for the objective as the solver saw it."""
        return np.maximum(solved.dual(self.programs.constraints["demands"]), 0) * self._needy

    def duals(
        self, solved: ConicSolution, problem: InnerProblem, size: float, power: Array
    ) -> Duals:
        """The paper's multipliers, for an objective that was divided by `size`."""
        constraints, caps = self.programs.constraints, self.scenario.max_power[:, None]
        harvest = size * self.harvest_prices(solved)
        frame = 0.0 if self.fixed_time else size * float(solved.dual(constraints["frame"]))
        if self.fixed_power:
            return Duals(harvest, cap_prices(problem, harvest, power), frame)
        on_caps = size * solved.dual(constraints["caps"])
        if not caps.all():  # A port that is off moves too little energy to show its price.
            on_caps = np.where(caps > 0, on_caps, cap_prices(problem, harvest, power))
        return Duals(harvest, np.maximum(on_caps, 0), frame)
