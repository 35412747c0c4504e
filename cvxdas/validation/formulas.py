"""The first level: the conic solver's multipliers in each closed form and each KKT condition.

If the duality gap is at most δ, no move of one variable raises the Lagrangian by more than δ.
Every tolerance follows from that and the Lagrangian's curvature in the variable, so it is tight
where the variable is well determined, and infinite where it is not, as in a slot with no time.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from cvxdas.closed_form.bcd import bcd_limit, offsets_at
from cvxdas.outcome import Array
from cvxdas.system.allocation import full_power, sum_over_others
from cvxdas.system.scheme import Scheme
from cvxdas.system.violations import find_violations
from cvxdas.tolerances import FEASIBILITY_TOLERANCE
from cvxdas.validation.conic_point import ConicPoint
from cvxdas.validation.probes import Formulas, apply, numbered
from cvxdas.validation.report import Level, Row, Verdict, compare


def check_formulas(point: ConicPoint, scheme: Scheme, formulas: Formulas) -> list[Row]:
    """The rows that apply to the scheme. No port's cap may be 0."""
    with np.errstate(all="ignore"):
        at = _AtPoint(point, scheme, formulas)
        rows = []
        if not (scheme.fixed_time or scheme.fixed_power):
            rows += [at.time_update()]
        if not scheme.fixed_power:
            rows += [at.energy_update(), at.dual_function(), at.energy_stationarity()]
        rows += [] if scheme.fixed_time else [at.time_stationarity()]
        return [*rows, *at.constraints()]


