"""Which rows of a cone program form which cone, and the form in which we scale and check it.

CVXPY writes w² ≤ 4uv as the second-order cone ‖(u − v, w)‖ ≤ u + v. If u is 1 and v is 10²⁷, that
form has lost u, and no scaling of its rows brings it back. So we rotate those two rows back into u
and v, which can be scaled separately, and rotate them again only for the solver.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.cone import Cone
from cvxdas.outcome import Array

Indices = Any
# Above this order, a dense matrix over all the entries of a semidefinite cone costs too much.
LARGE_SIDE = 20


class MeanCones(NamedTuple):
    """Cones in which a weighted geometric mean of the base rows bounds the norm of the tail rows.

    They are the second-order cones (one base), the rotated ones (two) and the power cones.
    `tail_factor` is κ in the dual cone, Π(base/α)^α ≥ κ‖tail‖.
    """

    base: Indices
    base_cone: Indices
    exponent: Array
    tail: Indices
    tail_cone: Indices
    tail_factor: Array


class Layout:
    """The structure of a cone program, which its parameters do not change.

    Attributes:
        row, column, indptr: The places of the entries, with room for those that scaling adds.
        exp: The rows x, y and z of each exponential cone, y·exp(x/y) ≤ z.
        psd: The rows of each semidefinite cone: its upper triangle, by columns.
        diagonals, large_diagonals: The rows on the diagonal of each, and of each large one.
        row_coupling: Gives the logarithm of every row's scale from those that are free to choose.
    """

    def __init__(self, cone: Cone) -> None:
        dims = self.dims = cone.dims
        self.shape = rows, columns = len(cone.b), len(cone.c)
        powers = [[alpha, 1 - alpha] for alpha in dims.p3d] + list(getattr(dims, "pnd", []))
        heights = [dims.zero + dims.nonneg, *dims.soc, *(n * (n + 1) // 2 for n in dims.psd)]
        heights += [3 * dims.exp, *(len(alphas) + 1 for alphas in powers)]
        starts = np.cumsum(heights)[:-1]
        soc, psd, exp, power = np.split(starts, np.cumsum([len(dims.soc), len(dims.psd), 1]))
        self.psd = [s + np.arange(n * (n + 1) // 2) for s, n in zip(psd, dims.psd, strict=True)]
        self.diagonals = [
            rows[np.equal(*np.tril_indices(n))] for rows, n in zip(self.psd, dims.psd, strict=True)
        ]
        self.large_diagonals = [rows for rows in self.diagonals if len(rows) > LARGE_SIDE]
        self.exp = exp[0] + 3 * np.arange(dims.exp) + np.arange(3)[:, None]
        rotated = _rotated(cone, soc, np.array(dims.soc))
        self._u = soc[rotated]
        shapes = [([0.5, 0.5], 2) if is_rotated else ([1.0], 1) for is_rotated in rotated]
        shapes += [(alphas, 1) for alphas in powers]
        sizes = [*dims.soc, *(len(alphas) + 1 for alphas in powers)]
        self.means = _mean_cones([*soc, *power], sizes, shapes)
        self.row_coupling = self._row_coupling()

        given = np.repeat(np.arange(columns), np.diff(cone.indptr)) * rows + cone.indices
        shift = np.zeros(rows, dtype=int)  # The offset of the row that is mixed with this one.
        shift[self._u], shift[self._u + 1], shift[self.exp[1]] = 1, -1, -1
        places = np.sort(np.append(given, given + shift[cone.indices]))
        places = places[np.diff(places, prepend=-1) > 0]  # np.union1d takes 20 times as long.
        self.column, self.row = np.divmod(places, rows)
        self.indptr = np.searchsorted(self.column, np.arange(columns + 1))
        self._given = np.searchsorted(places, given)
        self._in_u = np.flatnonzero(shift[self.row] == 1)
        self._in_y = np.flatnonzero(np.isin(self.row, self.exp[1]))

    def unrotated(self, cone: Cone) -> Cone:
        """The program with u and v as rows of their own."""
        entries, b = np.zeros(len(self.row)), cone.b.copy()
        entries[self._given] = cone.entries
        _rotate(entries, self._in_u, 0.5)
        _rotate(b, self._u, 0.5)
        return cone._replace(entries=entries, indices=self.row, indptr=self.indptr, b=b)

    def for_solver(self, cone: Cone) -> Cone:
        """The inverse of `unrotated`."""
        entries, b = cone.entries.copy(), cone.b.copy()
        _rotate(entries, self._in_u, 1)
        _rotate(b, self._u, 1)
        return cone._replace(entries=entries, b=b)

    def rotated_dual(self, z: Array, to_solver: bool) -> Array:
        """Convert multipliers between the solver's form and the unrotated form."""
        z = z.copy()
        _rotate(z, self._u, 0.5 if to_solver else 1)
        return z

    def with_shifted_exponents(self, cone: Cone, shifts: Array) -> Cone:
        """Replace row x of each exponential cone by x − shift·y, with the shift of row y."""
        entries, b, (x, y, _) = cone.entries.copy(), cone.b.copy(), self.exp
        entries[self._in_y - 1] -= shifts[self.row[self._in_y]] * entries[self._in_y]
        b[x] -= shifts[y] * b[y]
        return cone._replace(entries=entries, b=b)

    def _row_coupling(self) -> sparse.csr_array:
        """A cone stays the same cone only if its rows are scaled together."""
        means, (x, y, _) = self.means, self.exp
        bases = np.bincount(means.base_cone, minlength=len(means.tail_factor))
        first, each = (np.cumsum(bases) - bases)[means.tail_cone], bases[means.tail_cone]
        led_by = np.repeat(first - (np.cumsum(each) - each), each) + np.arange(each.sum())
        links = [(x, y, np.ones(len(x)))]
        links += [(np.repeat(means.tail, each), means.base[led_by], means.exponent[led_by])]
        for rows, side in zip(self.psd, self.dims.psd, strict=True):
            j, i = np.tril_indices(side)
            diagonal, off = rows[i == j], i != j
            links += [(rows[off], diagonal[k[off]], np.full(off.sum(), 0.5)) for k in (i, j)]
        free = np.ones(self.shape[0], dtype=bool)
        free[np.concatenate([link[0] for link in links])] = False
        leaders = np.flatnonzero(free)
        links += [(leaders, leaders, np.ones(len(leaders)))]
        follower, leader, share = map(np.concatenate, zip(*links, strict=True))
        return sparse.csr_array((share, (follower, leader)), shape=(len(free), len(free)))


