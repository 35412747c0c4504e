"""Solving a program with a large semidefinite cone so that its answer can be proven.

An optimal dual matrix is singular, so the smallest correction can push it out of its cone. Adding a
multiple of the identity usually mends that; see `dual_cone`. Where it does not, the caller asks for
another answer, and we reward the trace of the primal matrix a little. The dual matrix of that
program, plus the reward times the identity, lies strictly inside the true program's dual cone.
Nothing here is trusted: `certificate` checks the result against the true program.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse.linalg import lsqr

from cvxdas.conic import solvers
from cvxdas.conic.choice import SolverSettings
from cvxdas.conic.cone import Cone, Vectors
from cvxdas.conic.layout import Layout
from cvxdas.conic.presolve import Presolved
from cvxdas.outcome import Array

# Each stage has a reward, as a share of the objective, and a tolerance. SCS starts each stage from
# the last one's answer, so a run that is stopped early has a rough point and a rough bound.
_SCS_STAGES = (0, 1e-3), (0, 1e-6), (0, 1e-8), (3e-7, 1e-9), (1e-4, 1e-8), (3e-9, 1e-11)
_OTHER_STAGES = (0, 1e-9), (3e-7, 1e-10), (1e-4, 1e-9)
# An answer that misses its tolerance by this factor shows that SCS has stalled.
_STALLED = 300
# SCS stops at the first feasible point, so a central one is sought this far inside every cone.
_DEPTHS = 1e-1, 3e-3, 1e-5
# New units are worth a new start if the matrices turn out this far from 1.
_BADLY_SCALED = 30
# A matrix that is 0 at the optimum counts with this diagonal, in the program's units.
_LEAST_DIAGONAL = 1e-3
# A dual matrix that is this small beside the largest one is the solver's way of writing 0.
_INACTIVE = 1e-7


def solves(
    layout: Layout,
    cone: Cone,
    settings: SolverSettings,
    seconds_left: Callable[[], float],
) -> Iterator[Vectors]:
    """More and more accurate answers to a scaled program, in the form that `layout` describes."""

    def solve(posed: Cone, tolerance: float, start: Vectors | None = None) -> Vectors | None:
        if (seconds := seconds_left()) <= 0:
            return None
        smaller = Presolved(layout.for_solver(posed))
        start = start and smaller.reduced(start[0], layout.rotated_dual(start[1], to_solver=True))
        asked = settings._replace(tolerance=tolerance, seconds=seconds, start=start)
        if (solved := solvers.run(smaller.cone, asked)) is None:
            return None
        x, z = smaller.restored(*solved)
        x = _on_equalities(cone, x) if _is_point((x, z)) else x
        return x, layout.rotated_dual(z, to_solver=False)

    first_order = settings.solver == "SCS"
    if not cone.c.any():
        inward = _inward(layout, cone)
        for depth in _DEPTHS if first_order else ():
            if (solved := solve(cone._replace(b=cone.b - depth * inward), 1e-9)) is None:
                return
            if _is_point(solved):
                yield solved
        yield from filter(None, [solve(cone, 1e-9)])
        return

    matrix, last = cone.matrix(), settings.start
    stages = _SCS_STAGES if first_order else _OTHER_STAGES
    for stage, (share, tolerance) in enumerate(stages):
        reward = share * _unit_reward(layout, cone, *last) if last else np.zeros(len(cone.b))
        posed = cone._replace(c=cone.c + matrix.T @ reward)
        if (solved := solve(posed, tolerance, last)) is None:
            return
        if not _is_point(solved):
            if share:
                continue
            yield solved
            return
        if stage and last and np.allclose(solved[1], last[1], rtol=1e-12, atol=0):
            continue  # The last answer was already that accurate.
        last = solved
        yield solved[0], solved[1] + reward
        if stage == 0 and not settings.start and _is_badly_scaled(layout, cone, solved[0]):
            return
        if first_order and _error(posed, *solved) > _STALLED * tolerance:
            return  # It used up its steps, so other units or another solver are a better bet.


def _is_point(solved: Vectors) -> bool:
    return all(np.isfinite(vector).all() for vector in solved)


def _error(cone: Cone, x: Array, z: Array) -> float:
    """The duality gap and the dual residual, as shares of their terms."""
    gap = abs(cone.c @ x + cone.b @ z) / (1 + np.abs(cone.c) @ np.abs(x) + np.abs(cone.b @ z))
    residual = np.abs(cone.matrix().T @ z + cone.c).max() / (1 + np.abs(z).max())
    return float(max(gap, residual))


def _unit_reward(layout: Layout, cone: Cone, x: Array, z: Array) -> Array:
    """Multiples of the identity which, as rewards, are together worth the objective's terms."""
    slack, reward = cone.b - cone.matrix() @ x, np.zeros(len(cone.b))
    # The objective of a max-min step ends near 0, and then only the multipliers show its scale.
    terms = max(np.abs(cone.c) @ np.abs(x), 1e-2 * np.abs(cone.b) @ np.abs(z))
    # A cone that does not bind gets none, as its matrix may be free to grow without limit.
    dual_sizes = [z[rows].mean() for rows in layout.large_diagonals]
    for rows, dual_size in zip(layout.large_diagonals, dual_sizes, strict=True):
        trace = max(slack[rows].sum(), len(rows) * _LEAST_DIAGONAL)
        reward[rows] = terms / trace / len(dual_sizes) * (dual_size > _INACTIVE * max(dual_sizes))
    return reward


def _is_badly_scaled(layout: Layout, cone: Cone, x: Array) -> bool:
    slack = cone.b - cone.matrix() @ x
    largest = max(slack[rows].mean() for rows in layout.large_diagonals)
    return not 1 / _BADLY_SCALED < largest < _BADLY_SCALED


def _inward(layout: Layout, cone: Cone) -> Array:
    """A direction into the interior of every cone, on the rows that hold a variable."""
    inward, dims = np.zeros(len(cone.b)), layout.dims
    inward[dims.zero : dims.zero + dims.nonneg] = 1
    inward[np.concatenate([layout.means.base, layout.exp[2], *layout.diagonals])] = 1
    return inward * (np.bincount(layout.row, cone.entries != 0, len(inward)) > 0)


def _on_equalities(cone: Cone, x: Array) -> Array:
    """The nearest point that meets the equalities, as a move toward the centre cannot mend them."""
    if not cone.dims.zero:
        return x
    matrix, b = cone.matrix()[: cone.dims.zero], cone.b[: cone.dims.zero]
    return x + lsqr(matrix, b - matrix @ x, atol=1e-10, btol=1e-10, iter_lim=200)[0]
