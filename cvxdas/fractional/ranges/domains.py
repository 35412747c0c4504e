"""Notices when an atom's domain holds the optimum in place, though the user never stated it."""

from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.optimize import nnls

from cvxdas.conic.internals import (
    BUILDING,
    INDEXING,
    DivExpression,
    GeoMean,
    Inequality,
    Pnorm,
    Power,
)
from cvxdas.fractional.expressions.nodes import exponent_of
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.problem import Problem, per_problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.loops.search import Search
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import FEASIBILITY_TOLERANCE, RATIO_GAP

# These have a finite value at the edge of their domain, so an optimum may lie on it.
_CLOSED_DOMAINS = Power, GeoMean, Pnorm, cp.entr, cp.xexp, cp.rel_entr, cp.kl_div
# x³ is so flat at 0 that a solver may stop this far from it.
_NEAR = 0.02
_MOST_ENTRIES = 10


class _Edge(NamedTuple):
    """An atom, and the constraint 0 ≤ a of its domain."""

    atom: cp.Expression
    limit: Inequality


def remark_on_domains(problem: Problem, search: Search) -> None:
    """Add a sentence to the message if a domain binds at the best point."""
    edges, tape = _edges(problem)
    if not (edges and search.best):
        return
    slacks = zip(edges, tape.values(search.best.location), strict=True)
    near = [edge for edge, values in slacks if values.min() <= _NEAR * max(1, values.max())]
    room = min(search.gap, RATIO_GAP) * abs(search.value)
    if near and (edge := _binding(problem, near, search.best.location, room)):
        term, side = (quoted(part, problem.names) for part in (edge.atom, edge.limit.args[1]))
        search.remark(
            f"{term} is defined only where {side} is at least 0. That limit binds here, though it "
            "is not among the constraints."
        )


def remark_on_divisors(problem: Problem, search: Search) -> None:
    """Add a sentence if a divisor is negative at the best point, though it may be positive too.

    A paper often leaves it unsaid that a divisor is positive, and the optimum then surprises.
    """
    assert search.best is not None
    divisors = [a.args[1] for a in problem.nodes if isinstance(a, DivExpression)]
    divisors = [d for d in divisors if not (d.is_constant() or d.is_nonneg() or d.is_nonpos())]
    for divisor, values in zip(divisors, Tape(divisors).values(search.best.location), strict=True):
        if divisor.is_real() and ((values < 0) & (Ranges(problem).of(divisor).high > 0)).any():
            search.remark(
                f"The divisor {quoted(divisor, problem.names)} is negative at this point. If it is "
                "meant to be positive, add that as a constraint."
            )
            return


@per_problem
def _edges(problem: Problem) -> tuple[list[_Edge], Tape]:
    """The domains that no declaration and no plain limit implies, and a tape of their slacks."""
    rows = [c.args for c in problem.constraints if isinstance(c, Inequality)]
    stated = {id(large) for small, large in rows if small.is_constant() and small.is_nonneg()}

    def is_open(part: cp.Expression) -> bool:
        whole = part.args[0] if isinstance(part, INDEXING) else part
        return not (part.is_constant() or part.is_nonneg() or {id(part), id(whole)} & stated)

    with BUILDING:
        edges = [
            _Edge(atom, limit)
            for atom in problem.nodes
            if isinstance(atom, _CLOSED_DOMAINS) and (exponent_of(atom) or 0) >= 0
            for limit in (atom._domain() if any(map(is_open, atom.args)) else ())
            if is_open(limit.args[1])
        ]
        return edges, Tape([edge.limit.args[1] for edge in edges])


def _binding(problem: Problem, edges: list[_Edge], location: Location, room: float) -> _Edge | None:
    """An edge onto which a step loses at most `room`, and at which no constraint ends too."""
    limits = [edge.limit for edge in edges]
    residuals = Residuals(replace(problem, constraints=(*problem.constraints, *limits)))
    graph, spans = residuals.graph, [residuals.rows[limit.id] for limit in limits]
    point = residuals.coordinates.flat(location)
    values, jacobian = graph.jacobian(point)
    first = spans[0].start
    for row in first + np.argsort(values[first : spans[-1].stop])[:_MOST_ENTRIES]:
        edge, span = next(pair for pair in zip(edges, spans, strict=True) if row < pair[1].stop)
        normal = jacobian[[row]].toarray()[0]
        if not 0 < normal @ normal < np.inf or values[row] > _NEAR * max(1, values[span].max()):
            continue
        step = values[row] * normal / (normal @ normal)
        # The step ends just inside, as the objective has no value past the edge.
        inside = point - (1 - 1e-7 * np.sign(values[row])) * step
        if not graph.values(inside)[0] < values[0] - room:
            stated = _active_normals(residuals, first, inside, abs(step), normal != 0)
            if not len(stated) or nnls(stated.T, normal)[1] > 1e-6 * np.linalg.norm(normal):
                return edge
    return None


def _active_normals(residuals: Residuals, end: int, point: Array, step: Array, among: Any) -> Array:
    """The inward normals of the stated limits on some coordinates that have no slack at a point."""
    values, jacobian = residuals.graph.jacobian(point)
    slopes, declared = abs(jacobian), residuals.coordinates
    noise = FEASIBILITY_TOLERANCE * (abs(point) + step)
    allowed = np.nan_to_num(slopes @ noise, posinf=0)
    rows = np.flatnonzero(~(values > allowed) & (slopes @ among != 0))
    rows = rows[(rows > 0) & (rows < end)]
    normals = np.nan_to_num(jacobian[rows].toarray(), posinf=1e100, neginf=-1e100)
    found = [*normals, *-normals[residuals.ceiling[rows] == 0]]
    for sign, slack in [(1, point - declared.low), (-1, declared.high - point)]:
        found += [
            sign * np.eye(1, len(point), int(k))[0]
            for k in np.flatnonzero(among & (slack <= noise))
        ]
    return np.array([normal / (abs(normal).max() or 1) for normal in found])
