"""The convex problems of the tree: the program within a box, with a convex form for each term."""

import math
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING
from cvxdas.conic.program import Program
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.subproblem.box_solution import (
    ALL_ATTEMPTS,
    NODE_ATTEMPTS,
    Enough,
    NodeSolution,
    NodeSolver,
    has_point,
    is_tight,
)
from cvxdas.fractional.subproblem.lifted import Block, Lifted
from cvxdas.fractional.terms.term import Form, UnitVariable, inverse
from cvxdas.outcome import Array

Implied = tuple[cp.Expression, list[cp.Constraint]]
"""An expression that is at least 1 wherever the integers are whole, and the rows behind it."""
Pins = tuple[cp.Expression, Any]
"""Entries that are 0 in a box if it keeps the coordinate that is given for each at or below 0."""


class Parametric(NamedTuple):
    """Dinkelbach's objective minₖ (Nₖ − qₖDₖ)/sizeₖ. It is at least 0 if each ratio reaches q."""

    q: Array
    size: Array


class BoxProgram:
    """A relaxation or an inner approximation. It is compiled once, and solved for any box.

    Args:
        elastic: Whether a term's value may pass its form, at a cost.

    Attributes:
        units: The size of each coordinate in the root.
        links: The constraint that ties each expression to its coordinates, by the first of them.
        least: The rows that hold the parametric objective below each ratio's.
    """

    def __init__(
        self,
        lifted: Lifted,
        root: Box,
        forms: Sequence[tuple[Block, Form]],
        solving: NodeSolver,
        elastic: bool = False,
        implied: Implied | None = None,
        pins: Pins | None = None,
    ) -> None:
        self._lifted, self.solving = lifted, solving
        sizes = np.abs(np.array(root)[:, : lifted.own])
        self.units = 1 / inverse(np.where(np.isfinite(sizes), sizes, 0).max(axis=0))
        with BUILDING:
            self._scaled = scaled = cp.Variable(lifted.own)
            shapes: dict[str, Any] = dict.fromkeys(["has_floor", "floor", "stretch", "implied"], ())
            shapes |= dict.fromkeys(["has_low", "low", "has_high", "high"], lifted.own)
            shapes |= dict.fromkeys(["on_above", "on_below"], lifted.program.size)
            self._p = p = SimpleNamespace(**{name: cp.Parameter(s) for name, s in shapes.items()})
            self.links = {
                span.start: _link(scaled[span], part / self.units[span])
                for span, part in lifted.links
            }
            self._ends = (
                cp.multiply(p.has_low, scaled) >= p.low,
                cp.multiply(p.has_high, scaled) <= p.high,
            )
            objective = parametric = cp.Variable()
            earned = cp.multiply(p.on_above, scaled[lifted.above])
            self.least = parametric <= earned - cp.multiply(p.on_below, scaled[lifted.below])
            rows = [*lifted.program.constraints, *self.links.values(), *self._ends, self.least]
            rows.append(p.has_floor * parametric >= p.floor)
            if implied:
                rows += [implied[0] >= p.implied, *implied[1]]
            self._switches = None if pins is None else pins[1]
            if pins:
                p.is_off = cp.Parameter(pins[0].size)
                pinned = cp.multiply(p.is_off, pins[0])
                rows += [pinned <= 1 - p.is_off, pinned >= p.is_off - 1]
            self._forms = []
            for block, form in forms:
                spans = [block.row(row) for row in range(1 + len(block.term.arguments))]
                value, *arguments = (cp.multiply(self.units[s], scaled[s]) for s in spans)
                if elastic and arguments:
                    excess, allowed = cp.Variable(value.size), cp.Variable(value.size)
                    rows += [excess >= 0, allowed == scaled[spans[0]] - p.stretch * excess]
                    objective -= cp.sum(excess)
                    value = cp.multiply(self.units[spans[0]], allowed)
                numbers = form.numbers(block.of(root.low), block.of(root.high), block.of(root.high))
                named = {name: cp.Parameter(values.shape) for name, values in numbers.items()}
                rows += form.rows(SimpleNamespace(**named), value, *arguments)
                self._forms.append((block, form, named))
            self._program = Program(objective, rows, lifted.program.sizes)
            self._shares = {
                v: 1 for row in rows for v in row.variables() if isinstance(v, UnitVariable)
            }

    def best(
        self,
        box: Box,
        parametric: Parametric,
        attempts: int = NODE_ATTEMPTS,
        enough: Enough = is_tight,
    ) -> NodeSolution:
        """Maximise the parametric objective."""
        return self._solve(self._values(box, box, parametric), box, enough, attempts)

    def step(
        self,
        box: Box,
        parametric: Parametric,
        near: Array,
        limits: Box,
        penalty: float,
        enough: Enough,
    ) -> NodeSolution:
        """Maximise the parametric objective within `limits`, with the forms taken near a point."""
        values, integers = self._values(box, limits, parametric, near), self._lifted.integers
        values[self._p.stretch] = np.array(1 / penalty)
        if integers and (limits.low == limits.high)[integers.span].all():
            # Implied rows would take a share of the multipliers of the rows that imply them.
            values[self._p.implied] = np.array(-1.0)
        return self._solve(values, None, enough, NODE_ATTEMPTS)

    def most(
        self,
        box: Box,
        weights: Mapping[int, float],
        reaching: Parametric | None = None,
        per: int | None = None,
        limits: Box | None = None,
        enough: Enough = is_tight,
        attempts: int = NODE_ATTEMPTS,
    ) -> NodeSolution:
        """Maximise a weighted sum of coordinates, over the coordinate `per` if there is one.

        Only the points where `reaching` is at least 0 count. `limits` narrow the box, but not
        the relaxation.
        """
        values, pick = self._values(box, limits or box, reaching), np.zeros(self._lifted.own)
        values |= {
            self._p.has_floor: np.array(1.0),
            self._p.floor: np.array(0 if reaching else -1.0),
        }
        pick[list(weights)] = list(weights.values())
        over = None if per is None else (self._scaled, np.eye(1, len(pick), per)[0] * self.units)
        objective = {self._scaled: pick * self.units}
        return self._solve(values, box, enough, attempts, objective=objective, per=over)

    def centre(self, box: Box) -> NodeSolution:
        """With no objective an interior-point method ends near the centre of the set."""
        return self.most(box, {}, enough=has_point, attempts=ALL_ATTEMPTS)

    def _values(
        self, box: Box, limits: Box, parametric: Parametric | None, point: Array | None = None
    ) -> dict[cp.Parameter, Array]:
        lifted, p = self._lifted, self._p
        low, high = ends = np.array(limits)[:, : lifted.own] / self.units
        has_low, has_high = held = np.isfinite(ends)
        # The objective's own ranges follow from the target, and would only make a box look empty.
        held[:, lifted.above.start :] = False
        q, size = parametric or (np.zeros(lifted.program.size), math.inf)
        values = {
            p.has_low: 1.0 * has_low,
            p.low: np.where(has_low, low, -1),
            p.has_high: 1.0 * has_high,
            p.high: np.where(has_high, high, 1),
            p.on_above: self.units[lifted.above] / size,
            p.on_below: q * self.units[lifted.below] / size,
            p.has_floor: np.array(0.0),
            p.floor: np.array(-1.0),
            p.stretch: np.array(0.0),
            p.implied: np.array(1.0),
        }
        if self._switches is not None:
            values[p.is_off] = 1.0 * (box.high[self._switches] <= 0)
        for block, form, named in self._forms:
            near = block.of(box.high if point is None else point)
            numbers = form.numbers(block.of(box.low), block.of(box.high), near)
            values |= {parameter: numbers[name] for name, parameter in named.items()}
        return values

    def _solve(
        self,
        values: dict[cp.Parameter, Array],
        box: Box | None,
        enough: Enough,
        attempts: int,
        **aim: Any,
    ) -> NodeSolution:
        if box:
            lifted, largest = self._lifted, np.maximum(-box.low, box.high)
            located = lifted.location(largest[lifted.own :])
            aim["ranges"] = self._shares | {v: located[v.id] for v in lifted.real}
            aim["ranges"][self._scaled] = largest[: lifted.own] / self.units
        answer = self.solving.answer(self._program, values, enough, attempts, **aim)
        held = [values[self._p.has_low], values[self._p.has_high]]
        return NodeSolution(answer, self._scaled, self.units, self._ends, held)


def _link(held: cp.Expression, actual: cp.Expression) -> cp.Constraint:
    if actual.is_affine():
        return held == actual
    return held <= actual if actual.is_concave() else held >= actual
