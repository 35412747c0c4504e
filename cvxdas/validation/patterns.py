"""What all the failures have in common. Each pattern is checked on every one of them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.fractional.stationarity import Conditions
from cvxdas.outcome import SolveError
from cvxdas.validation.claims import constant_name
from cvxdas.validation.findings import Case, gist
from cvxdas.validation.judge import Outcome
from cvxdas.validation.subject import Subject

_LEAST_CASES = 3
# Failures that fall on the cases at random would show a pattern at most this often.
_BY_CHANCE = 0.05
# The reference's point is known to about the root of its gap, and a claim to its tolerance.
_POINT_SPREAD, _CLAIM_SPREAD = 0.02, 1e-3


def find_patterns(cases: Sequence[Case], subject: Subject) -> list[str]:
    """A sentence for each pattern."""
    return [*_factor_in_claims(cases), *_factor_in_variables(cases), *_binding(cases, subject)]


def _factor_in_claims(cases: Sequence[Case]) -> Iterator[str]:
    claims = [case.claim for case in cases if case.claim and case.claim.is_false]
    pairs = [(np.array(claim.reported), np.array(claim.actual)) for claim in claims]
    if factor := _common_factor(pairs, _CLAIM_SPREAD):
        yield (
            f"In all {len(claims)} wrong values, the reported value is {factor[0]} times the "
            f"objective at its point, {factor[1]}."
        )


def _factor_in_variables(cases: Sequence[Case]) -> Iterator[str]:
    failed = [case for case in cases if case.outcome.is_wrong_point]
    compared = [case.comparison for case in failed if case.comparison and case.comparison.optimum]
    which = "" if len(compared) == len(failed) else " that have an optimum to compare with"
    for name in compared[0].point if compared else ():
        if all(name in each.point and name in each.optimum for each in compared):
            pairs = [(each.point[name], each.optimum[name]) for each in compared]
            if factor := _common_factor(pairs, _POINT_SPREAD):
                yield (
                    f"In all {len(compared)} wrong points{which}, {name} is {factor[0]} times "
                    f"the optimum's, {factor[1]}."
                )


def _binding(cases: Sequence[Case], subject: Subject) -> Iterator[str]:
    """A constraint that binds at the optimum of every failure, or of none, unlike elsewhere."""
    judged = [case for case in cases if case.solvable and case.outcome is not Outcome.UNDECIDED]
    failed = np.array([case.outcome.failed for case in judged], dtype=bool)
    count, others = int(failed.sum()), int((~failed).sum())
    if count < 2 or math.comb(len(judged), count) * _BY_CHANCE < 1:
        return
    try:
        found = [_binding_at(case, subject) for case in judged]
    except (ValueError, SolveError):
        return
    feasible = "" if all(case.solvable for case in cases) else "Among the feasible cases: "
    first, patterns = int(failed.argmax()), []
    for key, (name, state) in found[first].items():
        if not all(key in each for each in found):
            continue
        alike = np.array([each[key][1] == state for each in found])
        chance = math.comb(int(alike.sum()), count) / math.comb(len(judged), count)
        if alike[failed].all() and chance <= _BY_CHANCE:
            if any(each[key][0] != name for each in found):
                position = next(n for n, case in enumerate(cases, 1) if case is judged[first])
                name += f" (as in case {position})"
            said = (
                f"{feasible}It fails only where {name} {'binds' if state else 'is slack'} at the "
                f"optimum: that is so in all {count} failures, and in "
                f"{int(alike[~failed].sum()) or 'none'} of the {others} right cases."
            )
            patterns.append((chance, said))
    yield from (said for chance, said in patterns if chance == min(patterns)[0])


def _binding_at(case: Case, subject: Subject) -> dict[tuple[str, str], tuple[str, bool]]:
    """Each constraint's name and whether it binds, by a key that is the same in every case."""
    if case.optimum is None:
        raise ValueError("its optimum is not known")
    with subject.reference(case.scenario).stated() as statement:
        binding = Conditions(statement.problem).binding(statement.locate(case.optimum))
        named = [(statement.constraint(constraint, ()), binds) for constraint, binds in binding]
    found = {(name.partition("`")[0], gist(name)): (name, binds) for name, binds in named}
    if len(found) < len(named):
        raise ValueError("two constraints differ only in their numbers")
    return found


@np.errstate(all="ignore")
def _common_factor(
    pairs: Sequence[tuple[NDArray[Any], NDArray[Any]]], most: float
) -> tuple[str, str] | None:
    """The one factor, other than 1, between each pair's arrays, and how closely it holds."""
    if len(pairs) < _LEAST_CASES:
        return None
    factors = [np.vdot(right, given).real / np.vdot(right, right).real for given, right in pairs]
    factor = float(np.median(factors))
    errors = [np.abs(given / factor - right).max() / np.abs(right).max() for given, right in pairs]
    spread = float(np.max(errors))
    if not (spread <= most and abs(factor - 1) > 10 * spread + most / 20):
        return None
    name = constant_name(factor, spread + 1e-6)
    text = f"{factor:.4g}"
    within = 10 ** math.ceil(math.log10(max(spread, 1e-4))) if spread < 0.01 else most
    return f"{name} = {text}" if name not in ("", text) else text, f"to within {100 * within:g}%"
