"""The best mixture of each block's known points, as in Dantzig and Wolfe's method.

Its multipliers are the next prices. Any prices give a valid bound, so nothing here must be exact.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.highs import LinearProgram
from cvxdas.fractional.methods.decomposition.batches import Columns
from cvxdas.fractional.methods.decomposition.blocks import Blocks
from cvxdas.loops.clock import Clock
from cvxdas.outcome import Array

# A constraint may be missed at this cost, in the units of one block's usual part.
_PENALTY = 1e4
# An entry is cut off at this many times its row's usual size.
_LARGEST = 1e7


class Mixture(NamedTuple):
    """A weight for each column, which add up to 1 in each block.

    Attributes:
        excess: The least of the pieces' excesses, less the cost of the constraints that it misses.
        multipliers: Those of the rows.
        sizes: The usual size of one block's part of each row.
    """

    columns: Columns
    weights: Array
    excess: float
    multipliers: Array
    sizes: Array

    def mean(self, entries: Array) -> Array:
        """For each block, the weighted mean of something that each column has."""
        block = self.columns.block
        mean = np.zeros((block.max() + 1, *entries.shape[1:]))
        np.add.at(mean, block, (self.weights * entries.T).T)
        return mean


class Master(NamedTuple):
    """Maximise the least of the first `pieces` rows, while the other rows are at least 0.

    Attributes:
        rows: Gives the rows from the sums.
    """

    blocks: Blocks
    rows: sparse.csr_array
    pieces: int
    clock: Clock

    def best(self, columns: Columns) -> Mixture | None:
        """None if some block has no column, or the solver fails."""
        blocks, rows, pieces, clock = self
        if len(np.unique(columns.block)) < blocks.count:
            return None
        count, height, each = len(columns), rows.shape[0], np.arange(len(columns))
        entries = (
            columns.values.ravel(),
            (blocks.sums[columns.block].ravel(), each.repeat(blocks.parts)),
        )
        values = sparse.coo_array(rows @ sparse.csr_array(entries, (rows.shape[1] + 1, count))[:-1])
        values.eliminate_zeros()
        constants = rows @ blocks.constants
        logarithms = np.bincount(values.row, np.log(np.abs(values.data)), height)
        sizes = np.exp(logarithms / np.maximum(np.bincount(values.row, minlength=height), 1))
        sizes = np.maximum(sizes, np.abs(constants) / blocks.count)
        sizes[:pieces] = sizes[:pieces].max()
        scaled = np.clip(values.data / sizes[values.row], -_LARGEST, _LARGEST)
        # After the weights come the excess and the misses. Two rows hold each block's total at 1.
        others, shared = np.arange(height), height + columns.block
        data = [-scaled, np.where(others < pieces, 1, -1), np.ones(count), -np.ones(count)]
        down = [values.row, others, shared, shared + blocks.count]
        across = [values.col, count + np.maximum(others - pieces + 1, 0), each, each]
        matrix = sparse.csr_array((np.hstack(data), (np.hstack(down), np.hstack(across))))
        gains = np.r_[np.zeros(count), 1, np.full(height - pieces, -_PENALTY)]
        limits = np.r_[constants / sizes, np.ones(blocks.count), -np.ones(blocks.count)]
        low = np.where(np.arange(len(gains)) == count, -np.inf, 0)
        blocks.effort += 3e-3 + 2e-6 * matrix.nnz
        solved = LinearProgram(gains, matrix, limits, low, np.full(len(gains), np.inf)).with_prices(
            max(clock.seconds_left, 0.1)
        )
        if solved is None:
            return None
        point, multipliers = solved
        weights = np.where(point[:count] > 1e-9, point[:count], 0)
        weights /= np.bincount(columns.block, weights)[columns.block]
        excess = float(gains @ point * sizes[0])
        return Mixture(columns, weights, excess, multipliers[:height] * sizes[0] / sizes, sizes)
