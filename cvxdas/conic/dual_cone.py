"""A point of the dual cone, held in coordinates that cannot leave it.

In each cone one row, its head, must be at least a function of the others. We keep the head's
excess over that function in its place. Any coordinates of the right signs then give a point of
the cone, and a step in them follows its curved boundary.

For a large semidefinite cone such steps would fill a matrix with n⁴ entries. There we move the
entries themselves or scale the matrix, and then add a multiple of the identity that brings it back
inside. That costs one eigenvalue decomposition.
"""

import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.layout import LARGE_SIDE, Layout
from cvxdas.outcome import Array

# A coordinate that a step cancels to this share of its size is set to exactly 0.
_CANCELLED = 1e-9
# A coordinate that a step would push past 0 keeps at most this share of its size.
_KEPT = 1e-2
# The factors of a large system keep fewer digits, so there a tiny multiplier may move this far.
_MANY_ROWS, _LEAST_STEP = 600, 1e-5
_TINY = 1e-300
# A large matrix moves by this share of its diagonal, so that the other multipliers move first.
_LARGE_CONE_STEP = 1e-3
# A step takes a part of the last shift back, so each shift overshoots by this factor more.
_OVERSHOOT = 3


class DualPoint:
    """A point of the dual cone that starts near z, at least `margin` inside the cone."""

    def __init__(self, layout: Layout, z: Array, margin: float) -> None:
        self._layout, means, (x, y, exp_z) = layout, layout.means, layout.exp
        self._sign = sign = np.zeros(len(z))
        sign[layout.dims.zero : layout.dims.zero + layout.dims.nonneg] = 1
        sign[means.base], sign[x], sign[y], sign[exp_z] = 1, -1, 1, 1
        # The smallest base is the head, so that the function divides only by larger ones.
        # A tiny exponent counts against a base, as the function has its reciprocal as a power.
        order = np.lexsort((z[means.base] / means.exponent**2, means.base_cone))
        self._is_head = np.zeros(len(order), dtype=bool)
        self._is_head[order[np.unique(means.base_cone[order], return_index=True)[1]]] = True
        self._heads = np.concatenate([means.base[self._is_head], y])
        self._coordinates = np.where(sign == 0, z, sign * np.maximum(sign * z, margin))
        self._step_scale = np.abs(self._coordinates) + margin * (sign == 0)
        self._coordinates[self._heads] = np.maximum(z[self._heads] - self._least_heads(), margin)
        self._step_scale[self._heads] = self._coordinates[self._heads]
        linear = np.arange(len(z)) < layout.dims.zero + layout.dims.nonneg
        many = len(z) > _MANY_ROWS and not layout.large_diagonals
        self._least_step = linear * _LEAST_STEP * many * min(abs(z).max(), 1)
        self._overshoot, self._is_needed = 1.0, np.zeros(len(z), dtype=bool)
        blocks = list(zip(layout.psd, layout.diagonals, strict=True))
        self._small = [rows for rows, diagonal in blocks if len(diagonal) <= LARGE_SIDE]
        self._large = [block for block in blocks if len(block[1]) > LARGE_SIDE]
        for rows in self._small:
            self._coordinates[rows] = _packed(_at_least(_unpacked(z[rows]), margin))
        for rows, _ in self._large:
            self._coordinates[rows] = _shifted_inside(z[rows], _OVERSHOOT)

    def vector(self) -> Array:
        """The point z."""
        z = self._coordinates.copy()
        z[self._heads] += self._least_heads()
        return z

    def moves(self, z: Array) -> sparse.csr_array:
        """Row i is the change in z for a natural step in coordinate i, to first order."""
        layout, means, step_scale = self._layout, self._layout.means, self._step_scale
        x, y, exp_z = layout.exp
        heads, others = means.base[self._is_head], ~self._is_head
        mean = self._mean_of(z, np.ones(len(means.base), dtype=bool)) / means.tail_factor
        step_scale[means.tail] = np.maximum(
            mean[means.tail_cone], _CANCELLED * step_scale[means.tail]
        )
        rise = self._least_heads()[: len(heads)] / means.exponent[self._is_head]
        base, cone = means.base[others], means.base_cone[others]
        per_tail = (rise / (self._tail_norms() ** 2 + _TINY))[means.tail_cone] * z[means.tail]
        per_base = -rise[cone] * means.exponent[others] / (z[base] + _TINY)
        moved = np.concatenate([means.tail, base, x, exp_z])
        head = np.concatenate([heads[means.tail_cone], heads[cone], y, y])
        per_x = np.log(step_scale[exp_z] + _TINY) - np.log(step_scale[x] + _TINY)
        slope = np.concatenate([per_tail, per_base, per_x, z[x] / (step_scale[exp_z] + _TINY)])
        own = np.arange(len(z))
        self._steps = np.maximum(step_scale, self._least_step)
        for rows, diagonal in self._large:
            live, (j, i) = z[diagonal] > 0, np.tril_indices(len(diagonal))
            self._steps[rows] = _LARGE_CONE_STEP * z[diagonal].mean() * (live[i] & live[j])
        self._blocks = [_congruence(_unpacked(z[rows])) for rows in self._small]
        parts = [(moved, head, slope * step_scale[moved])]
        for rows, block in zip(self._small, self._blocks, strict=True):
            self._steps[rows] = 0
            parts.append((np.repeat(rows, len(rows)), np.tile(rows, len(rows)), block.T.ravel()))
        for k, (rows, _) in enumerate(self._large):  # One more move scales the whole matrix.
            parts.append((np.full(len(rows), len(z) + k), rows, z[rows]))
        row, column, value = map(np.concatenate, zip((own, own, self._steps), *parts, strict=True))
        return sparse.csr_array((value, (row, column)), shape=(len(z) + len(self._large), len(z)))

    def step(self, amounts: Array) -> None:
        """Take these multiples of the last `moves`, as far as the signs allow."""
        layout, sign, before = self._layout, self._sign, self._coordinates
        amounts, growths = np.split(amounts, [len(before)])
        after = before + self._steps * amounts
        for (rows, _), growth in zip(self._large, growths, strict=True):
            after[rows] += growth * before[rows]
        kept = sign * np.minimum(np.abs(after), _KEPT * np.abs(before))
        self._least_step[sign * after < 0] = 0
        after = np.where(sign * after < 0, kept, after)
        # If the step relies on a tiny coordinate, setting it back to 0 would stall the repair.
        self._is_needed |= (before == 0) & (np.abs(amounts) > _KEPT * np.abs(amounts).max())
        after[np.abs(after) <= _CANCELLED * np.where(self._is_needed, abs(before), self._steps)] = 0
        for rows, block in zip(self._small, self._blocks, strict=True):
            after[rows] = _stepped(before[rows], block, amounts[rows])
        self._overshoot *= _OVERSHOOT
        for rows, _ in self._large:
            after[rows] = _shifted_inside(after[rows], self._overshoot)
        # Where a step has reached a face of a cone, that face forces more rows to 0.
        means, (x, _, exp_z) = layout.means, layout.exp
        after[x] *= after[exp_z] > 0
        after[means.tail] *= (self._mean_of(after, ~self._is_head) > 0)[means.tail_cone]
        self._coordinates, self._step_scale = (
            after,
            np.maximum(np.abs(after), _CANCELLED * self._step_scale),
        )
        free = slice(layout.dims.zero)  # A multiplier of an equality may pass through 0.
        self._step_scale[free] = np.maximum(
            self._step_scale[free], self._steps[free] * (after[free] != 0)
        )

    def drop(self, rows: np.ndarray) -> None:
        """Hold the marked rows at 0 from now on, and those that their cones then force to 0."""
        means, (x, y, exp_z) = self._layout.means, self._layout.exp
        rows = rows.copy()
        rows[x] |= rows[y] | rows[exp_z]
        flat = np.bincount(means.base_cone, rows[means.base], len(means.tail_factor)) > 0
        rows[means.tail] |= flat[means.tail_cone]
        for block, side in zip(self._layout.psd, self._layout.dims.psd, strict=True):
            j, i = np.tril_indices(side)
            gone = rows[block[i == j]]
            rows[block] = gone[i] | gone[j]
        self._coordinates[rows] = self._step_scale[rows] = self._least_step[rows] = 0

    def _least_heads(self) -> Array:
        """The least value of each head that keeps its cone's other rows inside the cone."""
        means, (x, _, exp_z), z = self._layout.means, self._layout.exp, self._coordinates
        alpha = means.exponent[self._is_head]
        ratio = means.tail_factor * self._tail_norms() / (self._mean_of(z, ~self._is_head) + _TINY)
        logs = np.log(z[exp_z] + _TINY) - np.log(_TINY - z[x])
        return np.concatenate([alpha * ratio ** (1 / alpha), z[x] * (1 + logs)])

    def _tail_norms(self) -> Array:
        means = self._layout.means
        squares = self._coordinates[means.tail] ** 2
        return np.sqrt(np.bincount(means.tail_cone, squares, len(means.tail_factor)))

    def _mean_of(self, z: Array, among: np.ndarray) -> Array:
        """Π(z/α)^α over those bases of each cone."""
        means = self._layout.means
        alpha = means.exponent[among]
        logs = alpha * np.log(z[means.base[among]] / alpha)
        return np.exp(np.bincount(means.base_cone[among], logs, len(means.tail_factor)))


