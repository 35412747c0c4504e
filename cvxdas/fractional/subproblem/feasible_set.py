"""A user's feasible set and ratio terms, and the convex problems that the loops pose over them.

Every solve is checked: its point by `Verifier`, and its bound by repairing its dual. One that falls
short is tried again in new units, and then by another solver.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cvxdas.conic.program import Program
from cvxdas.conic.solution import CertifiedSolution
from cvxdas.conic.solvers import Solver
from cvxdas.fractional.errors import Evidence
from cvxdas.fractional.judge.unbounded import outward_paths, unbounded_along, unbounded_near
from cvxdas.fractional.judge.verifier import Verifier, between
from cvxdas.fractional.judge.zero_over_zero import allowed_misses, floors, is_steady
from cvxdas.fractional.subproblem.program import LONGEST_STEP, FractionalProgram
from cvxdas.loops.search import Point, Search
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import LAST_PLACE, LONG_SUM

ROUGH = 1e-4
"""The accuracy of a solve that only looks for a range."""
# A denominator cannot be told from 0 below the first share of its own terms, or below the second
# share of its size at the centre.
_VANISHING, _NOTHING = 1e-7, 1e-14
# A denominator that can vanish must stay above this share of its size at the centre, or rounding
# in ln(1 + x)/x would pass for a better ratio.
_LEAST_DENOMINATOR = 1e-9
_PLAINLY_ABOVE_ZERO = 1e-3
# The least of several ratios is solved to a finer gap, so its points keep farther from 0/0.
_ABOVE_THE_FLOORS = 3
# An optimum is taken for 0 once the range that holds both has shrunk by this factor.
_ZERO = 1e-18

Score = Callable[[Array, Array], tuple[float, float]]
"""The objective of a convex problem and the size of its terms, from N and D."""


class InnerResult(NamedTuple):
    """What the attempts at one convex problem gave.

    Attributes:
        point: The best verified point.
        bound: The best proven bound on the convex problem's objective.
        answer: The solution that gave the bound, for its duals.
        unbounded: A checked path along which the objective has no limit, if one was found.
    """

    point: Point | None
    bound: float
    answer: CertifiedSolution | None
    unbounded: Evidence | None = None


class LeastDenominators(NamedTuple):
    """A proven lower bound on each denominator, and any negative value that it was seen to take."""

    bound: Array
    negative: Array


class FeasibleSet:
    """A feasible set that is not empty, with its verifier's centre in it.

    Attributes:
        vanishing: Which denominators may reach 0. Before `least_denominators`, all that vary.
        is_slow: Whether one solve takes a noticeable share of a time limit.
    """

    def __init__(
        self, program: FractionalProgram, verifier: Verifier, search: Search, solver: Solver
    ) -> None:
        self.program, self.verifier, self.search, self.solver = program, verifier, search, solver
        self._at_centre = verifier.terms(verifier.centre)[1]
        self._least: LeastDenominators | None = None
        self.vanishing = ~program.constant
        self.terms, self.is_slow = program.terms, program.convex.is_slow

    @cached_property
    def units(self) -> Array:
        """The size of each numerator (row 0) and denominator (row 1) at the centre."""
        units = self.verifier.term_sizes(self.verifier.centre)
        return np.where(units > 0, units, 1)

    @property
    def knows_least_denominators(self) -> bool:
        return self._least is not None

    def least_denominators(self, known: Array | None = None) -> LeastDenominators:
        """Minimise each denominator, once. A bound that is negative only by noise becomes 0.

        Args:
            known: Proven lower bounds. Each that is clearly above 0 is taken in place of a solve.
        """
        if self._least is not None:
            return self._least
        least, reached = self._at_centre.copy(), self._at_centre.copy()
        noise, is_negative = _NOTHING * self.units[1], np.zeros(len(least), dtype=bool)
        for term in np.flatnonzero(~self.program.constant).tolist():
            if known is not None and known[term] > _VANISHING * self.units[1][term]:
                least[term] = known[term]
                continue
            pick = np.eye(1, self.program.size, term)[0]
            found = self.linear(0 * pick, pick, ROUGH, least_size=noise[term] / ROUGH)
            least[term] = -found.bound
            if found.point is not None:
                reached[term] = found.point.denominators[term]
                if least[term] <= _VANISHING * self.units[1][term]:
                    terms = self.verifier.term_sizes(found.point.location)[1][term]
                    noise[term] = max(noise[term], _VANISHING * terms)
                    is_exact = not any(self.verifier.misses(found.point.location, LAST_PLACE))
                    is_negative[term] = is_exact and reached[term] < -LONG_SUM * terms
            if least[term] < 0 and found.answer and found.answer.is_above_zero:
                is_negative[term] = True
            reached[term] = -math.inf if found.unbounded else reached[term]
        self.vanishing = least <= noise
        bound = np.where(is_negative | (least < -noise), least, np.maximum(least, 0))
        self._least = LeastDenominators(bound, np.where(reached < -noise, reached, 0))
        return self._least

    def point(self, location: Location, solver: str | None) -> Point | None:
        """The location, repaired and verified. Its value is −∞ where a ratio has no value."""
        if (repaired := self.verifier.repaired(location)) is None:
            return None
        location, miss = repaired
        above, below = self.verifier.terms(location)
        if not (np.isfinite(above).all() and np.isfinite(below).all()):
            return None
        clear = (below > np.maximum(_PLAINLY_ABOVE_ZERO * self._at_centre, 0)) & (miss == 0)
        if not clear.all():
            usual = self.units[1] * self.vanishing
            clear = (below > _LEAST_DENOMINATOR * usual) & (miss < allowed_misses(below, usual))
        defined = clear.all() or is_steady(self.verifier, location, self.units[1], ~clear)
        value = self.program.combine(above / below) if defined else -math.inf
        return Point(value, above, below, location, solver)

    @property
    def floors(self) -> Array:
        return floors(self.units[1] * self.vanishing, self.search.gap)

    def point_of(self, answer: CertifiedSolution | None) -> Point | None:
        if answer is None or not answer.has_point:
            return None
        point = self.point(answer.all_values(), answer.solver)
        return point or self.point(answer.cleaned_values(), answer.solver)

    def blend(self, here: Point, there: Point, share: float) -> Point | None:
        return self.point(between(here.location, there.location, share), there.solver)

    def linear(
        self,
        a: Array,
        b: Array,
        accuracy: float,
        region: Sequence[Array] | None = None,
        least_size: float = 0.0,
        enough: Callable[[Point], bool] | None = None,
    ) -> InnerResult:
        """Maximise a·N − b·D, with D between the two rows of `region` if there is one.

        `accuracy` is relative to the size of the terms, or to `least_size` if that is more. A point
        that is `enough` is returned at once, and with a bound only if the program is slow.
        """

        def score(numerators: Array, denominators: Array) -> tuple[float, float]:
            earned, spent = a * numerators, b * denominators
            size = np.abs(earned).sum() + np.abs(spent).sum()
            return float((earned - spent).sum()), max(float(size), least_size)

        posed, values = self.program.convex, {}
        if region is not None:
            posed, limits = self.program.trust_region
            values = dict(zip(limits, region, strict=True))
        objective = {self.terms.numerators: a, self.terms.denominators: -b}
        attempts = self._attempts(posed, values, accuracy, objective=objective)
        return self._solve(attempts, score, accuracy, enough)

    def least(
        self,
        a: Array,
        b: Array,
        accuracy: float,
        enough: Callable[[Point], bool] | None = None,
    ) -> tuple[InnerResult, Array]:
        """Maximise minₖ aₖNₖ − bₖDₖ; also the multiplier of each term.

        The point keeps above the floors, but the bound holds without. `enough` is as in `linear`.
        """
        posed, parameters, rows, floor_rows = self.program.max_min
        size = max(np.abs(a * self.units[0]).min(), np.abs(b * self.units[1]).min())
        low = np.where(self.floors > 0, _ABOVE_THE_FLOORS * self.floors, -self.units[1])
        values = dict(zip(parameters, (a / size, b / size, low), strict=True))

        def score(numerators: Array, denominators: Array) -> tuple[float, float]:
            earned, spent = a * numerators / size, b * denominators / size
            k = (earned - spent).argmin()
            return min(earned[k] - spent[k], LONGEST_STEP), abs(earned[k]) + abs(spent[k])

        found = self._solve(self._attempts(posed, values, accuracy), score, accuracy, enough)
        if found.answer is None or found.bound > LONGEST_STEP / 2:
            return found._replace(bound=math.inf, answer=None), np.zeros(len(a))
        freed = found.bound + np.maximum(found.answer.dual(floor_rows), 0) @ np.maximum(low, 0)
        return found._replace(bound=size * freed), found.answer.dual(rows) / size

    def best_ratio(self, term: int, accuracy: float) -> InnerResult:
        """Maximise one ratio in a single solve, by the Charnes-Cooper transformation."""
        pick = np.eye(1, self.program.size, term)[0]

        def score(numerators: Array, denominators: Array) -> tuple[float, float]:
            if not denominators[term] > 0:
                return -math.inf, 0.0
            ratio = float(numerators[term] / denominators[term])
            return ratio, abs(ratio)

        per, objective = (self.terms.denominators, pick), {self.terms.numerators: pick}
        attempts = self._attempts(self.program.convex, {}, accuracy, per=per, objective=objective)
        return self._solve(attempts, score, accuracy, term=term)

    def _attempts(
        self, posed: Program, values: Any, accuracy: float, **options: Any
    ) -> Iterable[CertifiedSolution]:
        tolerance = min(max(accuracy / 1e4, 1e-12), 1e-8)
        return posed.attempts(
            values, self.solver, tolerance, lambda: self.search.seconds_left, **options
        )

    def _solve(
        self,
        attempts: Iterable[CertifiedSolution],
        score: Score,
        accuracy: float,
        enough: Callable[[Point], bool] | None = None,
        term: int | None = None,
    ) -> InnerResult:
        """Try until a verified point and a proven bound agree. `term` is that of a ratio alone."""
        scored: list[tuple[float, float, Point]] = []
        best, bound, proof, widest = None, math.inf, None, 0.0
        for answer in attempts:
            point = self.point_of(answer)
            if point is not None:
                scored.append((*score(point.numerators, point.denominators), point))
                if enough and enough(point):
                    if not self.is_slow:
                        return InnerResult(point, math.inf, None)
                    # Time may run out before the next slow solve, so each gives its bound. A rough
                    # answer counts as a step only if it makes half of the gain that is possible.
                    gain = scored[-1][0]
                    if answer.bound <= gain + abs(gain):
                        return InnerResult(point, answer.bound, answer)
                    if math.isinf(answer.bound) and gain >= answer.value / 2:
                        return InnerResult(point, bound, proof)
            if answer.bound < bound:
                bound, proof = answer.bound, answer
            # A point above a proven bound owes that to the tolerance on the constraints.
            scored = [s for s in scored if s[0] <= bound + max(accuracy * s[1], answer.noise)]
            achieved, size, best = max(scored, key=lambda s: s[0], default=(-math.inf, 0.0, None))
            if math.isinf(bound):
                if evidence := self._unbounded(answer, point, score, term):
                    return InnerResult(best, bound, None, evidence)
                continue
            if bound - achieved <= max(accuracy * size, answer.noise):
                break
            widest = max(widest, bound - achieved) if best else 0
            if achieved <= 0 <= bound and bound - achieved <= _ZERO * widest:
                break
        return InnerResult(best, bound, proof)

    def _unbounded(
        self, answer: CertifiedSolution, point: Point | None, score: Score, term: int | None
    ) -> Evidence | None:
        far = None if point is None else point.location
        paths = outward_paths(self.verifier.centre, far, answer.ray())
        if found := unbounded_along(self.verifier, lambda *terms: score(*terms)[0], paths):
            return found
        if term is None or not self.vanishing[term] or (near := answer.pole() or far) is None:
            return None
        return unbounded_near(self.verifier, term, near)
