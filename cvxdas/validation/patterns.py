"""What all the failures have in common. Each pattern is checked on every one of them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.validation.claims import constant_name
from cvxdas.validation.findings import Case
from cvxdas.validation.subject import Subject

_LEAST_CASES = 3
# The reference's point is known to about the root of its gap, and a claim to its tolerance.
_POINT_SPREAD, _CLAIM_SPREAD = 0.02, 1e-3


def find_patterns(cases: Sequence[Case], subject: Subject) -> list[str]:
    """A sentence for each pattern."""
    return [*_factor_in_claims(cases), *_factor_in_variables(cases)]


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
    if not (spread <= most and abs(factor - 1) > 5 * spread + most / 20):
        return None
    name = constant_name(factor, spread + 1e-6)
    text = f"{factor:.4g}"
    within = 10 ** math.ceil(math.log10(max(spread, 1e-4))) if spread < 0.01 else most
    return f"{name} = {text}" if name not in ("", text) else text, f"to within {100 * within:g}%"
