"""A floor on each beam's SINR as a second-order cone, by turning the beam's free phase."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.affine import coefficients, is_linear
from cvxdas.conic.internals import Inequality
from cvxdas.conic.vectors import picked
from cvxdas.fractional.expressions.parameters import with_values
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.beams import Beam, Beams
from cvxdas.fractional.reductions.changes.linear import Matrix
from cvxdas.fractional.reductions.changes.rebuilding import (
    Inapplicable,
    Swap,
    clearings,
    duals_through,
    rebuilt,
)
from cvxdas.fractional.reductions.changes.replacing import Replacing
from cvxdas.fractional.reductions.reduction import Note, Reduced
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import CANCELLATION

_WHY = (
    "Each beam w occurs only in magnitudes, so its phase is free, and it has one floor "
    "|hᴴw|² ≥ interference + noise. Turn the phase until hᴴw is real and not negative. The roots "
    "of both sides then make a second-order cone, and no value is lost."
)


def rotation(problem: Problem, ranges: Ranges) -> Reduced | None:
    """The problem with cones for its floors, if nothing else in the beams is non-convex."""
    assumed = Assumptions(problem, ranges)
    found = Beams(problem, assumed)
    floors = [c for c in problem.constraints if found.entries.held_by(c) and not c.is_dcp()]
    if not floors or any(beam.has_one for beam in found.beams):
        return None
    if not all(found.is_nonneg(form.core) for form in found.forms):
        return None
    gains = cp.Variable(found.count, nonneg=True)
    replacing = Replacing(found.forms, lambda form: picked(gains, found.rows(form)))
    cones, swaps = _Cones(found), {}
    for floor in floors:
        assumed.keep_values(floor)
        squared = replacing.constraint(floor)
        if not isinstance(floor, Inequality):
            return None
        *_, cleared = clearings(squared.new[0], assumed.reader)
        for factor in cleared.nonneg:
            if not factor.base.is_nonneg() and not _is_nonneg(*_numbers(factor.entries, gains)):
                return None
        weights, constants = _numbers(cleared.relation.slack.expression, gains)
        constants = constants + weights @ found.constants
        rows = [cones.of(weights[[k]], constant) for k, constant in enumerate(constants)]
        slopes = *squared.slopes, *cleared.slopes, cp.hstack([slope for _, slope in rows])
        swaps[floor] = Swap([cone for cone, _ in rows], slopes)

    def with_gains(location: Location) -> Location:
        return location | {gains.id: cones.forms_at(location)}

    after = [cone for swap in swaps.values() for cone in swap.new]
    return Reduced(
        rebuilt(problem, problem.expression, swaps),
        (Note("Rotate the phase", floors[0], after[: floors[0].size], _WHY),),
        duals=duals_through(swaps, with_gains),
        is_current=assumed.hold,
    )


def _numbers(expression: cp.Expression, gains: cp.Variable) -> tuple[Matrix, Array]:
    expression = with_values(expression)
    if not is_linear(expression) or any(v is not gains for v in expression.variables()):
        raise Inapplicable
    return coefficients([expression], [gains])


def _is_nonneg(weights: Matrix, constants: Array) -> bool:
    return bool(weights.min() >= 0 and constants.min() >= 0)


class _Cones:
    """Makes the cone of each floor, and sees that no beam's phase is used twice."""

    def __init__(self, found: Beams) -> None:
        self._found, self._coordinates = found, found.coordinates()
        self._turned: set[int] = set()

    def of(self, weights: Matrix, constant: float) -> tuple[cp.Constraint, cp.Expression]:
        """For weights @ forms + constant ≥ 0, the cone and the slope of its slack."""
        unit = -constant if constant < 0 else 1.0
        signal, noise = [], []
        for number, beam in enumerate(self._found.beams):
            values, vectors = np.linalg.eigh(beam.matrix(weights) / unit)
            rows = (vectors * np.sqrt(np.abs(values))).conj().T
            least = CANCELLATION * np.abs(values).max()
            noise.append(self._parts(beam, rows[values < -least]))
            signal += [(number, self._parts(beam, row[None])[[0]]) for row in rows[values > least]]
        if constant > 0 or len(signal) != 1 or signal[0][0] in self._turned:
            raise Inapplicable
        self._turned.add(signal[0][0])
        heard = sparse.vstack(noise, format="csr")
        parts = [cp.Constant(heard) @ self._coordinates] if heard.shape[0] else []
        small = cp.norm(cp.hstack([*parts, np.sqrt([-constant / unit])]))
        large = signal[0][1].toarray()[0] @ self._coordinates
        return small <= large, 1 / (unit * (small + large))

    def _parts(self, beam: Beam, rows: Array) -> Matrix:
        """The real parts of rows @ w and then the imaginary ones, from the real coordinates."""
        size = self._found.entries.size
        columns = np.r_[beam.columns, beam.columns + size] if beam.is_complex else beam.columns
        block = (
            np.block([[rows.real, -rows.imag], [rows.imag, rows.real]]) if beam.is_complex else rows
        )
        matrix = np.zeros((len(block), 2 * size))
        matrix[:, columns] = block
        return Matrix(matrix)

    def forms_at(self, location: Location) -> Array:
        x, size = Tape([self._coordinates]).values(location)[0], self._found.entries.size
        total = self._found.constants
        for beam in self._found.beams:
            w = (
                x[beam.columns] + 1j * x[beam.columns + size]
                if beam.is_complex
                else x[beam.columns]
            )
            total = total + (beam.weights @ np.outer(w, w.conj()).ravel()).real
        return total