class _AtPoint:
    """The Lagrangian's slopes and curvatures at the conic point, and the rows built on them."""

    def __init__(self, point: ConicPoint, scheme: Scheme, formulas: Formulas) -> None:
        problem, allocation = point.problem, point.allocation
        self.point, self.scheme, self.formulas, self.slack = point, scheme, formulas, point.slack
        self.scenario, self.weights = problem.scenario, problem.rate_weights
        self.gains, self.offsets = self.scenario.snr_gains, offsets_at(problem, point.duals)
        self.time, self.energy = allocation.time_share, allocation.energy
        self.snr = (self.gains * allocation.power).sum(axis=0)
        self.marginal = self.weights * self.gains / (1 + self.snr)
        self.time_curvature = self.weights * (self.snr / (1 + self.snr)) ** 2 / self.time
        self.energy_curvature = self.marginal * self.gains / ((1 + self.snr) * self.time)
        # Over this much energy the curvature changes by a factor of 4 at most.
        self.energy_reach = self.time * (1 + self.snr) / self.gains

    def time_update(self) -> Row:
        tolerance = 4 * np.sqrt(self.slack / self.time_curvature)
        tolerance = np.where(tolerance <= self.time, tolerance, np.inf)
        arguments = self.time * self.snr, self.weights, self.offsets.time
        updated, error = apply(self.formulas.time_update, arguments, tolerance < np.inf)
        found = np.clip(updated, *self.point.problem.time_limits)
        note = error or "At the optimal multipliers the update must return the optimal time share."
        return self._worst(
            numbered("time update", self.scheme), found, self.time, tolerance, note=note
        )

    def energy_update(self) -> Row:
        tolerance = np.sqrt(8 * self.slack / self.energy_curvature)
        tolerance = np.where(tolerance <= self.energy_reach, tolerance, np.inf)
        others = sum_over_others((self.gains * self.energy).T).T
        arguments = self.time, self.gains, others, self.weights, self.offsets.energy
        found, error = apply(self.formulas.energy_update, arguments, tolerance < np.inf)
        note = error or "At the optimal multipliers the update must return the optimal energy."
        sharp = tolerance < 0.2 * self.energy
        return self._worst(
            numbered("energy update", self.scheme), found, self.energy, tolerance, sharp, note
        )

    def dual_function(self) -> Row:
        """Strong duality, which also covers the slots that have no time."""
        problem, duals = self.point.problem, self.point.finite_duals
        offsets = offsets_at(problem, duals)
        found = math.inf
        if (offsets.energy < 0).all():
            worth = bcd_limit(problem, offsets, as_printed=self.formulas.as_printed).worth
            found = worth + duals.frame - float(duals.min_energy @ self.scenario.min_energy)
        name = numbered("dual function", self.scheme)
        note = "At the optimal multipliers it must equal the optimal value."
        return compare(Level.FORMULAS, name, found, self.point.value, 10 * self.slack, note)

    def time_stationarity(self) -> Row:
        lower, upper = self.point.problem.time_limits
        slope = self.weights * (np.log1p(self.snr) - self.snr / (1 + self.snr)) + self.offsets.time
        room = np.minimum(np.where(slope > 0, upper - self.time, self.time - lower), self.time / 2)
        tolerance = self._slope_tolerance(8 * self.time_curvature, room)
        return self._worst("stationary in time", slope, 0, tolerance, room > 1e-4)

    def energy_stationarity(self) -> Row:
        slope = self.marginal + self.offsets.energy
        below = np.fmin(self.energy, self.energy_reach / 2)
        room = np.where(slope > 0, self.time * full_power(self.scenario), below)
        tolerance = self._slope_tolerance(4 * self.energy_curvature, room)
        in_use = self.energy > 1e-3 * self.energy.max()
        return self._worst("stationary in energy", slope, 0, tolerance, in_use)

    def constraints(self) -> list[Row]:
        """Feasibility, the signs of the multipliers, and complementary slackness."""
        allocation, (harvest, caps, _) = self.point.allocation, self.point.duals
        demand, slack = self.scenario.min_energy, self.slack
        missed = [v.relative for v in find_violations(allocation, self.scheme, 0)]
        worst_miss = float(np.max(missed, initial=0))
        rows = [
            compare(Level.FORMULAS, "constraints met", worst_miss, 0, FEASIBILITY_TOLERANCE),
            self._worst(
                "slackness of demands", harvest * (allocation.harvested - demand), 0, slack
            ),
        ]
        priced = [harvest * allocation.harvested]
        if not self.scheme.fixed_power:
            spare = self.time * full_power(self.scenario) - self.energy
            rows.append(self._worst("slackness of caps", caps * spare, 0, slack))
            priced.append((caps * full_power(self.scenario)).ravel())
        lowest = np.concatenate(priced).min(initial=0)
        return [*rows, compare(Level.FORMULAS, "multipliers not negative", lowest, 0, slack)]

    def _slope_tolerance(self, curvature: Array, room: Array) -> Array:
        """The steepest slope r at which no step d ≤ room gains r·d − c·d²/2 > δ."""
        step = np.minimum(np.sqrt(2 * self.slack / curvature), room)
        return np.where(step > 0, self.slack / step + curvature * step / 2, np.inf)

    def _worst(
        self,
        name: str,
        found: Array,
        expected: ArrayLike,
        tolerance: ArrayLike,
        telling: ArrayLike = True,
        note: str = "",
    ) -> Row:
        """The row of the entry that takes most of its tolerance; if all pass, of the `telling`."""
        found, expected, tolerance = np.broadcast_arrays(found, expected, tolerance)
        if not np.isfinite(tolerance).any():
            return Row(Level.FORMULAS, name, Verdict.SKIPPED, note="No entry here depends on it.")
        share = np.where(np.isfinite(tolerance), np.abs(found - expected) / tolerance, -1)
        if (share <= 1).all():
            share = share + 3 * np.logical_and(telling, share >= 0)
        index = np.unravel_index(share.argmax(), share.shape)
        port = f", port {self.scenario.port_labels[index[0]]}" if len(index) == 2 else ""
        name += f"{port}, user {self.scenario.user_labels[index[-1]]}"
        return compare(Level.FORMULAS, name, found[index], expected[index], tolerance[index], note)
