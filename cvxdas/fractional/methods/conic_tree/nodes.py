"""One node of the tree: bound its box, look for a point in it, and split it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cvxdas.fractional.errors import Empty
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.methods.conic_tree.heuristics import Heuristics
from cvxdas.fractional.methods.conic_tree.lattice import lattice_of
from cvxdas.fractional.methods.conic_tree.points import Points, Trial
from cvxdas.fractional.methods.conic_tree.pseudocosts import Pseudocosts
from cvxdas.fractional.ranges.root import tighten
from cvxdas.fractional.subproblem.box_program import BoxProgram, Parametric
from cvxdas.fractional.subproblem.box_solution import NODE_ATTEMPTS, NodeSolution
from cvxdas.fractional.terms.integer import Integer
from cvxdas.fractional.terms.term import VALUE
from cvxdas.outcome import Array

NARROWEST = 1e-9
# The root's ranges are tightened once the tree has cost as many solves as that will, and again
# each time that it has grown by this factor.
_RETIGHTENING = 4
# A term in a slack constraint has no price, yet may be why the point is not feasible. It counts at
# its average price over so many nodes, and never at less than the least price.
_MEMORY = 30
_LEAST_PRICE = 1e-4
# A fractional integer is split before any other term.
_FIRST = 1e100
_HARDLY = 1e-6


class Errors(NamedTuple):
    """How much each term's relaxation inflates the bound, at present and at average prices."""

    now: list[Array]
    usually: list[Array]


