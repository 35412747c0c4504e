"""The least that each entry of a convex expression can be, by a convex problem for each."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING
from cvxdas.conic.solvers import Solver
from cvxdas.fractional.expressions.nodes import is_discrete, replaced, same
from cvxdas.fractional.objectives import MinOfRatios
from cvxdas.fractional.ranges import ratios as ranges
from cvxdas.fractional.subproblem.centre import OutOfTime, find_centre
from cvxdas.fractional.subproblem.feasible_set import FeasibleSet
from cvxdas.fractional.subproblem.program import FractionalProgram
from cvxdas.loops.search import RATIO_GAP, Search
from cvxdas.outcome import Array

Posed = list[tuple[list[Any], FractionalProgram]]
"""The programs of earlier calls, which serve again while only their Parameters change."""


def least_values(
    vector: cp.Expression,
    constraints: Sequence[cp.Constraint],
    clock: Search,
    solver: Solver,
    posed: Posed,
) -> Array:
    """Proven lower bounds if all are at least 0, and else −∞. Over an empty set they are 0."""
    with BUILDING:
        key = [vector, *map(id, constraints)]
        program = next((program for other, program in posed if same(key, other)), None)
        if program is None:
            below, *relaxed = _continuous([vector, *constraints])
            program = FractionalProgram(MinOfRatios(np.ones(vector.size), below), relaxed)
            posed.append((key, program))
        program.refresh()
    search = Search(RATIO_GAP, clock.time_limit, started=clock.started)
    if (verifier := find_centre(program, search, solver)) is None:
        return np.zeros(vector.size)
    region = FeasibleSet(program, verifier, search, solver)
    try:
        if ranges.denominators_are_nonneg(region):
            return ranges.least_denominators(region)
    except ValueError:  # It has found a point where an entry is negative.
        return np.full(vector.size, -np.inf)
    if search.seconds_left <= 0:
        raise OutOfTime
    return np.full(vector.size, -np.inf)


def _continuous(parts: list[Any]) -> list[Any]:
    """The parts with a continuous variable for each integer one, over the same range."""
    twins, limits = {}, []
    for variable in {
        v.id: v for part in parts for v in part.variables() if is_discrete(v)
    }.values():
        kept = {name: variable.attributes[name] for name in ("nonneg", "nonpos", "bounds")}
        twins[variable.id] = twin = cp.Variable(variable.shape, **kept)
        limits += [twin >= 0, twin <= 1] if variable.attributes["boolean"] is True else []

    def relax(node: Any) -> Any:
        return twins.get(node.id) if isinstance(node, cp.Variable) else None

    return [*(replaced(part, relax) for part in parts), *limits]
