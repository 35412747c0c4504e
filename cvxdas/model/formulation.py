"""The paper's feasible set in CVXPY, compiled once for each shape and reused for every draw.

The variables are scaled (see `Scaling`), and every number of the scenario enters as a parameter.
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.closed_form.bounds import energy_costs
from cvxdas.fractional.answer import Answer
from cvxdas.fractional.cone import Values
from cvxdas.fractional.conic import BUILDING, Program
from cvxdas.fractional.relaxation import Relaxation, Terms
from cvxdas.model.atoms import scaled_rate
from cvxdas.model.scaling import Scaling
from cvxdas.outcome import Array
from cvxdas.system.allocation import Allocation, full_power
from cvxdas.system.inner import Duals, InnerProblem
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import TimeLimits

# Past this many port-user pairs, compiling with parameters costs more than it saves.
PARAMETRIC_LINKS = 400


class Coefficients(NamedTuple):
    """A scenario in scaled form, as arrays or as the parameters that stand for them."""

    time: Any  # The unit of each time share.
    least_time: Any
    most_time: Any
    fill: Any  # The share of its cap that a unit of power is.
    signal: Any  # g·power/G, where G = 1 + g·power is the slot's typical 1 + SNR.
    log_level: Any  # ln G
    inverse_level: Any  # 1/G
    drawn: Any  # Each port's share, and the circuit's, in a unit of consumed energy.
    circuit: Any
    spent: Any  # A slot's share in a unit of its port's total energy.
    reach: Any  # What a unit of a port's total gives toward a demand.
    own_reach: Any  # The part of that which is the user's own slot.
    demand: Any


class Formulation:
    """0 ≤ s ≤ τP̄, Στ = 1, the time limits and the demands, with R and T as `terms`."""

    def __init__(self, data: Coefficients, fixed_time: bool, fixed_power: bool) -> None:
        self.data = data
        ports, users = data.fill.shape
        self.time = time = cp.Variable(users)
        rate, consumed = cp.Variable(users), cp.Variable(users)
        port_total = cp.Variable(ports)  # Keeps the matrix at O(NK) entries, not O(NK²).
        every_port = np.ones((ports, 1)) @ cp.reshape(time, (1, users), order="F")
        self.energy = energy = every_port if fixed_power else cp.Variable((ports, users))

        def per_slot(coefficient: Any) -> cp.Expression:
            return cp.sum(cp.multiply(coefficient, energy), axis=0)

        self.caps = cp.multiply(data.fill, energy) <= every_port
        self.demands = port_total @ data.reach - per_slot(data.own_reach) >= data.demand
        self.frame = data.time @ time == 1
        constraints = [
            consumed == per_slot(data.drawn) + cp.multiply(data.circuit, time),
            port_total == cp.sum(cp.multiply(data.spent, energy), axis=1),
            self.demands,
        ]
        if fixed_power:
            constraints += [rate == cp.multiply(data.log_level, time)]
        else:
            most = scaled_rate(time, per_slot(data.signal), data.log_level, data.inverse_level)
            constraints += [rate <= most, energy >= 0, self.caps]
        if fixed_time:
            constraints += [time == data.least_time]
        else:
            constraints += [self.frame, time >= data.least_time, time <= data.most_time]
        self.terms = Terms(rate, consumed, constraints)
        self.rate_weights, self.energy_prices = cp.Parameter(users), cp.Parameter(users)
        self.inner = Program(self.rate_weights @ rate - self.energy_prices @ consumed, constraints)

    @cached_property
    def relaxation(self) -> Relaxation:
        with BUILDING:
            return Relaxation(self.terms)


@lru_cache(maxsize=64)
def _parametric(shapes: tuple[Any, ...], fixed_time: bool, fixed_power: bool) -> Formulation:
    with BUILDING:
        return Formulation(Coefficients(*map(cp.Parameter, shapes)), fixed_time, fixed_power)


class Instance:
    """A scenario bound to its formulation, and the way back to physical units."""

    def __init__(
        self, scenario: Scenario, limits: TimeLimits, fixed_power: bool, scaling: Scaling
    ) -> None:
        self.scenario, self.limits, self.fixed_power = scenario, limits, fixed_power
        self.fixed_time = bool((limits.lower == limits.upper).all())
        self.scaling = scaling._replace(power=full_power(scenario)) if fixed_power else scaling
        time, power = self.scaling
        caps, gains = scenario.max_power[:, None], scenario.gains * scenario.efficiency
        snr = (scenario.snr_gains * power).sum(axis=0)
        slot_power = power.sum(axis=0) + scenario.circuit_power
        energy = time * power
        port_energy = energy.max(axis=1, keepdims=True)
        # A demand far below the typical harvest would give its row huge coefficients.
        typical = (gains * port_energy).sum(axis=0)
        needy = scenario.min_energy > 0
        self.demand_unit = np.where(needy, np.maximum(scenario.min_energy, 1e-3 * typical), np.inf)
        self.units = time, time * slot_power
        data = Coefficients(
            time=time,
            least_time=limits.lower / time,
            # A limit of 1 repeats the frame's, and would take a share of its multiplier.
            most_time=np.where(limits.upper < 1, limits.upper, 2) / time,
            fill=np.where(caps > 0, power / np.where(caps > 0, caps, 1), 1),
            signal=scenario.snr_gains * power / (1 + snr),
            log_level=np.log1p(snr),
            inverse_level=1 / (1 + snr),
            drawn=power / slot_power,
            circuit=scenario.circuit_power / slot_power,
            spent=energy / np.where(port_energy > 0, port_energy, 1),
            reach=gains * port_energy / self.demand_unit,
            own_reach=gains * energy / self.demand_unit,
            demand=np.where(needy, scenario.min_energy / self.demand_unit, -1),
        )
        self.values: Values = {}
        if power.size <= PARAMETRIC_LINKS:
            shapes = tuple(array.shape for array in data)
            self.formulation = _parametric(shapes, self.fixed_time, fixed_power)
            self.values = dict(zip(self.formulation.data, data, strict=True))
        else:
            with BUILDING:
                self.formulation = Formulation(data, self.fixed_time, fixed_power)

    def allocation(self, answer: Answer) -> Allocation | None:
        """The answer's point, clipped into the time limits and the power caps."""
        if not np.isfinite(answer.x).all():
            return None
        scenario, (lower, upper) = self.scenario, self.limits
        solved = answer.primal(self.formulation.time)
        time_share = np.minimum(np.maximum(solved * self.scaling.time, lower), upper)
        spare = 1 - time_share.sum()
        room = time_share - lower if spare < 0 else np.minimum(upper - time_share, time_share)
        if room.sum() > 0:
            time_share += room * min(max(spare / room.sum(), -1), 1)
        if self.fixed_power:
            return Allocation(scenario, time_share, full_power(scenario))
        energy = answer.primal(self.formulation.energy) * (self.scaling.time * self.scaling.power)
        return Allocation.from_energy(scenario, time_share, energy)

    def harvest_prices(self, answer: Answer) -> Array:
        """μ per joule, for the objective as the solver saw it."""
        return np.maximum(answer.dual(self.formulation.demands), 0) / self.demand_unit

    def duals(self, answer: Answer, problem: InnerProblem, size: float, power: Array) -> Duals:
        """The paper's multipliers, for an objective that was divided by `size`."""
        formulation, caps = self.formulation, self.scenario.max_power[:, None]
        harvest = size * self.harvest_prices(answer)
        frame = 0.0 if self.fixed_time else size * float(answer.dual(formulation.frame))
        if self.fixed_power:
            return Duals(harvest, cap_prices(problem, harvest, power), frame)
        per_joule = self.scaling.time * np.where(caps > 0, caps, np.inf)
        on_caps = size * answer.dual(formulation.caps) / per_joule
        if not caps.all():  # A port that is off is not in the cone program.
            on_caps = np.where(caps > 0, on_caps, cap_prices(problem, harvest, power))
        return Duals(harvest, np.maximum(on_caps, 0), frame)


def cap_prices(problem: InnerProblem, harvest_prices: Array, power: Array) -> Array:
    """υ from stationarity in s: the worth of one more joule on each port, less its cost."""
    gains = problem.scenario.snr_gains
    worth = problem.rate_weights * gains / (1 + (gains * power).sum(axis=0))
    return worth - energy_costs(problem, harvest_prices)
