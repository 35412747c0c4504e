"""References for the paper's system: a scheme, its inner problem, or a variant."""

from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cvxdas.closed_form.bounds import own_best
from cvxdas.closed_form.feasibility import find_feasible
from cvxdas.fractional.formulation import Formulation
from cvxdas.model.model import Model
from cvxdas.outcome import Status
from cvxdas.schemes import solve
from cvxdas.system.allocation import Allocation, full_power
from cvxdas.system.inner import InnerProblem
from cvxdas.system.result import Result, uninterrupted
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme
from cvxdas.system.violations import find_violations
from cvxdas.tolerances import FEASIBILITY_TOLERANCE
from cvxdas.validation.allocation_answer import likely_slip, read_answer
from cvxdas.validation.cases import is_feasible
from cvxdas.validation.conic_point import ConicPoint
from cvxdas.validation.model_statement import model_statement, scheme_statement
from cvxdas.validation.reference import (
    GAP_SHARE,
    SEARCH_TOLERANCE,
    TIGHT_TOLERANCE,
    Optimum,
    Point,
    Reference,
    Score,
    distance,
    provable_tolerance,
)
from cvxdas.validation.statement import Statement


def scheme_tolerance(scheme: Scheme) -> float:
    """NC is one ratio, and UC a sum of them."""
    return SEARCH_TOLERANCE if scheme.user_centric else TIGHT_TOLERANCE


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


class AllocationReference(Reference):
    """A problem whose answer is time shares and powers."""

    by_users: ClassVar[bool] = True

    @property
    def names(self) -> Collection[str]:
        return "time_share", "power"

    @property
    def scenario(self) -> Scenario:
        return self.data

    def read(self, given: Any, field: str) -> Point | None:
        return read_answer(given, self.scenario, field)

    def likely_slip(self, point: Point, score: Score) -> str:
        return likely_slip(self, point, score)

    def distances(self, point: Point) -> dict[str, float]:
        # The power of a slot with no time means nothing, so energies are compared.
        best = self.optimum.point or point
        energies = (each["time_share"] * each["power"] for each in (point, best))
        time = distance(point["time_share"], best["time_share"])
        return {"time_share": time, "energy": distance(*energies)}

    def _optimum_of(self, result: Result) -> Optimum:
        return Optimum.of(result, self.read(result, "result"))


@dataclass(eq=False)
class SchemeReference(AllocationReference):
    """One of the six schemes on a scenario."""

    scheme: Scheme

    def default_tolerance(self) -> float:
        return scheme_tolerance(self.scheme)

    def score(self, point: Point) -> Score:
        allocation = Allocation(self.scenario, point["time_share"], point["power"])
        return Score(self._objective(allocation), find_violations(allocation, self.scheme))

    def solve(self) -> Optimum:
        gap, seconds = GAP_SHARE * self.tolerance, self.time_limit
        return self._optimum_of(solve(self.scenario, self.scheme, gap=gap, time_limit=seconds))

    def stated(self) -> AbstractContextManager[Statement]:
        return nullcontext(scheme_statement(self.scenario, self.scheme))

    @cached_property
    def infeasible(self) -> bool:
        return not is_feasible(self.scenario, self.scheme)

    @property
    def barely_feasible(self) -> bool:
        harder = self.scenario.min_energy * (1 + FEASIBILITY_TOLERANCE)
        return not is_feasible(self.scenario.replace(min_energy=harder), self.scheme)

    def _objective(self, allocation: Allocation) -> float:
        return self.scheme.objective(allocation)


@dataclass(eq=False)
class InnerReference(SchemeReference):
    """A scheme's inner problem."""

    problem: InnerProblem

    @classmethod
    def within(cls, outer: SchemeReference, discount: float) -> "InnerReference | None":
        """At `discount` times the outer loop's energy prices. None if that loop would pose none."""
        scenario, scheme, seconds = outer.scenario, outer.scheme, outer.time_limit
        local = "jong" if scheme.user_centric else None
        result = solve_fully(scenario, scheme, method=local, time_limit=seconds)
        if not result.value > 0:
            return None
        problem = typical_inner(scenario, scheme, result.value, discount)
        return cls(scenario, outer.asked_tolerance, seconds, scheme, problem)

    @property
    def question(self) -> InnerProblem:
        return self.problem

    def default_tolerance(self) -> float:
        return TIGHT_TOLERANCE

    def solve(self) -> Optimum:
        found = ConicPoint.solve(self.problem, self.time_limit)
        status = Status.OPTIMAL if found.proven_within(GAP_SHARE * self.tolerance) else Status.LIMIT
        return Optimum(status, found.value, found.bound, found.size, self.read(found, "result"))

    def stated(self) -> AbstractContextManager[Statement]:
        def objective(model: Model) -> Any:
            inner = self.problem
            return inner.rate_weights @ model.rate - inner.energy_prices @ model.consumed

        return nullcontext(scheme_statement(self.scenario, self.scheme, objective))

    def _objective(self, allocation: Allocation) -> float:
        return self.problem.objective(allocation)


@dataclass(eq=False)
class VariantReference(AllocationReference):
    """A `Model`."""

    model: Model

    @property
    def scenario(self) -> Scenario:
        return self.model.scenario

    def default_tolerance(self) -> float:
        return provable_tolerance(Formulation(self.model.objective, self.model.constraints))

    def score(self, point: Point) -> Score:
        evaluation = self.model.evaluate(point["time_share"], point["power"])
        return Score(evaluation.value, evaluation.violations, evaluation.minimize)

    def solve(self) -> Optimum:
        gap = GAP_SHARE * self.tolerance
        return self._optimum_of(self.model.solve(gap=gap, time_limit=self.time_limit))

    def stated(self) -> AbstractContextManager[Statement]:
        return nullcontext(model_statement(self.model))
