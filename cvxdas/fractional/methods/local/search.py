"""Local search from many starts, or from one given point. Each end is judged as typed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.expressions.binary_rows import Extreme
from cvxdas.fractional.expressions.fallback import Fallback
from cvxdas.fractional.expressions.intervals import Interval
from cvxdas.fractional.expressions.rows import ABS, Staircase
from cvxdas.fractional.judge.judge import Judge
from cvxdas.fractional.methods.local.scaled import Scaled
from cvxdas.fractional.methods.local.smoothing import Smoothed
from cvxdas.fractional.methods.local.solvers import ascend
from cvxdas.fractional.methods.local.starts import Starts
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.fractional.terms.integer import roundings
from cvxdas.loops.clock import OutOfTime
from cvxdas.loops.search import Search
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import TRUSTED_VALUE

SOLVER = "local search"
STEPS, FEW_STEPS = 200, 25
# An ascent is started again in new units, at most so often, until its end is stationary.
_MOST_RESCALINGS = 5
# A point is stationary if no unit step of a variable gains this share, to first order.
_STATIONARY = 1e-4


class LocalSearch:
    """Offers the search each verified point that it finds.

    Attributes:
        trail: The first and the last point of the ascent that gave the best value.
    """

    def __init__(self, problem: Problem, judge: Callable[[], Judge], search: Search, seed: int = 0):
        self._problem, self._judge, self._search, self._seed = problem, judge, search, seed
        self.trail: tuple[Location, Location] | None = None
        self.evaluations = 0
        self._value_size = 0.0

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(self._problem)

    @cached_property
    def _smoothed(self) -> Smoothed:
        return Smoothed(self._problem)

    @cached_property
    def _smooth(self) -> Residuals:
        problem = self._smoothed.problem
        return self.residuals if problem is self._problem else Residuals(problem)

    @cached_property
    def _starts(self) -> Starts:
        return Starts(self.residuals, self._seed)

    @cached_property
    def _drawn(self) -> Iterator[Array]:
        return iter(self._starts)

    @property
    def effort(self) -> float:
        """The nominal seconds that it has taken so far."""
        return self.evaluations * (2e-4 + 1e-6 * self.residuals.graph.size)

    def from_starts(self, count: int, steps: int = STEPS) -> Iterator[None]:
        """Ascend from the next so many random starts, and pause after each."""
        for start in itertools.islice(self._drawn, count) if count > 0 else ():
            self.polish(start, steps)
            yield
            if self._search.seconds_left <= 0:
                return

    def polish(self, point: Array | Location, steps: int = STEPS) -> bool:
        """Ascend from a point, and say whether the search gained by it.

        Integers that are whole stay as they are. Others are relaxed first, and then rounded;
        a short ascent rounds them at once.
        """
        before, coordinates = self._search.value, self.residuals.coordinates
        start = coordinates.flat(point) if isinstance(point, dict) else point
        whole = coordinates.integer
        with suppress(OutOfTime), np.errstate(all="ignore"):
            if steps < STEPS or not (start[whole] % 1).any():
                rounded = start.copy()
                rounded[whole] = np.clip(np.round(start[whole]), *self._whole_limits)
                self._ascend(rounded, whole, steps)
            else:
                relaxed = self._ascend(start, np.zeros_like(whole), steps)
                # The start's own rounding varies from start to start, where relaxed ends agree.
                tries = [*roundings(relaxed[whole]), np.round(start[whole])]
                for values in {values.tobytes(): values for values in tries}.values():
                    relaxed[whole] = np.clip(values, *self._whole_limits)
                    self._ascend(relaxed, whole, steps)
        return self._search.value > before

    def offer(self, point: Array) -> bool:
        """Give the search a point if it is better and verified, and say whether it was."""
        return self._offered(point) is True

    def _offered(self, point: Array) -> bool | None:
        """As `offer`, but None if the point was judged and failed."""
        search, value = self._search, self.residuals.graph.values(point)[0]
        if value <= search.value:
            return False
        judged = self._judge()(self.residuals.coordinates.location(point), SOLVER)
        if judged is None:
            return None
        # Near 0/0, as in ln(1 + x)/x, rounding alone could pass for a better value.
        at = self.residuals.coordinates.flat(judged.location)
        sweep = self.residuals.enclosure.sweep(at[:, None], at[:, None])
        size = max(abs(judged.value), 1e-5 * self._value_size)
        # A root magnifies the rounding at 0, where many optima lie. The value 0 itself is no noise.
        size = size if judged.value else 1e3 * self._value_size
        noise = judged.value - sweep.values[0, 0, 0] if math.isfinite(value) else 0
        is_doubtful = noise > TRUSTED_VALUE * size + 1e-300 or self.residuals.may_be_missed(sweep)
        if self._has_ranges and is_doubtful:
            return None
        return search.offer(judged)

    @cached_property
    def _has_ranges(self) -> bool:
        atoms = self.residuals.graph.nodes.atoms.values()
        return not any(isinstance(row, Fallback) for row, _ in atoms)

    @cached_property
    def _whole_limits(self) -> Interval:
        low, high = (end[self.residuals.coordinates.integer] for end in self.residuals.limits)
        return np.ceil(low), np.floor(high)

    @cached_property
    def _limits(self) -> Interval:
        """The stated limits, and the propagated ones widened so that they never bind."""
        (low, high), (least, most) = self.residuals.limits, self.residuals.box
        room = np.abs(most - least) / 2 + 1e-3 * np.minimum(np.abs(least), np.abs(most))
        return np.fmax(low, least - room), np.fmin(high, most + room)

    def _ascend(self, start: Array, fixed: Any, steps: int) -> Array:
        """One ascent with some coordinates fixed. It returns the end."""
        search, smooth = self._search, self._smooth
        start = np.clip(start, *self._limits)
        limits = [end.copy() for end in smooth.limits]
        for end, own in zip(limits, self._limits, strict=True):
            end[self._typed] = np.where(fixed, start, own)
        point, units = self._extended(start)
        is_relaxed = (self.residuals.coordinates.integer & ~fixed).any()
        value = -math.inf
        for attempt in range(_MOST_RESCALINGS if steps == STEPS else 1):
            problem = Scaled(smooth, (limits[0], limits[1]), point, units, search)
            self._value_size = self._value_size or problem.sizes[0]
            z, multipliers = ascend(problem, steps, lambda: search.seconds_left <= 0)
            self.evaluations += problem.evaluations
            values, point = problem.values(z), problem.point(z)
            gain = problem.possible_gain(z, multipliers)
            reached, before = values[0] * problem.sizes[0], value
            size = max(abs(reached), 1e-2 * min(problem.sizes[0], self._value_size))
            feasible = problem.violation(values) <= 1e-7
            settled = feasible and gain * problem.sizes[0] <= _STATIONARY * size
            # At a kink no gradient vanishes, so there a fresh start that gains nothing must do.
            stalled = feasible and abs(reached - before) <= 1e-9 * size
            value = reached if feasible else -math.inf
            if (
                not is_relaxed
                and self._keep(problem, z, start)
                and reached >= search.above_value(-0.01)
            ):
                search.stationary |= settled or (stalled and self._has_kinks)
                if settled:
                    self._price(problem, point, multipliers)
            far_below = feasible and reached < search.value - 0.3 * size and gain < 0.01
            hopeless = far_below or (attempt > 0 and problem.violation(values) > 1e-3)
            if settled or stalled or hopeless or search.seconds_left <= 0:
                break
            units = np.maximum(np.abs(point), 1e-3 * np.minimum(units, np.abs(point).max() or 1))
        return point[self._typed]

    def _keep(self, problem: Scaled, z: Array, start: Array) -> bool:
        """Offer an end, or a point just inside its limits. False if both are rejected."""
        for inside in (0, 1e-11, 1e-7):
            point = problem.point(z, inside)[self._typed]
            if (better := self._offered(point)) is not None:
                location = self.residuals.coordinates.location
                self.trail = (location(start), location(point)) if better else self.trail
                return better or problem.violation(problem.values(z)) <= 1e-7
        return False

    @cached_property
    def _has_kinks(self) -> bool:
        rows = (row for row, _ in self._smooth.graph.nodes.atoms.values())
        kinds = Extreme, Fallback, Staircase
        return any(
            row is ABS or isinstance(row, kinds) or 0 < (getattr(row, "exponent", None) or 0) < 1
            for row in rows
        )

    @cached_property
    def _typed(self) -> Any:
        """Where the typed coordinates are among those of the smooth problem."""
        spans = map(self._smooth.coordinates.slices.get, self.residuals.coordinates.slices)
        return np.concatenate([np.zeros(0, int), *(np.r_[span] for span in spans)])

    def _extended(self, start: Array) -> tuple[Array, Array]:
        """A start and the units, in the coordinates of the smooth problem."""
        units = self._starts.units
        is_open = np.isinf(self._limits[1] - self._limits[0])
        if is_open.any():
            units = units.copy()
            for span in self.residuals.coordinates.slices.values():
                largest = np.abs(start[span]).max(initial=0)
                units[span] = np.where(is_open[span] & (largest > 0), largest, units[span])
        if self._smooth is self.residuals:
            return start, units
        coordinates = self._smooth.coordinates
        point = coordinates.flat(
            self._smoothed.extended(self.residuals.coordinates.location(start))
        )
        every = np.ones(len(point))
        for span in coordinates.slices.values():
            every[span] = np.abs(point[span]).max(initial=0) or 1
        every[self._typed] = units
        return point, every

    def _price(self, problem: Scaled, point: Array, scaled: Array) -> None:
        """Give the search each constraint's multiplier, in the user's units."""
        smooth, prices = self._smooth, np.zeros(len(self._smooth.floor))
        prices[problem.rows[1:]] = scaled * problem.sizes[0] / problem.sizes[1:]
        # What is left of the gradient is held by the limits that bind.
        left = smooth.graph.gradient(point, np.append(1, prices[1:]))[1]
        slack = smooth.graph.values(point)
        for row in np.flatnonzero(smooth.is_limit).tolist():
            form = smooth.graph.forms[row]
            node, slope = max(form.terms.items())
            price = -left[node - 1] / slope
            if abs(slack[row]) <= 1e-9 * abs(form.offset) and (
                price > 0 or smooth.ceiling[row] == 0
            ):
                prices[row], left[node - 1] = price, 0
        prices[~np.isfinite(prices)] = 0
        duals = {}
        for constraint in self._problem.constraints:
            own = prices[smooth.rows[constraint.id]]
            if isinstance(constraint, Equality | Inequality):
                own = own if len(own) == constraint.size else own.reshape(2, -1).T @ [1, 1j]
                duals[constraint.id] = own.reshape(constraint.shape)
        self._search.set_duals(duals)
