"""One allocation or point against the optimum, as the rows of a report."""

import math

import numpy as np

from cvxdas.system.result import name_users
from cvxdas.system.scheme import Scheme
from cvxdas.system.violations import Violation
from cvxdas.tolerances import FEASIBILITY_TOLERANCE
from cvxdas.validation.causes import explained
from cvxdas.validation.claims import claim_tolerance, false_claim
from cvxdas.validation.judge import (
    Judgement,
    Outcome,
    comparison_of,
    judge,
    judge_score,
    judge_value,
    measure,
    score_of,
)
from cvxdas.validation.reference import Point, Reference, Score, percent
from cvxdas.validation.report import CheckReport, Level, Row, Verdict, compare
from cvxdas.validation.scheme_reference import AllocationReference, SchemeReference


def check_point(
    reference: Reference, name: str, point: Point | None, claimed: float | None = None
) -> CheckReport:
    """A row for each missed constraint, and one for the objective."""
    level = Level.ALLOCATION if isinstance(reference, AllocationReference) else Level.POINT
    if point is None:
        found = judge(reference, None)
        row = Row(level, "no feasible point", _verdict(found), note=found.reason)
        return CheckReport(reference.data, name, (row,))
    score, result = score_of(reference, point), reference.optimum.result
    rows = [_violation_row(level, violation) for violation in score.violations]
    rows = rows or [compare(level, "constraints missed", 0, 0, 0)]
    rows.append(_objective_row(level, reference, score))
    failed = any(row.verdict is Verdict.FAIL for row in rows)
    found = judge_score(reference, point, score, claimed)
    causes, explanation = explained(reference, found)
    rows[-1] = rows[-1]._replace(note=f"{rows[-1].note} {explanation}".strip())
    if claim := found.claim:
        row = compare(level, "reported value", *claim[:2], claim_tolerance(reference, score))
        verdict = Verdict.FAIL if claim.is_false else Verdict.PASS
        rows.append(row._replace(verdict=verdict, note=false_claim(reference, score, claim[0])))
    left_out = ", ".join(reference.left_out(point))
    notes = [
        result.message if result else "",
        reference.likely_slip(point, score) if failed else "",
        _idle_users(reference, point),
        left_out and f"Left out, and so given the best values: {left_out}.",
        "" if score.violations else _distance(reference, point, score),
    ]
    solved = result or reference.optimum.solution
    return CheckReport(
        reference.data,
        name,
        tuple(rows),
        {solved.method: solved} if solved else {},
        tuple(filter(None, notes)),
        dict.fromkeys(causes, 1),
        comparison_of(reference, point) if failed else None,
    )


def _verdict(judgement: Judgement) -> Verdict:
    if judgement.outcome is Outcome.RIGHT:
        return Verdict.PASS
    return Verdict.FAIL if judgement.outcome.failed else Verdict.UNDECIDED


def _violation_row(level: Level, violation: object) -> Row:
    name, _, detail = str(violation).rpartition(": ")
    row = Row(level, name or "constraint", Verdict.FAIL, note=detail)
    if not isinstance(violation, Violation):
        return row
    miss = abs(violation.value - violation.limit)
    tolerance = miss / violation.relative * FEASIBILITY_TOLERANCE
    return row._replace(
        found=violation.value, expected=violation.limit, difference=miss, tolerance=tolerance
    )


def _objective_row(level: Level, reference: Reference, score: Score) -> Row:
    _, value, bound, size, *_ = reference.optimum
    row = compare(level, "objective", score.value, value, reference.tolerance * size)
    if score.violations:
        note = f"The {level} is infeasible, so its value proves nothing."
        if size > 0 and math.isfinite(row.difference):
            side = "above" if score.value > value else "below"
            note += f" It is {percent(row.difference / size)} {side} the best feasible one found."
        return row._replace(verdict=Verdict.SKIPPED, note=note)
    found = judge_value(reference, score)
    if found.outcome is not Outcome.RIGHT:
        return row._replace(verdict=_verdict(found), note=found.reason)
    room = max(score.value - bound if score.minimize else bound - score.value, 0)
    note = f"No {level} is better by more than {room / size:.1e}, relative." if size else ""
    return row._replace(verdict=Verdict.PASS, note=note)


def _distance(reference: Reference, point: Point, score: Score) -> str:
    measures = measure(reference, point, score)
    if math.isnan(measures.distance):
        return ""
    note = (
        f"Distance from the reference's point: {measures.distance:.2g} (in {measures.farthest}), "
        "as a share of the variable's largest entry."
    )
    return note + (" It is just as good: the optimum is not unique." * measures.another_optimum)


def _idle_users(reference: Reference, point: Point) -> str:
    if not (isinstance(reference, SchemeReference) and reference.scheme is Scheme.UC_OPT):
        return ""
    scenario, time, power = reference.scenario, point["time_share"], point["power"]
    idle = np.flatnonzero((time == 0) & ~power.any(axis=0) & (scenario.weights > 0))
    if not idle.size:
        return ""
    return (
        f"No time and no power go to {name_users(scenario, tuple(idle))}. UC-EE counts a "
        "user's efficiency even with no time, so its own best power would score more than 0."
    )
