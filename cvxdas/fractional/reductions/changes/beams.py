"""Quadratic forms as linear functions of the outer products W = wwᴴ of the smallest blocks w."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from cvxdas.fractional.expressions.algebra import Index
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.forms import Coefficients, Form, find_forms, is_square
from cvxdas.fractional.reductions.changes.linear import Entries, Matrix
from cvxdas.fractional.reductions.changes.rebuilding import Inapplicable
from cvxdas.outcome import Array
from cvxdas.tolerances import CANCELLATION


class Beam(NamedTuple):
    """Entries that forms tie together, as a vector w. Form k holds Re Σ weights[k]·wwᴴ.

    Attributes:
        columns: The real coordinates of w. If it is complex, those of its real parts.
        has_one: Whether a 1 is appended to w, as some form has a linear part.
    """

    columns: Index
    is_complex: bool
    has_one: bool
    weights: Matrix

    @property
    def size(self) -> int:
        return len(self.columns) + self.has_one

    def matrix(self, combination: Matrix) -> Array:
        """The A for which this beam's share of a combination of the forms is wᴴAw."""
        return (combination @ self.weights).toarray().reshape(self.size, self.size).T


class Beams:
    """The distinct forms of a problem, numbered, and the beams that they are made of.

    Attributes:
        constants: Each form's value where the beams are 0.
    """

    def __init__(self, problem: Problem, assumed: Assumptions) -> None:
        variables, self.forms = find_forms(problem)
        if not self.forms:
            raise Inapplicable
        self.entries = Entries(variables)
        numbers = Coefficients(self.entries)
        self._width = numbers.width
        cores = list({id(form.core): form.core for form in self.forms}.values())
        every = sparse.vstack([numbers.quadratic(core) for core in cores], format="csr")
        if not np.isfinite(every.data).all():
            raise Inapplicable
        real, imaginary = (self._symmetric(Matrix(part)) for part in (every.real, every.imag))
        starts = np.cumsum([0, *(core.size for core in cores)])
        first, numbered = _distinct(real)
        self._rows = {
            id(c): numbered[a:b] for c, a, b in zip(cores, starts, starts[1:], strict=False)
        }
        self.count = len(first)
        self.constants, self.beams = self._split(real[first])
        self._nonneg: dict[int, bool] = {}
        for core, start in zip(cores, starts, strict=False):
            assumed.keep_values(core)
            if is_square(core):
                continue
            own = slice(start, start + core.size)
            is_real = abs(imaginary[own]).sum() <= CANCELLATION * abs(real[own]).sum()
            if core.is_complex() and not is_real:
                raise Inapplicable
            # |wᴴAw| is wᴴAw only if that is real and not negative.
            if isinstance(core, cp.abs) and not (is_real and self.is_nonneg(core)):
                raise Inapplicable

    def rows(self, form: Form) -> Index:
        """The number of the form in each entry."""
        return self._rows[id(form.core)]

    def is_nonneg(self, core: cp.Expression) -> bool:
        """Whether the forms of a core are never negative."""
        if is_square(core):
            return not core.args[1:] or bool(core.args[1].value > 0)
        if id(core) not in self._nonneg:
            self._nonneg[id(core)] = all(map(self._is_semidefinite, self._rows[id(core)]))
        return self._nonneg[id(core)]

    def _is_semidefinite(self, row: int) -> bool:
        pick = Matrix(([1.0], ([0], [row])), shape=(1, self.count))
        matrices = [(beam, beam.matrix(pick)) for beam in self.beams if beam.weights[[row]].nnz]
        for beam, matrix in matrices:
            if beam.has_one and len(matrices) == 1:
                matrix[-1, -1] = self.constants[row]
            values = np.linalg.eigvalsh(matrix)
            if values[0] < -CANCELLATION * values[-1]:
                return False
        return bool(self.constants[row] >= 0)

    def coordinates(self) -> cp.Expression:
        """The vector (Re w, Im w) of all the entries."""
        flats = [cp.vec(variable, order="C") for variable in self.entries.variables]
        real = [cp.real(v) if v.is_complex() else v for v in flats]
        return cp.hstack(
            [*real, *(cp.imag(v) if v.is_complex() else np.zeros(v.size) for v in flats)]
        )

    def _symmetric(self, forms: Matrix) -> Matrix:
        found = forms.tocoo()
        p, q = np.divmod(found.col.astype(np.int64), self._width)
        places = np.tile(found.row, 2), np.r_[found.col, q * self._width + p]
        symmetric = Matrix((np.tile(found.data / 2, 2), places), shape=forms.shape)
        symmetric.eliminate_zeros()
        return symmetric

    def _split(self, forms: Matrix) -> tuple[Array, list[Beam]]:
        found, size, one = forms.tocoo(), self.entries.size, self._width - 1
        p, q = np.divmod(found.col.astype(np.int64), self._width)
        fixed, both = (p == one) & (q == one), (p != one) & (q != one)
        constants: Any = np.bincount(found.row[fixed], found.data[fixed], self.count)
        ties = Matrix((np.ones(both.sum()), (p[both] % size, q[both] % size)), shape=(size, size))
        labels = connected_components(ties)[1]
        owner = np.where(fixed, -1, labels[np.minimum(p, q) % size])
        complex_ = np.concatenate([np.full(v.size, v.is_complex()) for v in self.entries.variables])
        beams = []
        for label in np.unique(owner[~fixed]):
            own, entries = owner == label, np.flatnonzero(labels == label)
            terms = found.row[own], p[own], q[own], found.data[own]
            hermitian = complex_[entries].all() and self._as_complex(entries, *terms)
            columns = np.r_[entries, size + entries[complex_[entries]]]
            beams.append(hermitian or self._as_real(columns, *terms))
        return constants, beams

    def _as_real(self, columns: Index, rows: Index, p: Index, q: Index, data: Array) -> Beam:
        has_one = bool(p.max() == self._width - 1)
        size = len(columns) + has_one
        places = np.searchsorted(columns, p) * size + np.searchsorted(columns, q)
        return Beam(columns, False, has_one, Matrix((data, (rows, places)), (self.count, size**2)))

    def _as_complex(
        self, entries: Index, rows: Index, p: Index, q: Index, data: Array
    ) -> Beam | None:
        """The beam, if its forms hold only products wᵢ·conj(wⱼ), and no wᵢ·wⱼ."""
        total, one = self.entries.size, self._width - 1
        has_one = bool(p.max() == one)
        size = len(entries) + has_one
        i, j = (np.where(k == one, size - 1, np.searchsorted(entries, k % total)) for k in (p, q))
        u, v = (np.where((k >= total) & (k != one), -1j, 1) for k in (p, q))
        both = (p != one) & (q != one)

        def gathered(values: Array) -> Matrix:
            return Matrix((values, (rows, i * size + j)), shape=(self.count, size**2))

        unlike = abs(gathered(data * u * v * both)).sum(axis=1)
        if (unlike > CANCELLATION * np.bincount(rows, np.abs(data) * both, self.count)).any():
            return None
        return Beam(entries, True, has_one, gathered(data * u * v.conj() / (1 + both)))


def _distinct(forms: Matrix) -> tuple[Index, Index]:
    """The first of each set of equal rows, and the number of each row's set."""
    sets: dict[bytes, int] = {}
    spans = map(slice, forms.indptr[:-1], forms.indptr[1:])
    keys = (forms.indices[span].tobytes() + forms.data[span].tobytes() for span in spans)
    numbers = np.array([sets.setdefault(key, len(sets)) for key in keys])
    return np.unique(numbers, return_index=True)[1], numbers
