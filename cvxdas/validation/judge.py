"""Whether an answer is right. A verdict rests only on what the reference has proven."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from cvxdas.outcome import SolveError, Status
from cvxdas.tolerances import FEASIBILITY_TOLERANCE
from cvxdas.validation.claims import false_claim
from cvxdas.validation.comparison import Comparison
from cvxdas.validation.reference import Point, Reference, Score, entry_name, percent

FAR, TIE = 0.05, 2e-7
"""Points this far apart, with values this close, are two optima. Near a single optimum a distance
d costs about d² of the value, which is ten thousand times as much."""


class Outcome(StrEnum):
    """How a solver did on one case."""

    RIGHT = "right"
    SUBOPTIMAL = "suboptimal"
    INFEASIBLE = "infeasible"
    CRASHED = "crashed"
    UNDECIDED = "undecided"
    TIMED_OUT = "timed out"
    WRONG_VALUE = "wrong value"

    @property
    def failed(self) -> bool:
        return self not in (Outcome.RIGHT, Outcome.UNDECIDED)

    @property
    def is_wrong_point(self) -> bool:
        return self in (Outcome.SUBOPTIMAL, Outcome.INFEASIBLE)


class Measures(NamedTuple):
    """How a feasible point compares with the reference's. NaN where there is no such pair.

    Attributes:
        shortfall: By what share its value is worse. It is negative where the value is better.
        distance: The largest difference in any variable, as a share of that variable's size.
        farthest: The name of that variable.
        proven: Whether the reference's value is proven optimal, and not just the best found.
    """

    shortfall: float = math.nan
    distance: float = math.nan
    farthest: str = ""
    proven: bool = False

    @property
    def another_optimum(self) -> bool:
        """Whether the point is far from the reference's, and yet just as good."""
        return self.proven and self.distance > FAR and abs(self.shortfall) <= TIE


class Claim(NamedTuple):
    """The objective that a solver reports, and the one at its point."""

    reported: float
    actual: float
    is_false: bool


class NotFinite(str):
    """Says that an entry of an answer is NaN or infinite."""


class Judgement(NamedTuple):
    """An outcome, the reason for it in a sentence, and what lies behind it."""

    outcome: Outcome
    reason: str = ""
    measures: Measures = Measures()
    violations: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    claim: Claim | None = None
    whole: Point | None = None


def score_of(reference: Reference, point: Point) -> Score:
    """The point's score; one that is not finite has a violation that says so."""
    for name, values in point.items():
        if not np.isfinite(values).all():
            entry = tuple(np.argwhere(~np.isfinite(values))[0].tolist())
            place = entry_name(name, entry, reference.by_users)
            said = f"{place} is not a finite number: it is {values[entry]}"
            return Score(math.nan, [NotFinite(said)])
    with np.errstate(all="ignore"):
        return reference.score(point)


def judge(reference: Reference, point: Point | None, claimed: float | None = None) -> Judgement:
    """The judgement of a point, or of the answer that there is none."""
    try:
        if point is None:
            return _judge_refusal(reference)
        score = score_of(reference, point)
        found = judge_score(reference, point, score, claimed)
        hint = reference.likely_slip(point, score) if found.outcome.is_wrong_point else ""
        return found._replace(reason=f"{found.reason} {hint}".strip())
    except SolveError as error:
        return Judgement(Outcome.UNDECIDED, f"The reference solve failed: {error}.")


def judge_score(
    reference: Reference, point: Point, score: Score, claimed: float | None
) -> Judgement:
    """Feasibility first, then the value, and then the value that the solver `claimed`."""
    if score.violations:
        found = Judgement(Outcome.INFEASIBLE, _missed(score))
    else:
        found = judge_value(reference, score)._replace(measures=measure(reference, point, score))
    found = found._replace(
        violations=tuple(map(str, score.violations)),
        left_out=reference.left_out(point),
        whole=score.whole or point,
    )
    if claimed is None or found.outcome is Outcome.INFEASIBLE:
        return found
    objection = false_claim(reference, score, claimed)
    if objection and found.outcome.failed:
        found = found._replace(reason=f"{found.reason} {objection}")
    elif objection:
        found = found._replace(outcome=Outcome.WRONG_VALUE, reason=objection)
    return found._replace(claim=Claim(claimed, score.value, bool(objection)))


def judge_value(reference: Reference, score: Score) -> Judgement:
    """Suboptimal only beside a better point, and right only near a proven bound."""
    status, value, bound, size, *_ = reference.optimum
    if math.isnan(score.value):
        return Judgement(Outcome.INFEASIBLE, "Its objective is not a number.")
    if status is Status.INFEASIBLE:
        return Judgement(Outcome.UNDECIDED, "The case is feasible only within the tolerance.")
    sense, allowed = -1 if score.minimize else 1, reference.tolerance * size
    shortfall = sense * (value - score.value)
    if shortfall > allowed + score.headroom:
        by = percent(shortfall / size) if size else f"{shortfall:.3g}"
        by = by if shortfall < math.inf else "infinitely far"
        best = "the optimum" if status is Status.OPTIMAL else "the best value found"
        side = "above" if score.minimize else "below"
        reason = f"Its value, {score.value:.7g}, is {by} {side} {best}, {value:.7g}."
        return Judgement(Outcome.SUBOPTIMAL, reason)
    if shortfall > allowed:
        reason = (
            "The best values of the variables that it leaves out were not found closely enough."
        )
        return Judgement(Outcome.UNDECIDED, reason)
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


def measure(reference: Reference, point: Point, score: Score) -> Measures:
    """A feasible point beside the reference's."""
    optimum = reference.optimum
    if optimum.point is None or math.isnan(score.value) or not optimum.size > 0:
        return Measures()
    shortfall = (-1 if score.minimize else 1) * (optimum.value - score.value) / optimum.size
    # Variables that are left out get the constraints' tolerance as room, which is no real gain.
    if reference.left_out(point) and -2 * FEASIBILITY_TOLERANCE < shortfall < 0:
        shortfall = 0.0
    with np.errstate(all="ignore"):
        name, distance = max(reference.distances(point).items(), key=lambda pair: pair[1])
    return Measures(shortfall, distance, name, optimum.status is Status.OPTIMAL)


def comparison_of(reference: Reference, point: Point) -> Comparison | None:
    """The point beside the reference's, if the reference has one."""
    try:
        optimum = None if reference.infeasible else reference.optimum
    except SolveError:
        return None
    if optimum is None or optimum.point is None:
        return None
    return Comparison(point, optimum.point, optimum.status is Status.OPTIMAL, reference.by_users)


def _missed(score: Score) -> str:
    """Each constraint that is missed, by the first of its entries."""
    if isinstance(score.violations[0], NotFinite):
        return f"Its {score.violations[0]}."
    entries: dict[str, list[str]] = {}
    for violation in score.violations:
        entries.setdefault(getattr(violation, "constraint", ""), []).append(str(violation))
    named = [
        first + (f", and {len(more)} more" if more else "") for first, *more in entries.values()
    ]
    return f"It misses {'; and '.join(named)}."


def _judge_refusal(reference: Reference) -> Judgement:
    optimum = reference.optimum
    if optimum.status is Status.INFEASIBLE:
        return Judgement(Outcome.RIGHT)
    if math.isnan(optimum.value) or reference.barely_feasible:
        return Judgement(Outcome.UNDECIDED, "The reference could not settle feasibility.")
    reason = f"It found no {reference.noun}, but one exists, of value {optimum.value:.7g}."
    return Judgement(Outcome.SUBOPTIMAL, reason)
