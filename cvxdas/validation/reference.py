"""The problems that an answer can be held against: a scheme, its inner problem, or a variant."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cvxdas.closed_form.bounds import own_best
from cvxdas.closed_form.feasibility import find_feasible
from cvxdas.model.model import Model, Variant
from cvxdas.outcome import FEASIBILITY_TOLERANCE, Array, SolveError, Status
from cvxdas.schemes import solve
from cvxdas.system.allocation import Allocation, full_power
from cvxdas.system.inner import InnerProblem
from cvxdas.system.result import Result, uninterrupted
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme, TimeLimits
from cvxdas.system.violations import find_violations
from cvxdas.validation.cases import is_feasible
from cvxdas.validation.conic_point import ConicPoint

NC_TOLERANCE, UC_TOLERANCE, INNER_TOLERANCE = 1e-4, 1e-3, 1e-5


def choose_tolerance(given: object, scheme: Scheme | Variant, inner: bool = False) -> float:
    """The relative shortfall that still counts as optimal."""
    if given is None:
        if inner:
            return INNER_TOLERANCE
        return (
            NC_TOLERANCE if isinstance(scheme, Scheme) and not scheme.user_centric else UC_TOLERANCE
        )
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 < float(given) < 1:
        raise ValueError(f"tolerance: expected a number between 0 and 1, got {given!r}")
    return float(given)


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def solve_fully(scenario: Scenario, scheme: Scheme, **options: Any) -> Result:
    """`solve`, except that Ctrl-C stops the check and not just this solve."""
    return uninterrupted(solve(scenario, scheme, **options))


def typical_inner(
    scenario: Scenario, scheme: Scheme, ratio: float, discount: float
) -> InnerProblem:
    """An inner problem of a feasible scenario: Dinkelbach's at q = `ratio`, or Jong's at a start.

    Jong's α and β are taken where every slot has the same share of the caps. At the optimum they
    can differ by many decades between users, and α has no value in a slot with no time.

    The energy prices are `discount` times the outer loop's. Below 1 that makes the optimum
    positive, so it fills the frame whether a solver takes Στ = 1 or Στ ≤ 1.
    """
    weights, prices = scenario.weights, np.full(scenario.users, ratio)
    limits = scheme.time_limits(scenario)
    if scheme.user_centric:
        feasible = find_feasible(scenario, limits)
        needed = full_power(scenario) / (1 if scheme.fixed_power else max(feasible.share, 1))
        start = Allocation(
            scenario, feasible.time_share, np.maximum(needed, own_best(scenario).power)
        )
        weights = weights * scenario.users / start.drawn_power
        prices = weights * start.user_ee
    return InnerProblem(scenario, weights, discount * prices, limits, scheme.fixed_power)


class Optimum(NamedTuple):
    """What is known of the best value. `size` is what a shortfall is measured against."""

    status: Status
    value: float
    bound: float
    size: float
    result: Result | None = None


class Score(NamedTuple):
    """An allocation's objective, and the constraints that it misses."""

    value: float
    violations: Sequence[Any]
    minimize: bool = False


@dataclass(eq=False)
class SchemeReference:
    """One of the six schemes on a scenario. The optimum is computed only if it is needed."""

    scenario: Scenario
    scheme: Any
    tolerance: float
    time_limit: float

    def question(self) -> Any:
        """What a solver is handed: a copy, so that it can change nothing here."""
        return self.scenario.replace()

    def score(self, time_share: Array, power: Array) -> Score:
        allocation = Allocation(self.scenario, time_share, power)
        return Score(self.scheme.objective(allocation), find_violations(allocation, self.scheme))

    @cached_property
    def optimum(self) -> Optimum:
        result = self._solve(gap=self.tolerance / 4, time_limit=self.time_limit)
        size = abs(result.value)
        if result.status is Status.OPTIMAL and result.gap > 0:
            # A solve measures the gap of an optimum near 0 against what it can resolve.
            size = max(size, abs(result.bound - result.value) / result.gap)
        return Optimum(result.status, result.value, result.bound, size, result)

    @cached_property
    def infeasible(self) -> bool:
        """Whether it is proven that no allocation exists."""
        return not is_feasible(self.scenario, self.scheme)

    @property
    def barely_feasible(self) -> bool:
        """Whether the demands are within the feasibility tolerance of all that can be met."""
        harder = self.scenario.min_energy * (1 + FEASIBILITY_TOLERANCE)
        return not is_feasible(self.scenario.replace(min_energy=harder), self.scheme)

    def _solve(self, **options: Any) -> Result:
        return solve_fully(self.scenario, self.scheme, **options)


class VariantReference(SchemeReference):
    """The `Model` that the function `scheme` builds."""

    barely_feasible = False

    @cached_property
    def infeasible(self) -> bool:
        try:
            return self.optimum.status is Status.INFEASIBLE
        except SolveError:
            return False

    @cached_property
    def _model(self) -> Model:
        model = self.scheme(self.scenario)
        if not isinstance(model, Model):
            raise ValueError(f"scheme: a variant must return a Model, got {type(model).__name__}")
        return model

    def score(self, time_share: Array, power: Array) -> Score:
        evaluation = self._model.evaluate(time_share, power)
        return Score(evaluation.value, evaluation.violations, evaluation.minimize)

    def _solve(self, **options: Any) -> Result:
        return uninterrupted(self._model.solve(**options))


@dataclass(eq=False)
class InnerReference(SchemeReference):
    """A scheme's inner problem, at energy prices that are `discount` times the outer loop's."""

    discount: float = 1.0

    @cached_property
    def problem(self) -> InnerProblem | None:
        """None if the scenario is infeasible: an outer loop never poses such a problem."""
        local = "jong" if self.scheme.user_centric else None
        result = self._solve(method=local, time_limit=self.time_limit)
        if not result.value > 0:
            return None
        return typical_inner(self.scenario, self.scheme, result.value, self.discount)

    @property
    def _posed(self) -> InnerProblem:
        if self.problem is None:
            raise ValueError("cases: an inner problem needs a feasible scenario")
        return self.problem

    def question(self) -> InnerProblem:
        problem = self._posed
        return InnerProblem(
            self.scenario.replace(),
            problem.rate_weights.copy(),
            problem.energy_prices.copy(),
            TimeLimits(*(limit.copy() for limit in problem.time_limits)),
            problem.fixed_power,
        )

    def score(self, time_share: Array, power: Array) -> Score:
        allocation = Allocation(self.scenario, time_share, power)
        return Score(self._posed.objective(allocation), find_violations(allocation, self.scheme))

    @cached_property
    def optimum(self) -> Optimum:
        point = ConicPoint.solve(self._posed, self.time_limit)
        status = Status.OPTIMAL if point.proven_within(self.tolerance / 4) else Status.LIMIT
        return Optimum(status, point.value, point.bound, point.size)


def reference_for(
    scenario: Scenario, scheme: Scheme | Variant, tolerance: float, time_limit: float
) -> SchemeReference:
    kind = SchemeReference if isinstance(scheme, Scheme) else VariantReference
    return kind(scenario, scheme, tolerance, time_limit)


def read_scheme(scheme: str | Variant) -> tuple[Scheme | Variant, str]:
    """A scheme or a variant, and its name in a report."""
    if isinstance(scheme, Model):
        raise ValueError("scheme: expected a function that builds the Model for any scenario")
    if callable(scheme):
        return scheme, getattr(scheme, "__name__", "variant").replace("<lambda>", "variant")
    return Scheme.parse(scheme), Scheme.parse(scheme).value