def _unpacked(packed: Array) -> Array:
    """The symmetric matrix of a packed triangle, whose off-diagonal entries are times √2."""
    side = int(np.sqrt(2 * len(packed)))
    j, i = np.tril_indices(side)
    matrix = np.zeros((side, side))
    matrix[i, j] = matrix[j, i] = packed / np.where(i == j, 1, np.sqrt(2))
    return matrix


def _packed(matrix: Array) -> Array:
    j, i = np.tril_indices(len(matrix))
    return matrix[i, j] * np.where(i == j, 1, np.sqrt(2))


def _at_least(matrix: Array, least: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, least)) @ vectors.T


def _shifted_inside(packed: Array, overshoot: float) -> Array:
    """The matrix, plus a multiple of the identity if it is not positive definite past rounding.

    A row and column that are all 0 stay so.
    """
    matrix = _unpacked(packed)
    live = np.flatnonzero(matrix.any(axis=0))
    if not len(live):
        return packed
    values = np.linalg.eigvalsh(matrix[np.ix_(live, live)])
    shortfall = len(live) * np.finfo(float).eps * np.abs(values).max() - values[0]
    if shortfall <= 0:
        return packed
    matrix[live, live] += overshoot * shortfall
    return _packed(matrix)


def _congruence(matrix: Array) -> Array:
    """The map from U to √Z·U·√Z, both packed. Z + √Z·U·√Z is in the cone if I + U is."""
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    live = np.diag(matrix) > 0
    root *= np.outer(live, live)
    j, i = np.tril_indices(len(matrix))
    weight = np.where(i == j, np.sqrt(0.5), 1)
    pairs = root[np.ix_(i, i)] * root[np.ix_(j, j)] + root[np.ix_(i, j)] * root[np.ix_(j, i)]
    return pairs * np.outer(weight, weight)


def _stepped(packed: Array, congruence: Array, amounts: Array) -> Array:
    """A small matrix after a step, which is shortened where it would leave the cone."""
    values, vectors = np.linalg.eigh(_unpacked(amounts))
    values = np.where(values < -1, np.minimum(-1 - values, _KEPT) - 1, values)
    before = _unpacked(packed)
    after = before + _unpacked(congruence @ _packed((vectors * values) @ vectors.T))
    live = np.diag(after) > _CANCELLED * np.diag(before)
    after *= np.outer(live, live)
    # Rounding must not leave the cone, however the sizes of the diagonal's entries differ.
    size = np.sqrt(np.where(live, np.diag(after), 1))
    unit = after / np.outer(size, size)
    unit += max(-np.linalg.eigvalsh(unit)[0], 0) * np.diag(live)
    # An entry that should be 0 comes out as noise, and its column would then fail the check.
    return _packed(unit * (np.abs(unit) > 1e-15) * np.outer(size, size))
