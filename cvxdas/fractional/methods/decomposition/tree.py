"""The search: improve the prices while that lowers the bound, and then split a block."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakSet

import numpy as np
import scipy.sparse as sparse

from cvxdas.fractional.errors import Empty, Unsupported
from cvxdas.fractional.methods.decomposition.batches import Cells, Columns
from cvxdas.fractional.methods.decomposition.blocks import Blocks
from cvxdas.fractional.methods.decomposition.master import Master
from cvxdas.fractional.methods.decomposition.pricing import Pricing
from cvxdas.fractional.methods.decomposition.recovery import Recovery
from cvxdas.fractional.methods.decomposition.splitting import Split, worst_mixed
from cvxdas.fractional.methods.decomposition.structure import LARGEST_BLOCK, separated
from cvxdas.fractional.methods.interval_tree import tree as interval_tree
from cvxdas.fractional.methods.interval_tree.program import Program
from cvxdas.fractional.methods.method import Task
from cvxdas.loops.branch_and_bound import explored
from cvxdas.outcome import Array

# The slopes that one region's cells may hold, and those of all waiting regions.
_MOST_IN_A_REGION, _MOST_WAITING = 4_000_000, 8_000_000
# The most refinements at one set of prices, and the most sets of prices before a split.
_MOST_REFINEMENTS, _MOST_ROUNDS = 60, 40
# Each block keeps so many of its best columns, besides those in the mixture.
_COLUMNS = 8
# No bound is sought more finely than this share of the gap.
_FINEST = 0.05
# A block is split once better prices could take no more than this share off the excess.
_SETTLED = 0.3


class Region(NamedTuple):
    """Cells that hold all points of a part of the root box that may beat the cutoff.

    Attributes:
        multipliers: The next prices to try, for the pieces of the objective and the constraints.
        excess: That of the mixture from which they come, or ∞.
        rounds: How many sets of prices have been tried since the last split.
    """

    cells: Cells
    columns: Columns
    multipliers: Array
    excess: float = math.inf
    rounds: int = 0


def run(task: Task) -> Iterator[float]:
    """Dual decomposition, with branching where a duality gap remains."""
    return interval_tree.run(task, Tree)


class Tree:
    """At the level q a point's excess is the least of Nₖ + (cₖ − q)Dₖ, each over Dₖ's usual size.

    Raises:
        Unsupported: The problem has no small blocks, or no finite box.
    """

    def __init__(self, program: Program, task: Task) -> None:
        self._program, self._search = program, task.search
        if (found := separated(program)) is None:
            raise Unsupported(
                "method: decomposition needs sums of terms that each hold only the variables of "
                f"one block, and at most {LARGEST_BLOCK} numbers in a block."
            )
        low, high = program.low, program.high
        if task.search.best:  # Only points as good as it matter, which may close the open sides.
            low, high = task.local.residuals.within((low, high), task.search.above_value(-1))
        self._blocks = Blocks(found, low, high)
        if not np.isfinite(self._blocks.sizes).all():
            raise Unsupported("method: decomposition needs a finite range for each variable.")
        ranges = program.enclosure.sweep(low[:, None], high[:, None]).values
        self._least = float(program.objective_range(ranges)[0].min())
        self._least_divisors = self._usual = ranges[0, program.denominators, 0]
        self._waiting: WeakSet[Cells] = WeakSet()
        self._recovery = Recovery(self._blocks, task)

    def search(self) -> Iterator[float]:
        """Yields the effort of each round of prices.

        Raises:
            Empty: No point is feasible.
        """
        blocks, search, pieces = self._blocks, self._search, self._program.pieces
        every, low, high = np.arange(blocks.count), blocks.low, blocks.high
        known = [low, high, *([blocks.of(self._best)] if search.best else [])]
        columns = blocks.columns(np.tile(every, len(known)), np.vstack(known))
        multipliers = (np.arange(len(blocks.constants) - 2 * pieces) < pieces) / pieces
        root, spent = Region(blocks.cells(every, low, high), columns, multipliers), 0.0
        before = search.bound
        for _ in explored(self._explore, root, search.bound, search):
            yield blocks.effort - spent
            spent = blocks.effort
        if search.bound == -math.inf:
            search.bound = before
            raise Empty

    @property
    def _best(self) -> Array:
        assert self._search.best is not None
        return self._program.coordinates.flat(self._search.best.location)

    def _rows(self, level: float) -> sparse.csr_array:
        """What gives the pieces' excesses and the coupling constraints from the sums."""
        program, pieces = self._program, self._program.pieces
        rest, each = np.arange(3 * pieces, len(self._blocks.constants)), np.arange(pieces)
        slopes = program.offsets[:, 0] - level
        data = np.r_[1 / self._usual, np.abs(slopes) / self._usual, np.ones(len(rest))]
        across = np.r_[each, each + pieces * (1 + (slopes < 0)), rest]
        places = np.r_[each, each, rest - 2 * pieces], across
        return sparse.csr_array((data, places), (pieces + len(rest), 3 * pieces + len(rest)))

    def _explore(self, region: Region, _: float, target: float) -> tuple[float, Sequence[Region]]:
        """One round: bound the blocks at the region's prices, and find the next prices."""
        search, blocks, pieces = self._search, self._blocks, self._program.pieces
        if search.best and self._program.has_ratio:
            divisors = self._program.circuit.values(self._best)[self._program.denominators]
            self._usual = np.fmax(divisors, self._least_divisors)
        # Only the points whose excess is at least 0 matter, if there is a level that they reach.
        level = max(target, self._least - 1e-9 * abs(self._least))
        is_binding, level = (True, level) if level > -math.inf else (False, 0.0)
        rows, before = self._rows(level), search.value
        fine = _FINEST * search.gap * max(abs(level), search.resolution)
        pricing = Pricing(blocks, region.multipliers @ rows, *region[:2])
        self._refine(pricing, region.excess, fine, is_binding)
        search.count_solve()
        excess = pricing.bound
        if excess == -math.inf or (is_binding and excess < 0):
            return -math.inf, ()
        least_weight = region.multipliers[:pieces] @ (self._least_divisors / self._usual)
        bound = float(level + excess / least_weight)
        bound = max(bound, level) + 1e-14 * abs(bound) if math.isfinite(bound) else math.inf
        master = Master(blocks, rows, pieces, search)
        if (mixture := master.best(pricing.columns)) is None:
            return bound, ()
        self._recovery.offer(mixture)
        prices, rounds = mixture.multipliers, region.rounds + 1
        ranks = mixture.columns.ranks(blocks.earnings(mixture.columns, prices @ rows))
        columns = mixture.columns[(ranks < _COLUMNS) | (mixture.weights > 0)]
        again = Region(pricing.cells, columns, prices, mixture.excess, rounds)
        # No prices take the bound below the mixture's excess.
        is_settled = excess - mixture.excess <= max(_SETTLED * mixture.excess, 2 * fine)
        is_repeated = rounds > 1 and np.allclose(prices, region.multipliers, 1e-9, 0)
        is_stuck = is_repeated or rounds >= _MOST_ROUNDS
        if search.above_value(-_FINEST) > before or not (is_settled or is_stuck):
            return bound, [again]
        split = worst_mixed(blocks, mixture, rows)
        self._recovery.search(master, mixture, fine, is_last_chance=split is None)
        if search.above_value(-_FINEST) > before:
            return bound, [again]
        return bound, [self._half(again, split, side) for side in (0, 1)] if split else ()

    def _refine(self, pricing: Pricing, mixed: float, fine: float, is_binding: bool) -> None:
        """Bound the blocks only as finely as is needed to tell the Lagrangian's sign."""
        for _ in range(_MOST_REFINEMENTS):
            if is_binding:
                pricing.drop_below_zero()
            bound, value = pricing.bound, pricing.value
            tolerance = max(-0.7 * value, _SETTLED * value / 2, (value - mixed) / 2, fine)
            is_empty = bound < 0 if is_binding else bound == -math.inf
            if is_empty or bound - value <= tolerance < math.inf:
                return
            is_full = pricing.cells.slopes.size > _MOST_IN_A_REGION
            if is_full or self._search.seconds_left <= 0 or not pricing.refine(tolerance):
                return

    def _half(self, region: Region, split: Split, side: int) -> Region:
        blocks = self._blocks
        cells = split.cells(blocks, region.cells, side)
        if sum(other.slopes.size for other in self._waiting) > _MOST_WAITING:
            # One cell around each block's cells takes little memory, and is refined again later.
            low, high = (cells.greatest(end, blocks.count) for end in (-cells.low, cells.high))
            present = np.unique(cells.block)
            cells = blocks.cells(present, -low[present], high[present])
        else:
            self._waiting.add(cells)
        return Region(cells, split.columns(region.columns, side), region.multipliers)
