"""Whether an answer is right. A verdict rests only on what the reference has proven."""

import math
import reprlib
from contextlib import suppress
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxdas.files.allocation import fit_allocation
from cvxdas.outcome import Array, SolveError, Status
from cvxdas.system.scenario import Scenario
from cvxdas.validation.reference import SchemeReference, Score, percent

Answer = tuple[Array, Array] | None
"""Time shares and powers, or None for "no allocation exists"."""


class Outcome(StrEnum):
    """How a solver did on one case."""

    RIGHT = "right"
    SUBOPTIMAL = "suboptimal"
    INFEASIBLE = "infeasible"
    CRASHED = "crashed"
    UNDECIDED = "undecided"

    @property
    def failed(self) -> bool:
        return self not in (Outcome.RIGHT, Outcome.UNDECIDED)


class Judgement(NamedTuple):
    """An outcome, and the reason for it in a sentence."""

    outcome: Outcome
    reason: str = ""


def read_answer(given: Any, scenario: Scenario, field: str) -> Answer:
    """Copies of the time shares and powers in a pair, a `Result` or an `InnerSolution`."""
    given = getattr(given, "allocation", given)
    if hasattr(given, "time_share") and hasattr(given, "power"):
        given = given.time_share, given.power
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        count = f" of {len(given)}" if isinstance(given, tuple | list) else ""
        raise ValueError(
            f"{field}: expected (time_share, power), got {type(given).__name__}{count}"
        )
    if given[0] is None and given[1] is None:
        return None
    return fit_allocation(_numbers(given[0], "time_share"), _numbers(given[1], "power"), scenario)


def _numbers(given: Any, name: str) -> NDArray[Any]:
    try:
        values = np.asarray(given)
    except (TypeError, ValueError):
        raise ValueError(f"{name}: expected numbers, in rows of equal length") from None
    if values.dtype.kind not in "fiuc":
        raise ValueError(f"{name}: expected numbers, got {reprlib.repr(given)}")
    return values


def score_of(reference: SchemeReference, answer: tuple[Array, Array]) -> Score:
    """The answer's score; one that is not finite misses a constraint that says so."""
    for name, values in zip(("time_share", "power"), answer, strict=True):
        if not np.isfinite(values).all():
            *port, user = where = tuple(np.argwhere(~np.isfinite(values))[0])
            place = f"port {port[0] + 1}, user {user + 1}" if port else f"user {user + 1}"
            return Score(math.nan, [f"finite {name}, {place}: it is {values[where]}"])
    with np.errstate(all="ignore"):
        return reference.score(*answer)


def judge(reference: SchemeReference, answer: Answer) -> Judgement:
    """Feasibility first, then the value."""
    try:
        if answer is None:
            return _judge_refusal(reference)
        score = score_of(reference, answer)
        if score.violations:
            more = f", and {len(score.violations) - 1} more" if len(score.violations) > 1 else ""
            outcome, reason = Outcome.INFEASIBLE, f"It misses {score.violations[0]}{more}."
        else:
            outcome, reason = judge_value(reference, score)
        hint = likely_slip(reference, answer, score) if outcome.failed else ""
        return Judgement(outcome, f"{reason} {hint}".strip())
    except SolveError as error:
        return Judgement(Outcome.UNDECIDED, f"The reference solve failed: {error}.")


def judge_value(reference: SchemeReference, score: Score) -> Judgement:
    """Suboptimal only beside a better allocation, and right only near a proven bound."""
    status, value, bound, size, _ = reference.optimum
    if status is Status.INFEASIBLE:
        return Judgement(Outcome.UNDECIDED, "The scenario is feasible only within the tolerance.")
    sense, allowed = -1 if score.minimize else 1, reference.tolerance * size
    if math.isnan(score.value):
        return Judgement(Outcome.INFEASIBLE, "Its objective is not a number.")
    if (shortfall := sense * (value - score.value)) > allowed:
        by = percent(shortfall / size) if size else f"{shortfall:.3g}"
        best = "the optimum" if status is Status.OPTIMAL else "the best value found"
        side = "above" if score.minimize else "below"
        reason = f"Its value, {score.value:.7g}, is {by} {side} {best}, {value:.7g}."
        return Judgement(Outcome.SUBOPTIMAL, reason)
    if sense * (score.value - bound) > allowed:
        return Judgement(
            Outcome.UNDECIDED,
            f"Its value, {score.value:.7g}, passes the proven bound, {bound:.7g}. It may lean on "
            "a constraint that it misses within the tolerance.",
        )
    if status is Status.OPTIMAL or sense * (bound - score.value) <= allowed:
        return Judgement(Outcome.RIGHT)
    return Judgement(
        Outcome.UNDECIDED,
        f"Nothing better than its {score.value:.7g} was found, but the reference solve ended "
        f"'{status}' with a bound of {bound:.7g}.",
    )


@np.errstate(all="ignore")
def likely_slip(reference: SchemeReference, answer: tuple[Array, Array], score: Score) -> str:
    """A sentence, if a failed answer's powers would pass when they are read in another way."""
    time_share, power = answer
    readings = {
        "With 0 for the power in slots with no time": np.where(time_share > 0, power, 0),
        "With its power read as the energy s = τp": np.where(time_share > 0, power / time_share, 0),
        "With its power read as mW, and not W": power / 1e3,
    }
    with suppress(SolveError):
        for reading, meant in readings.items():
            other = score_of(reference, (time_share, meant))
            if not other.violations and judge_value(reference, other).outcome is Outcome.RIGHT:
                return f"{reading}, it would be optimal."
    # A square matrix has the right shape both ways round.
    if power.shape[0] == power.shape[1]:
        other, sense = score_of(reference, (time_share, power.T)), -1 if score.minimize else 1
        if not other.violations and (score.violations or sense * (other.value - score.value) > 0):
            return (
                f"Is its power transposed? The other way round it is feasible, of value "
                f"{other.value:.7g}. Give it as ports by users."
            )
    return ""


def _judge_refusal(reference: SchemeReference) -> Judgement:
    optimum = reference.optimum
    if optimum.status is Status.INFEASIBLE:
        return Judgement(Outcome.RIGHT)
    if math.isnan(optimum.value) or reference.barely_feasible:
        return Judgement(Outcome.UNDECIDED, "The reference could not settle feasibility.")
    return Judgement(
        Outcome.SUBOPTIMAL, f"It found no allocation, but one exists, of value {optimum.value:.7g}."
    )