class Nodes:
    """Explores boxes for `branch_and_bound`."""

    def __init__(
        self, points: Points, relaxation: BoxProgram, ascend: Callable[[Trial, Box], object] | None
    ) -> None:
        self._points, self._relaxation, self._ascend = points, relaxation, ascend
        self._lifted, self._search = points.lifted, points.search
        self._tightened = points.root.copy()
        """A box that holds every point that beats the target."""
        self._guess = points.centre.value if points.centre.value > -math.inf else 0.0
        self._explored = 0
        self._heuristics = Heuristics(points, relaxation, ascend)
        self.lattice = lattice_of(self._lifted)
        self._pseudocosts = Pseudocosts(getattr(self._lifted.integers, "span", slice(0, 0)))
        self._prices = [np.zeros(block.term.stand_in.size) for block in self._lifted.blocks]
        self._ends = [
            (block, row, entry, side)
            for block in self._lifted.blocks
            for row, side in block.term.worth_tightening
            for entry in range(block.term.stand_in.size)
        ]
        self._next_tightening = len(self._ends) or math.inf

    def bound(
        self, box: Box, target: float, attempts: int = NODE_ATTEMPTS
    ) -> tuple[float, NodeSolution, Parametric | None]:
        """A bound on the objective in a box, the solve that gave it, and what that maximised."""
        lifted = self._lifted
        parametric = self._points.parametric(target if target > -math.inf else self._guess)
        solved = self._relaxation.best(box, parametric, attempts=attempts)
        if math.isinf(solved.bound):
            return solved.bound, solved, None
        # Some Nₖ − qDₖ is at most the bound times its size.
        denominators = (box.low if solved.bound > 0 else box.high)[lifted.below]
        bound = float((parametric.q + solved.bound * parametric.size / np.abs(denominators)).max())
        if bound < math.inf:
            return bound, solved, parametric
        # Where a denominator can vanish, N − qD is never below 0, so bound the ratio itself.
        point = solved.point
        term = int(
            ((point[lifted.above] - parametric.q * point[lifted.below]) / parametric.size).argmin()
        )
        alone = self._relaxation.most(
            box, {lifted.above.start + term: 1}, per=lifted.below.start + term
        )
        bound = alone.bound if lifted.program.affine[term] else max(alone.bound, 0)
        if solved.bound < self._search.gap / 100 and alone.has_point and lifted.program.size == 1:
            return bound, alone, None
        return bound, solved, parametric

    def __call__(self, whole: Box, inherited: float, target: float) -> tuple[float, Sequence[Box]]:
        bound, parts = self._explore(whole, self.lattice.raised(target))
        return self.lattice.floor(bound), parts

    def _explore(self, whole: Box, target: float) -> tuple[float, Sequence[Box]]:
        search, before = self._search, self._search.value
        self._explored += 1
        if target > -math.inf and self._explored >= self._next_tightening:
            self._next_tightening = _RETIGHTENING * self._explored
            if not self._tighten(target):
                return -math.inf, ()
        box = self._points.narrow(whole.within(self._tightened), target)
        if box is None:
            return -math.inf, ()
        bound, solved, parametric = self.bound(box, target)
        self._pseudocosts.note_bound(whole, bound)
        if not solved.has_point or solved.bound == math.inf or bound <= search.value:
            search.count_solve()
            return bound, self._halves(box, None) if bound > target else ()
        errors = self._errors(solved)
        # Estimate, to first order, the point's value if its terms were exact.
        exact = solved.bound - sum(error.sum() for error in errors.now)
        ratio = float((solved.point[self._lifted.above] / solved.point[self._lifted.below]).min())
        self._guess = ratio if math.isfinite(ratio) else 0.0
        self._heuristics(solved, box, self._explored, bound > target, exact > -0.9 * search.gap)
        search.count_solve()
        # Near an optimum of 0, what is left may be noise that no split would remove.
        hardly = bound - target <= _HARDLY * self._points.typical_value
        if bound <= target or (hardly and parametric is not None and solved.is_nil):
            return bound, ()
        if parametric is not None and (parametric.q == target).all():
            box = _reduced(box, solved)
            if (box.low > box.high).any():
                return -math.inf, ()
        # If the incumbent has improved and the relaxation is tight, solve this box again.
        if search.above_value(-0.1) > before and exact > solved.bound / 2:
            return bound, [box]
        halves = self._halves(box, solved.point, errors.usually)
        self._pseudocosts.note_split(halves, solved.point, bound)
        if not halves and self._ascend is not None:
            # The box cannot be split further, so this is the last chance to find its point.
            for choice in self._points.choices(solved.point, 1):
                self._ascend(self._points.trial_of(solved.answer, choice), choice)
            halves = [box] if search.above_value(-0.1) > before else []
        return bound, halves

    def _errors(self, solved: NodeSolution) -> Errors:
        errors = Errors([], [])
        for block, usual in zip(self._lifted.blocks, self._prices, strict=True):
            overstated = np.fmax(block.term.overstated(block.of(solved.point)), 0)
            if isinstance(block.term, Integer):
                now = _FIRST * overstated
                usually = _FIRST * (overstated > 0) * self._pseudocosts.scores(solved.point)
            else:
                price = np.abs(solved.answer.dual(self._relaxation.links[block.span.start]))
                usual += (price - usual) / min(self._explored, _MEMORY)
                overstated /= self._relaxation.units[block.row(VALUE)]
                now, usually = (
                    price * overstated,
                    (np.maximum(price, usual) + _LEAST_PRICE) * overstated,
                )
            errors.now.append(now)
            errors.usually.append(usually)
        return errors

    def _halves(self, box: Box, point: Array | None, errors: Sequence[Array] = ()) -> list[Box]:
        """Split where the error is greatest, or else where the range is widest."""
        whole, ranked = self._points.root.high - self._points.root.low, []
        for index, block in enumerate(self._lifted.blocks):
            width = block.term.width(block.of(box.low), block.of(box.high), block.of(whole))
            score = np.maximum(errors[index] if errors else 0, 1e-12 * width) * (width > NARROWEST)
            ranked.append((score.max(), int(score.argmax()), block))
        if not any(score > 0 for score, _, _ in ranked):
            return []
        _, entry, block = max(ranked, key=lambda item: item[0])
        low, high = (block.of(end)[:, entry] for end in box)
        middle = np.where(np.isfinite(high - low), (low + high) / 2, 0)
        near = middle if point is None else block.of(point)[:, entry]
        row, at = block.term.split(low, high, np.clip(near, low, high))
        below, above = box.copy(), box.copy()
        block.of(below.high)[row, entry] = block.of(above.low)[row, entry] = at
        return [below, above]

    def _tighten(self, target: float) -> bool:
        """Find the ranges of the points that beat the target. False if there are none."""
        points, search = self._points, self._search
        parametric = points.parametric(target)
        box = points.narrow(self._tightened, target)
        if not (parametric.q == target).all():
            return True
        try:
            for block, row, entry, side in self._ends:
                if box is None or search.seconds_left <= 0:
                    break
                tighten(self._relaxation, box, block.row(row).start + entry, side, parametric)
                search.count_solve()
                box = points.narrow(box, target)
        except Empty:
            box = None
        self._tightened = box or self._tightened
        return box is not None


def _reduced(box: Box, solved: NodeSolution) -> Box:
    """Tighten a box by its reduced costs: a move that costs more than the bound cannot pay."""
    from_low, from_high = solved.bound / solved.end_prices
    own, reduced = len(from_low), box.copy()
    np.fmin(
        box.high[:own],
        box.low[:own] + from_low,
        out=reduced.high[:own],
        where=np.isfinite(box.low[:own]),
    )
    np.fmax(
        box.low[:own],
        box.high[:own] - from_high,
        out=reduced.low[:own],
        where=np.isfinite(box.high[:own]),
    )
    return reduced
