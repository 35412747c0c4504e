"""A convex problem that is compiled once and solved many times.

CVXPY compiles it into an affine map from its parameters to the cone program min c·x, Ax + s = b,
s ∈ K. A solve is then one sparse product and one call to the solver.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic import semidefinite, solvers
from cvxdas.conic.compiled import Compiled
from cvxdas.conic.cone import Cone, Values, Vectors, homogenised
from cvxdas.conic.internals import BUILDING
from cvxdas.conic.layout import LARGE_SIDE, Layout
from cvxdas.conic.preparation import prepared
from cvxdas.conic.scaling import ScaledCone, fitted_sizes
from cvxdas.conic.solution import CertifiedSolution, ConicSolution
from cvxdas.conic.solvers import Solver, SolverSettings, solver_order
from cvxdas.conic.units import Units
from cvxdas.outcome import Array

# How often Clarabel, and each slower solver, is asked again in new units.
_ROUNDS, _SLOW_ROUNDS = 10, 2
# The scaling has settled once no size changes by more than this factor.
_SETTLED = 30
# After an unproven claim of infeasibility or unboundedness, sizes first grow by this factor.
_FIRST_GROWTH = 1e4
# A program with more variables than this is slow to solve.
_MANY_COLUMNS = 1500
# A slow solve leaves this share of the remaining time for its proof, up to these seconds.
_PROOF_SHARE, _PROOF_SECONDS = 0.25, 1.0

Weights = dict[cp.Variable, Any]


class Terms(NamedTuple):
    """Variables held below the numerators and at (or above) the denominators by `constraints`."""

    numerators: cp.Variable
    denominators: cp.Variable
    constraints: Sequence[cp.Constraint]


class Program:
    """Maximise a linear objective, with no constant term, under DPP constraints.

    Args:
        sizes: The typical size of those variables for which it is known.
    """

    def __init__(
        self, objective: Any, constraints: Sequence[cp.Constraint], sizes: Weights | None = None
    ) -> None:
        self._objective, self._constraints = objective, list(constraints)
        self._known_sizes = sizes or {}
        self._layouts: dict[bytes, Layout] = {}
        self._last_sizes: dict[bytes, Array] = {}
        self._last_answers: dict[bytes, Vectors] = {}
        self._fitted: Array | None = None

    @cached_property
    def _compiled(self) -> Compiled:
        with BUILDING:
            return Compiled(cp.Problem(cp.Maximize(self._objective), prepared(self._constraints)))

    def compile(self) -> None:
        """Compile now, so that it does not count against the first solve's time."""
        _ = self._compiled

    @property
    def is_slow(self) -> bool:
        """Whether it is so large that one solve takes a noticeable share of a time limit."""
        compiled = self._compiled
        large_matrix = max(compiled.dims.psd, default=0) > LARGE_SIDE
        return large_matrix or compiled.columns > _MANY_COLUMNS

    def solve(
        self,
        values: Values,
        settings: SolverSettings,
        per: tuple[cp.Variable, Array] | None = None,
        units: Units | None = None,
    ) -> ConicSolution | None:
        """One solve in known units; None if the solver gives no numbers. Threads may share this.

        With `per = (variable, weights)`, maximise the objective over weights·variable by the
        Charnes-Cooper transformation: y = tx, with t chosen to make that denominator 1.
        """
        compiled = self._compiled
        cone = compiled.cone(values)
        columns, rows = np.ones(len(cone.c)), np.ones(len(cone.b))
        if units is not None:
            cone, columns, rows = units.scaled(cone, compiled)
        if per is not None:
            denominator = compiled.by_column(dict([per])) * columns
            cone = homogenised(cone, denominator / np.abs(denominator).sum())
        if (solved := solvers.run(cone, settings)) is None:
            return None
        x, z = solved
        if per is not None:
            x, z = x[:-1] / max(x[-1], 1e-100), np.delete(z, [0, cone.dims.zero])
        if not np.isfinite(z).all():
            x = np.full(len(x), np.nan)
        return ConicSolution(compiled, settings.solver, x * columns, z / rows)

    def attempts(
        self,
        values: Values,
        solver: Solver = None,
        tolerance: float = 1e-9,
        seconds_left: Callable[[], float] = lambda: math.inf,
        per: tuple[cp.Variable, Array] | None = None,
        objective: Weights | None = None,
        ranges: Weights | None = None,
    ) -> Iterator[CertifiedSolution]:
        """Yield answers until the caller stops asking or time runs out.

        Each attempt is scaled by the last one's answer. Once the scaling has settled, the solver
        runs with stricter settings, and after that the next solver is tried. The next call starts
        from the scaling at which the caller stopped.

        Args:
            per: As in `solve`.
            objective: Weights on variables, to maximise in place of the program's objective.
            ranges: The greatest size of some variables at the points that a proof must cover.
        """
        if seconds_left() <= 0:
            return
        compiled, projective, slow = self._compiled, per is not None, self.is_slow
        cone = compiled.cone(values)
        if objective is not None:
            cone = cone._replace(c=-compiled.by_column(objective))
        denominator: Any = None if per is None else compiled.by_column(dict([per]))
        # The optimum of another objective may be far away, so each keeps its own sizes.
        key = np.sign(cone.c).astype(np.int8).tobytes() + (
            b"" if per is None else denominator.tobytes()
        )
        known = None if ranges is None else compiled.by_column(ranges, rest=math.inf)
        before = self._last_sizes.get(key)
        starts = self._starts(cone, denominator, before)
        layout, cone = self._unrotated(cone if per is None else homogenised(cone, denominator))
        if seconds_left() <= 0:
            return
        sizes = first = next(starts)

        def for_solver() -> float:
            """A slow solve that is cut short leaves some time to prove what it has reached."""
            seconds = seconds_left()
            return max(seconds * (1 - _PROOF_SHARE), seconds - _PROOF_SECONDS) if slow else seconds

        for name in solver_order(solver, cone):
            care, growth = 1, _FIRST_GROWTH
            for _ in range(_ROUNDS if name == "CLARABEL" else _SLOW_ROUNDS):
                if (seconds := for_solver()) <= 0:
                    return
                scaled = ScaledCone(layout, cone, sizes)
                finer = tolerance / 100 ** (care - 1)
                settings = SolverSettings(name, finer, care, seconds, solver)
                for x, z in self._answers(scaled, settings, key, for_solver):
                    self._last_sizes[key] = scaled.sizes
                    yield CertifiedSolution(
                        compiled, name, scaled, x, z, projective, known, seconds_left
                    )
                    sizes = scaled.resized(x, z, growth)
                    growth = growth if np.isfinite([*x, *z]).all() else min(growth**2, 1e50)
                if np.abs(np.log(sizes / scaled.sizes)).max() > np.log(_SETTLED):
                    continue
                if care == 1:
                    care = 2
                elif (fresh := next(starts, None)) is not None:
                    sizes, care = fresh, 1
                else:
                    break
            else:
                sizes = first  # They never settled, so the next solver starts anew.
        self._last_sizes[key] = first

    def _answers(
        self,
        scaled: ScaledCone,
        settings: SolverSettings,
        key: bytes,
        seconds_left: Callable[[], float],
    ) -> Iterator[Vectors]:
        """A solver's answers in one set of units. Only a large semidefinite cone takes several."""
        layout = scaled.layout
        if not layout.large_diagonals:
            if solved := solvers.run(layout.for_solver(scaled.cone), settings):
                yield solved[0], layout.rotated_dual(solved[1], to_solver=False)
            return
        if last := self._last_answers.pop(key, None):
            settings = settings._replace(
                start=(last[0] / scaled.sizes, scaled.scaled_dual(last[1]))
            )
        for x, z in semidefinite.solves(layout, scaled.cone, settings, seconds_left):
            if np.isfinite(x).all() and np.isfinite(z).all():
                self._last_answers[key] = x * scaled.sizes, scaled.unscaled_dual(z)
            yield x, z

    def forget_units(self) -> None:
        """Let the next attempts start from the units that were fitted to the data."""
        self._last_sizes.clear()
        self._last_answers.clear()

    def _starts(self, cone: Cone, denominator: Any, last: Array | None) -> Iterator[Array]:
        """The sizes to start from: the last ones that worked, and then those fitted to the data."""

        def over_denominator(sizes: Array) -> Array:
            per = denominator
            return sizes if per is None else np.append(sizes, 1) / (np.abs(per) @ sizes)

        if last is None and self._fitted is not None:
            last = over_denominator(self._fitted)
        if last is not None:
            yield last
        known = self._compiled.by_column(self._known_sizes, rest=math.nan)
        self._fitted = fitted_sizes(*self._unrotated(cone), known)
        sizes = over_denominator(self._fitted)
        if not np.array_equal(sizes, [] if last is None else last):
            yield sizes

    def _unrotated(self, cone: Cone) -> tuple[Layout, Cone]:
        pattern = cone.indices.tobytes() + cone.indptr.tobytes()
        if pattern not in self._layouts:
            self._layouts[pattern] = Layout(cone)
        return self._layouts[pattern], self._layouts[pattern].unrotated(cone)
