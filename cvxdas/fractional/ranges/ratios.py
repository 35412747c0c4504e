"""The ranges of the terms over the feasible set, and the errors that finding them reveals."""

import math

import numpy as np

from cvxdas.fractional.subproblem.feasible_set import Bracket, FeasibleSet
from cvxdas.outcome import Array

ROUGH = 1e-4
# A denominator below this share of its own terms cannot be told from 0...
VANISHING = 1e-7
# ...and nor can one below this share of its size at the centre.
_NOTHING = 1e-14


def denominators_are_nonneg(region: FeasibleSet) -> bool:
    """Whether that is proven, by their form or by a solve. An error if one is seen below 0."""
    denominators = region.program.denominators
    if denominators.is_nonneg():
        return True
    region.least_denominators = least = _least_denominators(region)
    unproven = np.flatnonzero(least < 0)
    return all(denominators[term].is_nonneg() for term in unproven)


def least_denominators(region: FeasibleSet) -> Array:
    """A lower bound on each denominator, or 0. It marks those that can vanish in the region."""
    if region.least_denominators is None:
        region.least_denominators = _least_denominators(region)
    return np.maximum(region.least_denominators, 0)


def _least_denominators(region: FeasibleSet) -> Array:
    program, verifier = region.program, region.verifier
    least, noise = verifier.terms(verifier.centre)[1].copy(), _NOTHING * region.units[1]
    for term, pick in enumerate(np.eye(program.size)):
        reached = least[term]
        if not program.constant[term]:
            found = region.linear(0 * pick, pick, ROUGH, least_size=noise[term] / ROUGH)
            least[term] = -found.bound
            if found.point is not None:
                reached = found.point.denominators[term]
                if least[term] <= VANISHING * region.units[1][term]:
                    terms = verifier.term_sizes(found.point.location)[1][term]
                    noise[term] = max(noise[term], VANISHING * terms)
            reached = -math.inf if found.unbounded else reached
        if reached < -noise[term]:
            how_far = f"{reached:.3g}" if math.isfinite(reached) else "minus infinity"
            raise ValueError(
                f"{program.name('denominator', term)} can be negative: it reaches {how_far}. "
                "Add a constraint that keeps it positive."
            )
    region.vanishing = least <= noise
    return np.where(least < -noise, least, np.maximum(least, 0))


def best_ratio(region: FeasibleSet, term: int, accuracy: float) -> Bracket:
    """The most that one ratio can be; an error if it has no limit."""
    found = region.best_ratio(term, accuracy)
    if found.unbounded:
        raise unbounded(region, term)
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


def unbounded(region: FeasibleSet, term: int) -> ValueError:
    """The error for a ratio that grows without limit."""
    program = region.program
    numerator, denominator = (program.name(side, term) for side in ("numerator", "denominator"))
    if program.size == 1 and program.constant[0]:
        return ValueError("the objective is unbounded. Add constraints that bound the variables.")
    least_denominators(region)
    if region.vanishing[term]:
        return ValueError(
            f"the ratio is unbounded: {denominator} can reach 0 faster than {numerator}. "
            "Add a constraint that keeps the denominator above 0, or a constant to it."
        )
    return ValueError(
        f"the ratio is unbounded: {numerator} can grow without limit against {denominator}. "
        "Add constraints that bound the variables."
    )


def negative_over_convex(region: FeasibleSet, term: int) -> ValueError:
    """The error for the one kind of term that no convex problem can bound."""
    program = region.program
    return ValueError(
        f"{program.name('numerator', term)} is negative where it matters, and "
        f"{program.name('denominator', term)} is not affine. Constrain the numerator to be at "
        "least 0, or use an affine denominator."
    )
