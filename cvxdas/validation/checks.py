"""`check`: the closed forms against the conic solver, or one point against the optimum."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import cvxpy as cp

from cvxdas import closed_form
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.model.model import Model, Variant
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme
from cvxdas.validation.case_data import CaseData
from cvxdas.validation.check_point import check_point
from cvxdas.validation.claims import read_claims, split_claim
from cvxdas.validation.cross_check import cross_check
from cvxdas.validation.probes import Formulas
from cvxdas.validation.report import CheckReport
from cvxdas.validation.scheme_reference import scheme_tolerance
from cvxdas.validation.subject import Subject


def check(
    scenario: CaseData | cp.Problem,
    scheme: Any = "nc-opt",
    *,
    allocation: Any = None,
    as_printed: bool = False,
    time_update: Callable[[float, float, float], Any] | None = None,
    energy_update: Callable[[float, float, float, float, float], Any] | None = None,
    tolerance: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    claims: str | None = None,
) -> CheckReport:
    """Cross-check the paper's closed forms against the conic solver, or check one point.

    `check(problem, {"power": ...})` judges a point of a `cp.Problem`, given by its variables'
    names. Those left out take their best values, and None says that no point is feasible.

    Args:
        scenario: A `Scenario`, a `cp.Problem`, or a dict of arguments for the function `scheme`.
        scheme: One of the six. With `allocation`, also a `Model`, or a function that builds a
            `Model` or a `cp.Problem`.
        allocation: (time_share, power), a `Result` or a point, in place of the closed forms.
        as_printed: Check the formulas as the paper prints them. This fails, and says where.
        time_update, energy_update: Your own formulas, to check in place of those of the same
            name in `cvxdas.closed_form`. They get the same positional arguments, as floats.
        tolerance: The relative shortfall that counts as optimal. By default 1e-5, or 1e-3 for a
            sum of ratios, such as UC, and for non-convex terms.
        time_limit: Seconds for each solve. What a stopped solve leaves open is `undecided`.
        claims: The entry of the point that holds its objective, which is then checked too.
    """
    claims_infeasible = False
    if isinstance(scenario, cp.Problem):
        if isinstance(scheme, str) == (allocation is None):
            raise ValueError('allocation: give one point, as in check(problem, {"power": ...})')
        allocation = scheme if allocation is None else allocation
        scenario, scheme, claims_infeasible = {}, _as_function(scenario), allocation is None
    elif not (
        isinstance(scenario, Scenario) or (isinstance(scenario, Mapping) and callable(scheme))
    ):
        got = type(scenario).__name__
        raise ValueError(f"scenario: expected a Scenario or a cp.Problem, got {got}")
    scheme = _as_variant(scheme, scenario) if isinstance(scheme, Model) else scheme
    subject = Subject(scheme, tolerance, time_limit)
    own = {"time_update": time_update, "energy_update": energy_update}
    own = {field: formula for field, formula in own.items() if formula is not None}
    about_formulas = [*own, *(["as_printed"] if as_printed else [])]
    if allocation is not None or claims_infeasible:
        if about_formulas:
            raise ValueError(f"{about_formulas[0]}: it does not apply to checking an allocation")
        reference = subject.reference(scenario)
        allocation, claimed = split_claim(allocation, read_claims(claims), reference)
        point = reference.read(allocation, "allocation")
        if point is None and not claims_infeasible:
            raise ValueError("allocation: it holds no time shares and powers")
        return check_point(reference, subject.name, point, claimed)
    if claims is not None:
        raise ValueError("claims: it applies only to checking an allocation or a point")

    parsed = subject.scheme
    if not (isinstance(parsed, Scheme) and isinstance(scenario, Scenario)):
        raise ValueError("scheme: a variant has no closed forms; give an allocation to check")
    tolerance = subject.tolerance or scheme_tolerance(parsed)
    for field in about_formulas:
        if parsed.fixed_power or (parsed.fixed_time and field == "time_update"):
            raise ValueError(f"{field}: {parsed} does not use that closed form")
        if field in own and not callable(own[field]):
            raise ValueError(f"{field}: expected a function, got {type(own[field]).__name__}")
    formulas = Formulas(
        time_update or partial(closed_form.time_update, as_printed=as_printed),
        energy_update or partial(closed_form.energy_update, as_printed=as_printed),
        as_printed,
    )
    return cross_check(scenario, parsed, formulas, tolerance, time_limit, formulas_only=bool(own))


def _as_function(given: cp.Problem) -> Callable[[], cp.Problem]:
    def problem() -> cp.Problem:
        return given

    return problem


def _as_variant(model: Model, scenario: CaseData) -> Variant:
    if model.scenario != scenario:
        raise ValueError("scheme: this Model was built on another scenario")
    return lambda _: model