def _rotate(values: Array, first: Indices, factor: float) -> None:
    """Replace each pair of neighbours by their sum and difference."""
    one, other = values[first], values[first + 1]
    values[first], values[first + 1] = factor * (one + other), factor * (one - other)


def _rotated(cone: Cone, starts: Indices, sizes: Indices) -> Any:
    """Which second-order cones begin u + v, u − v: their two rows differ only in signs."""
    if not len(starts):
        return np.zeros(0, dtype=bool)
    second, rows = starts + (sizes > 1), abs(cone.matrix()).tocsr()
    differ = np.asarray(abs(rows[starts] - rows[second]).sum(axis=1)).ravel()
    return (sizes > 2) & (differ == 0) & (np.abs(cone.b[starts]) == np.abs(cone.b[second]))


def _mean_cones(starts: list[int], sizes: list[int], shapes: list[Any]) -> MeanCones:
    heights = np.array(sizes, dtype=int)
    cones = np.repeat(np.arange(len(sizes)), heights)
    within = np.arange(len(cones)) - (np.cumsum(heights) - heights)[cones]
    rows = np.array(starts, dtype=int)[cones] + within
    is_base = within < np.array([len(alphas) for alphas, _ in shapes], dtype=int)[cones]
    exponents = np.array([alpha for alphas, _ in shapes for alpha in alphas], dtype=float)
    factors = np.array([factor for _, factor in shapes], dtype=float)
    return MeanCones(
        rows[is_base], cones[is_base], exponents, rows[~is_base], cones[~is_base], factors
    )
