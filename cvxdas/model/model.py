"""The paper's system as CVXPY expressions in physical units, open to change."""

from __future__ import annotations

import copy
import difflib
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cvxdas.atoms import rates
from cvxdas.conic.internals import BUILDING
from cvxdas.conic.nodes import flattened
from cvxdas.conic.solvers import choose_solver
from cvxdas.fractional import MinOfRatios, Ratio, SumOfRatios
from cvxdas.fractional.formulation import Formulation
from cvxdas.fractional.objectives import Ratios
from cvxdas.fractional.options import Options
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.loops.search import Progress
from cvxdas.model import copying, ownership
from cvxdas.model.evaluation import Evaluation, evaluate
from cvxdas.model.plain_bound import with_plain_bound
from cvxdas.model.program import ModelProgram
from cvxdas.model.stages import Definitions, Stage
from cvxdas.outcome import Array, Status
from cvxdas.system.allocation import full_power
from cvxdas.system.result import EE_UNIT, Result
from cvxdas.system.scenario import Scenario
from cvxdas.system.typical_power import typical_power


class Model:
    """Time shares and energies under 0 ≤ s ≤ τP̄, airtime ≤ 1, `min_time_share` and the demands.

    Read any part as a CVXPY expression, assign a new one (`model.rate = ...`), `add` constraints,
    and `solve`. Nothing that holds only for the paper's model is assumed. An expression that you
    have read keeps its meaning when the model changes; the objectives, the demands and whatever
    you gave as a function follow the change.

    `copy.copy`, `copy.deepcopy` and `pickle` each give an independent model, with variables and
    parameters of its own. Your functions are copied with what they refer to, so in the copy
    `model` means the copy. One that reaches the model through a module or a class cannot be copied.
    An expression of one model is refused in another, unless you pass its `constraints` too. A
    pickle is for the same versions of Python, CVXPY and cvxdas.

    Attributes:
        time_share: τ (users,), a variable.
        energy: s = τp (ports, users) in J; a scaled variable, times its unit.
        typical_power: The p (ports, users) in W by which the model is scaled.
        unit: The unit of an objective of your own, for results and plots. Set it after that.
        covariances: Each slot's S (ports, ports) in J, under energy beamforming; else None.
        ports_on: The boolean variable (ports,) of port selection; else None.
    """

    def __init__(self, scenario: Scenario) -> None:
        if not isinstance(scenario, Scenario):
            raise ValueError(f"scenario: expected a Scenario, got {type(scenario).__name__}")
        power = np.minimum(full_power(scenario), typical_power(scenario))
        scaled = cp.Variable(power.shape, name="scaled_energy", nonneg=True)
        vars(self).update(
            scenario=scenario,
            typical_power=power,
            time_share=cp.Variable(scenario.users, name="time_share", nonneg=True),
            energy=cp.multiply(power, scaled),
            unit="",
            covariances=None,
            ports_on=None,
            _definitions=Definitions(self, _STAGES),
            _added=[],
            _objective=None,
            _last_program=None,
        )
        ownership.mark(self.time_share, scaled)

    scenario: Scenario
    typical_power: Array
    time_share: cp.Variable
    energy: cp.Expression
    unit: str
    covariances: list[cp.Expression] | None
    ports_on: cp.Variable | None
    _definitions: Definitions
    _added: list[Any]
    _objective: Any
    _last_program: ModelProgram | None

    @Stage
    def gains(self) -> Array:
        """h (ports, users), the linear power gains. Numbers, not an expression."""
        return self.scenario.gains

    @Stage
    def airtime(self) -> cp.Expression:
        """Στ: the share of the frame that is in use."""
        return cp.sum(self.time_share)

    @Stage
    def radiated(self) -> cp.Expression:
        """Σₖsᵢₖ (ports,) in J: all that each port sends."""
        return cp.sum(self.energy, axis=1)

    @Stage
    def transmitted(self) -> cp.Expression:
        """Σᵢsᵢₖ (users,) in J: the radiated energy that is charged to each user."""
        return cp.sum(self.energy, axis=0)

    @Stage
    def signal(self) -> cp.Expression:
        """hₖ·sₖ (users,) in J: the energy that reaches each user in its own slot. Concave."""
        return cp.sum(cp.multiply(self.gains, self.energy), axis=0)

    @Stage
    def rate(self) -> cp.Expression:
        """Rₖ = τₖ ln(1 + signal/(σ²τₖ)) (users,) in nat/Hz. Concave."""
        typical = (self.gains * self.typical_power).sum(axis=0)
        return rates.rate(self.time_share, self.signal, 1 / self.scenario.noise, typical)

    @Stage
    def consumed(self) -> cp.Expression:
        """Tₖ = transmitted + τₖpᶜₖ (users,) in J. Convex."""
        return self.transmitted + cp.multiply(self.scenario.circuit_power, self.time_share)

    @Stage
    def beamed(self) -> cp.Expression:
        """(slots, users) in J: what the ports' signals add to each other where they meet. 0."""
        return cp.Constant(np.zeros((self.scenario.users,) * 2))

    @Stage
    def collected(self) -> cp.Expression:
        """ζ Σᵢ hᵢₖ(radiated − sᵢₖ) (users,) in J, plus ζ·beamed: all but the user's own slot."""
        efficiency = self.scenario.efficiency
        reach, beamed = self.gains * efficiency, self.beamed
        linear = self.radiated @ reach - cp.sum(cp.multiply(reach, self.energy), axis=0)
        if beamed.is_zero():
            return linear
        others = efficiency * (1 - np.eye(self.scenario.users))
        return linear + cp.sum(cp.multiply(others, beamed), axis=0)

    @Stage
    def harvested(self) -> cp.Expression:
        """Eₖ (users,) in J: what each user keeps of `collected`, which is all of it. Concave."""
        return self.collected

    @property
    def network_ee(self) -> Ratio:
        """NC-EE, ΣwR/ΣT."""
        return self._efficiency(Ratio(self.scenario.weights @ self.rate, cp.sum(self.consumed)))

    @property
    def user_ee(self) -> SumOfRatios:
        """UC-EE, Σ wR/T."""
        return self._efficiency(SumOfRatios(self.rate, self.consumed, self.scenario.weights))

    @property
    def worst_ee(self) -> MinOfRatios:
        """The least R/T of any user. Weights play no part."""
        return self._efficiency(MinOfRatios(self.rate, self.consumed))

    @property
    def objective(self) -> Any:
        """What `solve` maximises by default: `network_ee`, until you assign another.

        It may be any objective that `solve` takes, or a function that returns one.
        """
        return self.network_ee if self._objective is None else _called(self._objective)

    @objective.setter
    def objective(self, objective: Any) -> None:
        vars(self).update(_objective=objective, unit="")

    @property
    def constraints(self) -> list[cp.Constraint]:
        """A new list of every constraint, for a problem of your own. `add` changes the model."""
        return list(
            self._program(*self._posed(cp.sum(self.time_share), ())).formulation.typed.constraints
        )

    @property
    def var_dict(self) -> dict[str, cp.Variable]:
        """The variables by name, as on a `cp.Problem`. A copy's own are found here."""
        return {leaf.name(): leaf for leaf in self._leaves() if isinstance(leaf, cp.Variable)}

    @property
    def param_dict(self) -> dict[str, cp.Parameter]:
        """The parameters by name."""
        return {leaf.name(): leaf for leaf in self._leaves() if isinstance(leaf, cp.Parameter)}

    def add(self, *constraints: Any) -> Model:
        """Add CVXPY constraints, lists of them, or functions that return them when solving.

        They may be written as a paper prints them. Any new CVXPY variable in them joins the model.
        """
        entries = list(flattened(constraints))  # A generator can be read only once.
        with BUILDING:  # This refuses what is no constraint, before anything is added.
            Formulation(cp.Constant(0), list(map(_called, entries)), self._names())
        self._added.extend(entries)
        return self

    def redefine(self, **changes: Callable[[Any], Any]) -> Model:
        """Replace each named part by `change(its definition so far)`.

        Unlike an assignment, a change is called again when the parts that it reads change.
        """
        fixed = [entry for entry in self._added if not callable(entry)]
        fixed += [] if callable(self._objective) else _expressions_of(self._objective)
        self._definitions.change(changes, fixed)
        return self

    def solve(
        self,
        objective: Any = None,
        constraints: Any = (),
        *,
        method: str | None = None,
        solver: str | None = None,
        gap: float | None = None,
        time_limit: float = DEFAULT_TIME_LIMIT,
        progress: Progress | Literal[False] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        verbose: bool = False,
    ) -> Result:
        """The verified optimum. The point stays in the variables, and each constraint's shadow
        price in its `dual_value`. The options are those of `fractional.maximize`.

        Args:
            objective: `network_ee`, `user_ee`, `worst_ee`, or any objective of
                `fractional.maximize`, printed forms included. By default `self.objective`.
            constraints: More constraints, for this solve alone.
        """
        started, choice = time.perf_counter(), choose_solver(solver, solver_options, verbose)
        posed = objective, added, _ = self._posed(objective, constraints)
        if self._last_program is None or not self._last_program.serves(*posed):
            vars(self)["_last_program"] = self._checked(self._program(*posed))
        program: Any = self._last_program
        options = Options(method, choice, gap, time_limit, progress, started=started)
        result = program.solve(options)
        program.share_duals(added)
        unbounded = result.status is Status.LIMIT and not math.isfinite(result.bound)
        if unbounded and self._definitions.are_original("rate", "consumed"):
            efficiencies = self.network_ee, self.user_ee, self.worst_ee
            result = with_plain_bound(result, objective, efficiencies)
        return replace(result, seconds=time.perf_counter() - started)

    def evaluate(
        self, time_share: ArrayLike, power: ArrayLike, objective: Any = None, constraints: Any = ()
    ) -> Evaluation:
        """The objective of a given allocation, and the constraints that it misses.

        Variables that were added to the model take their best values.
        """
        program = self._checked(self._program(*self._posed(objective, constraints)))
        return evaluate(program, time_share, power)

    def _posed(self, objective: Any, constraints: Any) -> tuple[Any, list[cp.Constraint], str]:
        """The objective, the added constraints and the unit, as they are now."""
        unit = self.unit if objective is None else ""
        objective = self.objective if objective is None else _called(objective)
        added = list(flattened([constraints, [_called(entry) for entry in self._added]]))
        return objective, added, unit or getattr(objective, "unit", "")

    def _program(self, objective: Any, added: list[cp.Constraint], unit: str) -> ModelProgram:
        program = ModelProgram(self, objective, added, unit, self._names)
        ownership.mark(program.limits["max_power"])
        return program

    @staticmethod
    def _checked(program: ModelProgram) -> ModelProgram:
        ownership.refuse_strangers(
            program.formulation.typed.variables, [*program.formulation.typed.constraints]
        )
        return program

    def _leaves(self) -> list[Any]:
        """The variables and parameters of the parts, the added constraints and the objective."""
        parts = [getattr(self, stage.name) for stage in _STAGES if stage.name != "gains"]
        parts += [self.time_share, self.energy, *flattened([_called(e) for e in self._added])]
        parts += _expressions_of(_called(self._objective))
        return [leaf for part in parts for leaf in (*part.variables(), *part.parameters())]

    def __copy__(self) -> Model:
        return copy.deepcopy(self)

    def __getstate__(self) -> copying.Packed:
        vars(self)["_last_program"] = None
        packed = copying.pack(self, Model)
        copying.require_independent(packed, type(self), Model._rebuilt_leaves)
        return packed

    def __setstate__(self, packed: copying.Packed) -> None:
        copying.unpack(packed, self)

    def _rebuilt_leaves(self) -> list[Any]:
        self._definitions.forget()
        return self._leaves()

    def _names(self) -> dict[int, str]:
        names = {key: name for key, (name, _) in self._definitions.issued.items()}
        return names | {id(self.energy): "energy"}

    @staticmethod
    def _efficiency(objective: Any) -> Any:
        objective.unit = EE_UNIT
        return objective

    def __setattr__(self, name: str, value: Any) -> None:
        # A mistyped part would otherwise be stored, and the paper's model solved in silence.
        if name in ("scenario", "time_share", "energy", "typical_power"):
            raise AttributeError(f"{name} cannot be replaced; add a constraint, or a new Model")
        known = [*(stage.name for stage in _STAGES), "objective", "unit"]
        if name not in known and (close := difflib.get_close_matches(name, known, 1, 0.75)):
            raise AttributeError(f"a Model has no part {name}; did you mean {close[0]}?")
        super().__setattr__(name, value)

    @property
    def power(self) -> Any:
        """Not an expression: p = s/τ is not convex."""
        raise AttributeError(
            "a Model has no power, as p = s/τ is not convex. Use model.energy, and write p <= P "
            "as model.energy[i] <= P * model.time_share. A result has the power."
        )

    def __repr__(self) -> str:
        ports, users = self.scenario.gains.shape
        return f"<Model: {ports} ports, {users} users>"


_STAGES = [stage for stage in vars(Model).values() if isinstance(stage, Stage)]

Variant = Callable[[Scenario], Model]
"""A function from a scenario to the `Model` to solve."""


def _called(entry: Any) -> Any:
    return entry() if callable(entry) else entry


def _expressions_of(objective: Any) -> list[Any]:
    if isinstance(objective, Ratios):
        return [*objective.numerators, *objective.denominators]
    return [objective] if hasattr(objective, "args") else []
