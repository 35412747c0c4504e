"""The work behind a sweep's rows: our solves, and the scoring of the user's solvers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from cvxdas import fractional
from cvxdas.conic.internals import BUILDING
from cvxdas.model.model import Variant
from cvxdas.outcome import SolveError, Status
from cvxdas.schemes import solve
from cvxdas.study.functions import Functions
from cvxdas.study.rows import (
    CRASHED,
    FAILED,
    FEASIBLE,
    NO_ANSWER,
    OPTIMUM,
    TIMED_OUT,
    Cells,
    Key,
    Row,
    one_line,
)
from cvxdas.system.allocation import Allocation
from cvxdas.system.result import EE_UNIT, STARVED_SHARE, Result, uninterrupted
from cvxdas.system.scenario import Scenario
from cvxdas.validation.case_data import CaseData, raised
from cvxdas.validation.judge import score_of
from cvxdas.validation.problem_reference import ProblemReference
from cvxdas.validation.reference import Point, Reference
from cvxdas.validation.scheme_reference import SchemeReference, VariantReference
from cvxdas.validation.subject import Subject
from cvxdas.validation.user_solver import NoAnswer


class NotAVariant(ValueError):
    """A function was given under the wrong argument, which stops the sweep."""


@dataclass(frozen=True)
class Job:
    """One solve of a scheme or a variant, with all that a worker needs for it."""

    key: Key
    scenario: Scenario
    variant: Variant | None
    options: Mapping[str, Any]
    functions: Functions

    def run(self, known: Result | None = None) -> Row:
        try:
            cells = _of_result(known or uninterrupted(self._solve()), self.functions)
        except NotAVariant:
            raise
        except Exception as error:
            cells = _failed(error)
        return _row(self.key, cells)

    def _solve(self) -> Result:
        if self.variant is None:
            return solve(self.scenario, self.key.scheme, **self.options)
        with BUILDING:  # A Dask worker runs several solves at once, in threads.
            model = self.variant(self.scenario)
        if isinstance(model, cp.Problem):
            raise NotAVariant(
                f"variants: {self.key.scheme} returned a cp.Problem, and a variant must return a "
                "Model; give that function as problem= instead"
            )
        if not callable(getattr(model, "solve", None)):
            raise TypeError(f"a variant must return a Model, not {type(model).__name__}")
        return model.solve(**self.options)


@dataclass(frozen=True)
class CaseJob:
    """The optimum and the user's solvers on one case, whose problem is built and read only once.

    Attributes:
        subject: The name of a scheme, or a function from the case to its problem.
    """

    keys: list[Key]
    case: CaseData
    subject: Any
    options: Mapping[str, Any]
    functions: Functions

    def run(self) -> list[Row]:
        try:
            with BUILDING:
                subject = Subject(self.subject, time_limit=self.options["time_limit"])
                reference = subject.reference(self.case)
        except Exception as error:
            message = f"Building the problem raised {raised(error.__cause__ or error)}."
            return [_row(key, {"status": FAILED, "message": message}) for key in self.keys]
        rows = []
        for key in self.keys:
            if key.scheme == OPTIMUM:
                rows.append(_row(key, self._optimum(reference)))
            else:
                answer, seconds = self.functions.solvers[key.scheme].run(self.case)
                rows.append(_row(key, self._scored(reference, answer) | {"seconds": seconds}))
        return rows

    def _optimum(self, reference: Reference) -> Cells:
        try:
            if isinstance(reference, VariantReference):
                result = uninterrupted(reference.model.solve(**self.options))
                return _of_result(result, self.functions)
            assert isinstance(reference, ProblemReference)
            solution = fractional.solve(reference.problem, **self.options)
        except Exception as error:
            return _failed(error)
        if solution.interrupted:
            raise KeyboardInterrupt
        if math.isnan(solution.value):
            return _outcome(solution)
        measures = self.functions.measured(self.case, solution.point, solution.message)
        return _outcome(solution) | measures

    def _scored(self, reference: Reference, answer: Any) -> Cells:
        """Only an answer that meets every constraint gets a value, which we compute ourselves."""
        if isinstance(answer, NoAnswer):
            status = NO_ANSWER if answer.says_infeasible else CRASHED
            return {"status": TIMED_OUT if answer.timed_out else status, "message": answer.reason}
        try:
            point = reference.read(answer, "It gave an unusable answer")
        except ValueError as error:
            return {"status": CRASHED, "message": str(error)}
        if point is None:
            return {"status": NO_ANSWER, "message": f"It found no {reference.noun}."}
        try:
            score = score_of(reference, point)
        except Exception as error:
            return _failed(error)
        if missed := score.violations:
            more = f", and {len(missed) - 1} more" if missed[1:] else ""
            return {"status": Status.INFEASIBLE.value, "message": f"It misses {missed[0]}{more}."}
        if not math.isfinite(score.value):
            message = f"Its objective is {score.value}, and so has no finite value."
            return {"status": Status.INFEASIBLE.value, "message": message}
        left_out = ", ".join(reference.left_out(point))
        message = left_out and f"It left out {left_out}, for which we took the best values found."
        cells = {"status": FEASIBLE, "value": float(score.value)} | _of_answer(reference, point)
        return cells | self.functions.measured(self.case, score.whole or point, message)


def _row(key: Key, cells: Cells) -> Row:
    return key, cells | {name: one_line(cells.get(name) or "") for name in ("unit", "message")}


def _failed(error: Exception) -> Cells:
    kind = "" if isinstance(error, SolveError) else f"{type(error).__name__}: "
    return {"status": FAILED, "message": f"{kind}{error}"}


def _outcome(solved: Result | fractional.Solution) -> Cells:
    cells = {"status": solved.status.value, "message": solved.message, "solver": solved.solver}
    numbers = {"value": float(solved.value), "bound": float(solved.bound)}
    return cells | {"seconds": solved.seconds} | ({} if math.isnan(solved.value) else numbers)


def _of_result(result: Result, functions: Functions) -> Cells:
    cells = _outcome(result) | {"unit": result.unit}
    if result.time_share is None:
        return cells
    point = {"time_share": result.time_share, "power": result.power}
    return cells | _totals(result) | functions.measured(result.scenario, point, result.message)


def _of_answer(reference: Reference, point: Point) -> Cells:
    """A variant may define the rates and energies anew, so only a scheme's answer gets totals."""
    if isinstance(reference, SchemeReference):
        allocation = Allocation(reference.scenario, point["time_share"], point["power"])
        return {"unit": EE_UNIT} | _totals(allocation)
    return {}


def _totals(of: Any) -> Cells:
    """The columns that describe a `Result` or an `Allocation`."""
    cells = {"throughput": of.rate.sum().item(), "consumed": of.consumed.sum().item()}
    cells["starved"] = int((of.time_share < STARVED_SHARE * of.time_share.mean()).sum())
    return cells | {f"user_ee_{user}": ee for user, ee in enumerate(of.user_ee.tolist(), 1)}
