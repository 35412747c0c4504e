"""The objective that a solver reports, held against the objective at its own point."""

import math
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.validation.point_answer import as_numbers
from cvxdas.validation.reference import Reference, Score

_LN2, _LN10 = math.log(2), math.log(10)
_CONSTANTS = {"1": 1.0, "2": 2.0, "4": 4.0, "10": 10.0, "1000": 1e3, "10⁶": 1e6, "√2": math.sqrt(2)}
_CONSTANTS |= {"ln 2": _LN2, "(2 ln 2)": 2 * _LN2, "ln 10": _LN10, "log₂ 10": _LN10 / _LN2}
_CONSTANTS |= {"e": math.e, "π": math.pi}


def read_claims(claims: object) -> str | None:
    """The name of the entry that holds the claim, if there is one."""
    if claims is not None and not (isinstance(claims, str) and claims):
        raise ValueError(
            "claims: expected the name of the entry in which an answer reports its objective, "
            f"got {claims!r}"
        )
    return claims


def split_claim(answer: Any, name: str | None, reference: Reference) -> tuple[Any, float | None]:
    """The answer without the entry that holds its claim, and that claim."""
    if name is None or answer is None:
        return answer, None
    if isinstance(answer, Mapping):
        answer = {k.name() if isinstance(k, cp.Variable) else k: v for k, v in answer.items()}
        claim = answer.get(name) if name in reference.names else answer.pop(name, None)
    else:
        claim = getattr(answer, name, None)
    if claim is None:
        if reference.read(answer, "answer") is None:
            return None, None
        raise ValueError(f"claims: the answer has no entry {name!r}")
    number = as_numbers(claim, name)
    if number.size != 1 or abs(number.item().imag) > 1e-12 * abs(number.item()):
        raise ValueError(f"{name}: expected one real number, the objective at its point")
    return answer, number.item().real


def claim_tolerance(reference: Reference, score: Score) -> float:
    """By how much a claim may differ from the objective at the point."""
    size = float(np.fmax(abs(score.value), reference.optimum.size))
    return reference.tolerance * size + score.headroom


def false_claim(reference: Reference, score: Score, claimed: float) -> str:
    """A sentence, if the claim is not the objective at this feasible point."""
    allowed = claim_tolerance(reference, score)
    if claimed == score.value or abs(claimed - score.value) <= allowed < math.inf:
        return ""
    said = f"It reports {claimed:.7g}, but the objective at its point is {score.value:.7g}."
    if abs(claimed - reference.optimum.value) <= allowed:
        return f"{said} That is the optimum, so it may return another point than it scored."
    if score.value and (name := constant_name(claimed / score.value, 1e-5)):
        return f"{said} The factor between them is {name}."
    return said


def constant_name(factor: float, within: float) -> str:
    """The usual constant, or its inverse or negative, that is nearest to a factor; or nothing."""
    named = {f"1/{name}": 1 / value for name, value in _CONSTANTS.items() if value != 1}
    named |= {name.strip("()"): value for name, value in _CONSTANTS.items()}
    name = min(named, key=lambda each: abs(abs(factor) / named[each] - 1))
    if not abs(abs(factor) / named[name] - 1) <= within or (name == "1" and factor > 0):
        return ""
    return name if factor > 0 else f"-{name}"
