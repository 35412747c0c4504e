"""Holds what cvxdas returns against the truth."""

import math
import re
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cvxdas
from cvxdas import SolveError

RIGHT, GAVE_UP, REFUSED = "right", "gave up", "refused"
WRONG = ("wrong status", "wrong value", "wrong bound", "wrong error")
INFEASIBLE, UNBOUNDED, NEGATIVE = "infeasible", "unbounded", "can be negative"

RATIO_GAP, SUM_GAP = 1e-5, 1e-3
# A point may miss its constraints by 1e-6, and our multipliers turn that into at most this much.
OVERSHOOT = 1e-5
# What rounding may cost the truth, a bound, or a value that is computed again.
ROUNDING = 1e-7


class Case(NamedTuple):
    """One problem, and its answer.

    Attributes:
        solve: From a time limit to a `Solution` or a `Result`.
        truth: The optimum, or `INFEASIBLE`, `UNBOUNDED` or `NEGATIVE` (a denominator).
        measure: From that answer to the objective at its point, and NaN if the point is infeasible.
        sense: −1 if the objective is minimised.
        exact: False if the truth is only the best point that a search found, and may be beaten.
            It is then infinite if the search found no point.
        unit: Below this size, a value's errors are measured against this size.
        is_unbounded: For a random formula, which may also be refused: whether it has no limit.
    """

    family: str
    about: str
    solve: Callable[[float], Any]
    truth: float | str
    measure: Callable[[Any], float] | None = None
    gap: float = RATIO_GAP
    sense: int = 1
    exact: bool = True
    unit: float = 0
    is_unbounded: Callable[[], bool] | None = None


def judge(case: Case, time_limit: float) -> tuple[str, str]:
    """`RIGHT`, `GAVE_UP`, `REFUSED` or one of `WRONG`, and what was returned."""
    with warnings.catch_warnings(record=True) as leaked:
        warnings.simplefilter("always")
        try:
            answer = case.solve(time_limit)
        except Exception as error:
            return _judge_error(case, error), f"{type(error).__name__}: {error}"
    if answer.interrupted:
        raise KeyboardInterrupt
    if leaked:
        return "wrong error", f"{leaked[0].category.__name__}: {leaked[0].message}"
    said = f"{answer.status}, value {answer.value:.9g}, bound {answer.bound:.9g}. {answer.message}"
    return _judge_answer(case, answer), said


def _judge_error(case: Case, error: Exception) -> str:
    if isinstance(error, SolveError):
        return GAVE_UP
    if case.is_unbounded and _is_deliberate(error):
        if not re.search(r"^the (objective|ratio) (is|appears to be) unbounded", str(error)):
            return REFUSED
        return RIGHT if case.is_unbounded() else "wrong status"
    # Where one of our denominators changes sign, the ratio is unbounded as well.
    words = {UNBOUNDED: [UNBOUNDED], NEGATIVE: [NEGATIVE, UNBOUNDED]}.get(case.truth, [])
    named = isinstance(error, ValueError) and any(word in str(error) for word in words)
    return RIGHT if named else "wrong error"


def _is_deliberate(error: Exception) -> bool:
    """Whether cvxdas itself raised this as a refusal, and it did not escape from a library."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    ours = Path(cvxdas.__file__).parent in Path(last.filename).parents
    return isinstance(error, ValueError) and ours and (last.line or "").startswith("raise")


def _judge_answer(case: Case, answer: Any) -> str:
    value, bound = case.sense * answer.value, case.sense * answer.bound
    if answer.status == INFEASIBLE:
        return RIGHT if case.truth in (INFEASIBLE, -case.sense * math.inf) else "wrong status"
    if isinstance(case.truth, str):
        if answer.status == "optimal" or (case.truth == INFEASIBLE and not math.isnan(value)):
            return "wrong status"
        return "wrong bound" if case.truth != INFEASIBLE and math.isfinite(bound) else GAVE_UP
    truth = case.sense * case.truth
    size = max(abs(truth), case.unit) if math.isfinite(truth) else case.unit
    if answer.status == "optimal" and not value >= truth - (case.gap + ROUNDING) * size:
        return "wrong status"
    if not math.isnan(value):
        at_point = case.measure(answer) if case.measure else answer.value
        honest = math.isclose(at_point, answer.value, rel_tol=ROUNDING, abs_tol=ROUNDING * size)
        if not honest or (case.exact and value > truth + OVERSHOOT * size):
            return "wrong value"
    if bound < truth - ROUNDING * size:
        return "wrong bound"
    return RIGHT if answer.status == "optimal" else GAVE_UP
