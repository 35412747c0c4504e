"""The ranges of the terms over the feasible set, and the errors that finding them reveals."""

import math

import numpy as np

from cvxdas.fractional.errors import Evidence, InvalidDenominator, Unbounded, Unsupported
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.subproblem.feasible_set import ROUGH, FeasibleSet, InnerResult
from cvxdas.outcome import Array


def denominators_are_nonneg(region: FeasibleSet, ranges: Ranges) -> bool:
    """Whether that is proven, by their ranges or by a solve. An error if one is seen below 0."""
    denominators = region.program.denominators
    if denominators.is_nonneg():
        return True
    least, negative = region.least_denominators()
    for term in np.flatnonzero(negative).tolist():
        how_far = f"{negative[term]:.3g}" if math.isfinite(negative[term]) else "minus infinity"
        raise InvalidDenominator(
            f"{region.program.name('denominator', term)} can be negative: it reaches {how_far}. "
            "Add a constraint that keeps it positive."
        )
    return bool((least >= 0).all() or (np.maximum(least, ranges.of(denominators).low) >= 0).all())


def least_denominators(region: FeasibleSet) -> Array:
    """A lower bound on each denominator, once they are known not to be negative."""
    return np.maximum(region.least_denominators().bound, 0)


def best_ratio(region: FeasibleSet, term: int, accuracy: float) -> InnerResult:
    """The most that one ratio can be; an error if it has no limit."""
    found = region.best_ratio(term, accuracy)
    if found.unbounded:
        raise unbounded(region, term, found.unbounded)
    return found


def most(region: FeasibleSet, side: int) -> Array:
    """An upper bound on each numerator (side 0) or denominator (side 1); it may be infinite."""
    bounds = np.full(region.program.size, math.inf)
    for term, pick in enumerate(np.eye(len(bounds))):
        if side == 0:
            bounds[term] = region.linear(pick, 0 * pick, ROUGH).bound
        elif region.program.affine[term]:
            bounds[term] = region.linear(0 * pick, -pick, ROUGH).bound
    return bounds


def unbounded(region: FeasibleSet, term: int, evidence: Evidence) -> Unbounded:
    """The error for a ratio that grows without limit."""
    program, remedy = region.program, "Add constraints that bound the variables."
    numerator, denominator = (program.name(side, term) for side in ("numerator", "denominator"))
    if program.size == 1 and program.constant[0]:
        return Unbounded(f"the objective is unbounded. {remedy}", evidence)
    region.least_denominators()
    why = f"{numerator} can grow without limit against {denominator}"
    if region.vanishing[term]:
        why = f"{denominator} can reach 0 faster than {numerator}"
        remedy = "Add a constraint that keeps the denominator above 0, or a constant to it."
    return Unbounded(f"the ratio is unbounded: {why}. {remedy}", evidence)


def negative_over_convex(region: FeasibleSet, term: int) -> ValueError:
    """The error for the one kind of term that no convex problem can bound."""
    program = region.program
    return Unsupported(
        f"{program.name('numerator', term)} is negative where it matters, and "
        f"{program.name('denominator', term)} is not affine. Constrain the numerator to be at "
        "least 0, or use an affine denominator."
    )
