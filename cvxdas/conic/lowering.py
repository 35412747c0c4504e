"""From a CVXPY problem to affine expressions in cones, by CVXPY's own reductions.

Its full chain copies the whole problem several times, which doubles a small solve. A real
problem in the usual cones needs only each atom's conic form and the stuffing into a matrix.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeMatrixStuffing

from cvxdas.conic.internals import Equality, Inequality, has_only_a_sign
from cvxdas.conic.nodes import rewriter
from cvxdas.conic.preparation import in_cones

USUAL_CONES = cp.Zero, cp.NonNeg, cp.SOC, cp.ExpCone, cp.PowCone3D
# From this many numbers on, CVXPY's chain picks a better backend for parameters than its default.
_MANY_PARAMETERS = 1000


class Lowered(NamedTuple):
    """The stuffed problem, and each reduction that led to it with its data for the way back.

    Attributes:
        solver: CVXPY's last step, for Clarabel, if it was needed to lay out the rows.
    """

    stuffed: Any
    steps: list[tuple[Any, Any]]
    solver: tuple[Any, Any] | None = None


def lowered(problem: cp.Problem) -> Lowered:
    """Lower a DPP problem with a linear objective to maximise."""
    if (direct := _in_usual_cones(problem)) is not None:
        stuffed, inverse = (stuffing := ConeMatrixStuffing()).apply(direct)
        return Lowered(stuffed, [(stuffing, inverse)])
    problem = _with_plain_bounds(problem)
    chain = problem._construct_chain(solver=cp.CLARABEL, enforce_dpp=True, solver_opts={})
    *reductions, solver = chain.reductions
    stuffed, steps = problem, []
    for reduction in reductions:
        stuffed, inverse = reduction.apply(stuffed)
        steps.append((reduction, inverse))
    # For the usual cones the last step only reorders rows, slowly, and can take gigabytes.
    if all(type(constraint) in USUAL_CONES for constraint in stuffed.constraints):
        return Lowered(stuffed, steps)
    data, inverse = solver.apply(stuffed)
    return Lowered(data["param_prob"], steps, (solver, inverse))


def _with_plain_bounds(problem: cp.Problem) -> cp.Problem:
    """CVXPY compiles only bounds that are affine in the Parameters, so each other one becomes one.

    The copy of a variable keeps its id, under which the solution gives its value.
    """

    def plain(bound: Any) -> Any:
        if not (isinstance(bound, cp.Expression) and bound.parameters()):
            return bound
        return cp.CallbackParam(lambda: np.reshape(bound.value, bound.shape), bound.shape)

    copies = {
        v.id: cp.Variable(
            v.shape,
            v.name(),
            v.id,
            **v.attributes | {"bounds": [*map(plain, v.attributes["bounds"])]},
        )
        for v in problem.variables()
        if v.parameters() and not v.is_dpp()
    }
    if not copies:
        return problem
    rewrite = rewriter(lambda n: copies.get(n.id, n) if isinstance(n, cp.Variable) else n)
    return cp.Problem(rewrite(problem.objective), [*map(rewrite, problem.constraints)])


def _in_usual_cones(problem: cp.Problem) -> cp.Problem | None:
    """The problem with each atom in its conic form; None if it needs any more than that."""
    parameters = problem.parameters()
    if sum(parameter.size for parameter in parameters) >= _MANY_PARAMETERS or not (
        all(map(has_only_a_sign, [*problem.variables(), *parameters]))
        # Without a parameter DPP is the same as DCP, and CVXPY has already cached that answer.
        and all(p.is_dcp(bool(p.parameters())) for p in (problem.objective, *problem.constraints))
    ):
        return None
    rows: list[cp.Constraint] = []
    unusual = []

    def lower(node: Any) -> Any:
        # An atom is complex only if some leaf is, and asking it would walk its whole tree.
        if (not node.args and node.is_complex()) or 0 in node.shape:
            unusual.append(node)
        return node if unusual else in_cones(node, rows)

    rewrite = rewriter(lower)
    objective, given = cp.Minimize(-problem.objective.expr), [*map(rewrite, problem.constraints)]
    rows += given
    variables = cp.Problem(objective, rows).variables()
    usual = all(type(row) in (*USUAL_CONES, Equality, Inequality) and row.size for row in rows)
    if unusual or not usual or not all(map(has_only_a_sign, variables)):
        return None
    rows += [cp.NonNeg(v) for v in variables if v.is_nonneg()]
    rows += [cp.NonNeg(-v) for v in variables if v.is_nonpos()]
    return cp.Problem(objective, rows)
