"""From the matrices of a semidefinite relaxation back to vectors, by Gaussian randomisation."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.expressions.tape import Tape, dense
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.changes.beams import Beam, Beams
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import FEASIBILITY_TOLERANCE

# An eigenvalue below this share of the largest, in all the matrices, is the solver's noise.
_NOISE = 1e-5
# How many random vectors of each of two kinds are drawn, and how many of the best are offered.
_SAMPLES, _OFFERED = 100, 12


class Recovery:
    """Candidate points of `problem`, whose beams became these matrices."""

    def __init__(self, problem: Problem, found: Beams, matrices: list[cp.Variable]) -> None:
        self._found, self._matrices = found, matrices
        self._rows = [c for c in problem.constraints if isinstance(c, Equality | Inequality)]
        self._tape = Tape([problem.expression, *(side for c in self._rows for side in c.args)])

    def points(self, location: Location) -> Iterator[Location]:
        """The leading eigenvectors, and then, unless every rank is 1, the best random vectors."""
        factors, generator = self._factors(location), np.random.default_rng(0)

        def drawn(weights: list[Array], moduli: bool) -> Location:
            vectors = map(_fitted, self._found.beams, factors, weights, [moduli] * len(factors))
            return location | self._located(list(vectors))

        leading = [np.eye(factor.shape[1])[-1] for factor in factors]
        yield min((drawn(leading, moduli) for moduli in (False, True)), key=self._shortcoming)
        if max(self._ranks(location)) <= 1:
            return
        samples = []
        for count in range(2 * _SAMPLES):
            normal = [generator.normal(size=(factor.shape[1], 2)) for factor in factors]
            pairs = zip(normal, self._found.beams, strict=True)
            samples.append(
                drawn([z @ [1, 1j * beam.is_complex] for z, beam in pairs], count % 2 > 0)
            )
        yield from sorted(samples, key=self._shortcoming)[:_OFFERED]

    def shortfall(self, location: Location) -> str:
        """Why no vector reaches the bound, if a rank explains it."""
        pairs = zip(self._matrices, self._ranks(location), strict=True)
        high = [f"{matrix.name()} has rank {rank}" for matrix, rank in pairs if rank > 1]
        if not high:
            return ""
        return (
            f"The semidefinite relaxation is not tight: {', '.join(high)}, and a vector gives rank "
            "1. The bound holds, and the point is the best that was found from it."
        )

    def _factors(self, location: Location) -> list[Array]:
        """F with FFᴴ = W for each matrix, in which the last column is the longest."""
        spectra = (np.linalg.eigh(dense(location[matrix.id])) for matrix in self._matrices)
        return [vectors * np.sqrt(np.maximum(values, 0)) for values, vectors in spectra]

    def _ranks(self, location: Location) -> list[int]:
        values = [np.linalg.eigvalsh(dense(location[matrix.id])) for matrix in self._matrices]
        largest = max(own[-1] for own in values)
        return [int((own > _NOISE * max(own[-1], _NOISE * largest)).sum()) for own in values]

    def _located(self, vectors: list[Array]) -> Location:
        size = self._found.entries.size
        parts = np.zeros(2 * size)
        for beam, vector in zip(self._found.beams, vectors, strict=True):
            parts[beam.columns] = vector.real
            if beam.is_complex:
                parts[size + beam.columns] = vector.imag
        return self._found.entries.located(parts[:size] + 1j * parts[size:])

    def _shortcoming(self, location: Location) -> tuple[float, float]:
        """The worst relative miss of a constraint, and then the objective with its sign turned."""
        value, *sides = self._tape.values(location)
        worst = 0.0
        with np.errstate(all="ignore"):
            for row, left, right in zip(self._rows, sides[::2], sides[1::2], strict=True):
                miss = np.abs(left - right) if isinstance(row, Equality) else left - right
                share = miss / np.maximum(np.abs(left) + np.abs(right), np.finfo(float).tiny)
                worst = max(worst, np.nan_to_num(share, nan=1).max())
        return max(worst, FEASIBILITY_TOLERANCE), -np.nan_to_num(value.item(), nan=-np.inf)


def _fitted(beam: Beam, factor: Array, weights: Array, moduli: bool) -> Array:
    """The vector F·weights, with the power of W in each entry or else in all."""
    vector, lengths = factor @ weights, np.linalg.norm(factor, axis=1)
    if beam.has_one:
        vector, lengths = vector[:-1] * np.exp(-1j * np.angle(vector[-1])), lengths[:-1]
    if moduli:
        return lengths * np.exp(1j * np.angle(vector))
    return vector * np.linalg.norm(lengths) / (np.linalg.norm(vector) or 1)
