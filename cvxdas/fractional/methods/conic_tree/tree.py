"""The conic tree: prove the ranges, find an incumbent, branch, and polish the best point."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial

from cvxdas.conic.internals import BUILDING
from cvxdas.conic.solvers import Solver
from cvxdas.fractional.errors import Empty, Evidence, Unbounded
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.judge.unbounded import outward_paths
from cvxdas.fractional.methods.conic_tree import ratios
from cvxdas.fractional.methods.conic_tree.nodes import Nodes
from cvxdas.fractional.methods.conic_tree.points import Owner, Points, Trial
from cvxdas.fractional.methods.conic_tree.sca import Approximation
from cvxdas.fractional.methods.conic_tree.switched import Switched
from cvxdas.fractional.methods.conic_tree.switches import implied_rows
from cvxdas.fractional.methods.method import Task
from cvxdas.fractional.ranges.propagation import Propagation
from cvxdas.fractional.ranges.root import check_denominators, root_box
from cvxdas.fractional.reductions.integers import integers_as_terms
from cvxdas.fractional.subproblem.box_program import BoxProgram
from cvxdas.fractional.subproblem.box_solution import ALL_ATTEMPTS, NodeSolver
from cvxdas.fractional.subproblem.lifted import Lifted
from cvxdas.fractional.subproblem.program import Multipliers
from cvxdas.loops.branch_and_bound import branch_and_bound, explored
from cvxdas.loops.clock import OutOfTime
from cvxdas.loops.search import Search
from cvxdas.outcome import Location, SolveError

# The nominal seconds of a node, for sharing the time with another method.
_NODE_EFFORT = 3e-3


def run(task: Task) -> Iterator[float]:
    """Branch and bound, or one of the two local methods, on a problem with terms or integers."""
    with BUILDING:
        relaxed = integers_as_terms(task.problem)
    lifted = Lifted(relaxed.problem if relaxed else task.problem)
    try:
        yield from Tree(lifted, task.search, task.options.solver).solve(task.method, task.start)
    except Empty:
        task.search.tighten(-math.inf)


class Tree:
    """A problem that is ready to be searched: its ranges are proven, and its relaxation compiled.

    Raises:
        Empty: From any step that proves the problem to have no point.
    """

    def __init__(
        self,
        lifted: Lifted,
        search: Search,
        solver: Solver,
        known: Box | None = None,
        owner: Owner | None = None,
    ) -> None:
        """`known` holds ranges that are already proven."""
        self.lifted, self.search, self._solving = lifted, search, NodeSolver(search, solver)
        narrow = Propagation(lifted)
        declared = narrow.declared.within(known) if known else narrow.declared
        self.root = root = root_box(lifted, narrow, declared, self._solving)
        ratios.choose_lines(lifted, root)
        with BUILDING:
            implied, switched = implied_rows(lifted, narrow, root, search), Switched(lifted)
            self._pins = switched.pins()
        forms = [(block, block.term.relaxation) for block in lifted.blocks]
        self.relaxation = BoxProgram(
            lifted, root, forms, self._solving, implied=implied, pins=self._pins
        )
        centre = self.relaxation.centre(root)
        if not centre.has_point:
            if centre.bound == -math.inf:
                raise Empty
            if self._solving.seconds_left() <= 0:
                raise OutOfTime
            raise SolveError(
                "no solver found a point of the relaxation, or proved that it has none"
            )
        check_denominators(lifted, self.relaxation, root)
        self.points = Points(
            lifted, narrow, root, centre.answer.all_values(), search, owner, switched
        )
        self._approximation = cache(self._new_approximation)
        self._settled: tuple[float, Multipliers | None] = math.nan, None

    def solve(self, method: str, start: Location | None = None) -> Iterator[float]:
        """Run a method. If its best point is stationary, the search gets the multipliers too."""
        search = self.search
        nodes = Nodes(self.points, self.relaxation, partial(self._ascend, to_the_end=False))
        ray = self._first_bound(nodes) if method == "global" else None
        self._seed(method == "quadratic-transform", start)
        if ray is not None:
            # This is a ray of the relaxation, which the driver has yet to check.
            origin = search.best.location if search.best else self.points.centre.location
            path = next(outward_paths(origin, None, ray))
            message = "the objective is unbounded. Add constraints that bound the variables."
            raise Unbounded(message, Evidence(path))
        if method == "global":
            yield from self.branch(nodes)
        elif search.best is None:
            self._find_any_point(nodes)
        if search.best is None:
            return
        if self._settled[0] != search.value:
            best = self.points.trial(search.best.location, self.root, search.best.solver)
            for box in self.points.choices(best.point, 1):
                self._ascend(best, box)
        if search.seconds_left > 0:
            search.allow_zero(self.points.typical_value)
        value, multipliers = self._settled
        if value == search.value and multipliers:
            search.stationary = method != "global"
            search.set_duals(self.lifted.program.duals(multipliers, search.best))

    def branch(self, nodes: Nodes) -> Iterator[float]:
        """Branch and bound, from the search's best point."""
        search, points = self.search, self.points
        if search.best and not search.closed:
            ratios.trace(points, self.relaxation, points.coordinates(search.best.location))
        for _ in explored(nodes, self.root, search.bound, search):
            yield _NODE_EFFORT

    def _first_bound(self, nodes: Nodes) -> Location | None:
        """Bound the root, even past the time limit. If it has no bound, give the solver's ray."""
        bound, solved, _ = nodes.bound(self.root, -math.inf, ALL_ATTEMPTS)
        self.search.tighten(nodes.lattice.floor(bound))
        return solved.answer.ray() if solved.answer and solved.bound == math.inf else None

    def _seed(self, transform: bool, start: Location | None) -> None:
        """Ascend from the centre with the integers relaxed, and then with them rounded."""
        points = self.points
        first = (
            points.trial(points.centre.location | start, self.root, None)
            if start
            else points.centre
        )
        points.offer(first)
        end = self._ascend(first, self.root, transform=transform)
        for box in points.choices(end.point, 3) if self.lifted.integers else ():
            self._ascend(points.trial(end.location, box, end.solver), box, transform=transform)
            if self.search.best:
                return

    def _find_any_point(self, nodes: Nodes) -> None:
        def explore(box: Box, bound: float, target: float) -> tuple[float, Sequence[Box]]:
            return (bound, ()) if self.search.best else nodes(box, bound, target)

        branch_and_bound(explore, self.root, math.inf, self.search)

    def _ascend(
        self, start: Trial, box: Box, to_the_end: bool = True, transform: bool = False
    ) -> Trial:
        if transform:
            # The transform stalls where a numerator is 0, so SCA goes on from where it ends.
            start, _ = self._approximation(True)(start, box)
        end, multipliers = self._approximation(False)(start, box, to_the_end)
        # The last step may gain nothing, so its point can be a rounding error below the best.
        whole = self.points.is_whole(end)
        if multipliers and whole and end.value >= self.search.above_value(-0.01):
            self._settled = self.search.value, multipliers
        return end

    def _new_approximation(self, transform: bool) -> Approximation:
        lifted = self.lifted
        if not any(block.term.arguments for block in lifted.blocks):
            return Approximation(self.points, self.relaxation)
        forms = [
            (b, b.term.quadratic_transform if transform else b.term.approximation)
            for b in lifted.blocks
        ]
        return Approximation(
            self.points,
            BoxProgram(lifted, self.root, forms, self._solving, elastic=True, pins=self._pins),
        )
