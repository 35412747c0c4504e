"""Ratios over a convex set: Dinkelbach's method, Charnes-Cooper's, and Jong's with its tree."""

import math
from collections.abc import Iterator

from cvxdas.fractional.errors import InvalidDenominator
from cvxdas.fractional.methods.method import Task
from cvxdas.fractional.methods.one_ratio import maximize_least, maximize_ratio
from cvxdas.fractional.methods.sum_of_ratios import maximize_sum
from cvxdas.fractional.objectives import MinOfRatios, SumOfRatios
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.ranges.ratios import denominators_are_nonneg
from cvxdas.fractional.subproblem.centre import find_centre
from cvxdas.fractional.subproblem.feasible_set import FeasibleSet
from cvxdas.fractional.subproblem.program import program_of
from cvxdas.outcome import SolveError


def run(task: Task) -> Iterator[float]:
    """Find a point inside the feasible set, and run the loop for the objective's class."""
    search, program, solver = task.search, program_of(task.problem), task.options.solver
    verifier = find_centre(program, search, solver)
    if verifier is None:
        search.tighten(-math.inf)
        return
    search.interior = verifier.centre
    region, ranges = FeasibleSet(program, verifier, search, solver), Ranges(task.problem)
    if region.is_slow and not isinstance(program.objective, SumOfRatios):
        # Only the tree over a sum needs tight ranges, and a solve for each would take most time.
        known = ranges.of(program.denominators).low
        if (known > 0).all():
            region.least_denominators(known)
    with search.overtime():
        signed = denominators_are_nonneg(region, ranges)
    centre = region.point(verifier.centre, None)
    if centre is None:
        raise SolveError("the objective has no finite value at the centre of the feasible set")
    if not search.offer(centre):
        name = program.name("denominator", int(centre.denominators.argmin()))
        raise InvalidDenominator(
            f"{name} is 0 wherever the constraints hold. Relax them, or drop it."
        )
    if not signed:  # Where a denominator may be negative, no bound below would hold.
        return
    if isinstance(program.objective, SumOfRatios):
        multipliers = yield from maximize_sum(task, region)
    elif isinstance(program.objective, MinOfRatios):
        multipliers = maximize_least(region)
    else:
        multipliers = maximize_ratio(region, task.method)
    if not search.closed:
        search.allow_zero(1e-4 * float((region.units[0] / region.units[1]).max()))
    if multipliers and search.best:
        search.set_duals(program.duals(multipliers, search.best))
