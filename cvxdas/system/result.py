"""What a solve returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxdas.display import Convergence, html_paragraph, html_table
from cvxdas.outcome import Array, Status, Step
from cvxdas.system.beams import ComplexArray, beams_of, ranks_of
from cvxdas.system.inner import Duals
from cvxdas.system.scenario import Scenario

EE_UNIT = "nat/Hz/J"
STARVED_SHARE = 1e-3
"""A user is starved when it gets less than this part of an equal share of the frame."""


class Prices(NamedTuple):
    """Shadow prices: the derivative of the optimal value in each limit; NaN if it is unknown.

    Attributes:
        min_energy: Per J of each user's demand, so at most 0. Times 1e-6 it is per µJ.
        max_power: Per W of each port's cap.
    """

    min_energy: Array
    max_power: Array


def where_priced(scenario: Scenario, harvested: Array, prices: Array) -> Array:
    """The multipliers of the demands, and exactly 0 where one is slack.

    A user with no demand who harvests nothing gets NaN: its first µJ has a price, but no row.
    """
    prices = np.where(harvested > (1 + 1e-4) * scenario.min_energy, 0, prices)
    reach = scenario.efficiency * scenario.gains.max(axis=-2)
    power = np.minimum(scenario.max_power.max(axis=-1), scenario.circuit_power.max(axis=-1))
    dust = 1e-7 * reach * power[..., None]
    return np.where((scenario.min_energy == 0) & (harvested <= dust), math.nan, prices)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Convergence):
    """A verified allocation, or the reason why there is none.

    Without an allocation the arrays are None and `value` is NaN.

    Attributes:
        scheme: One of the six schemes, or "model" for a `Model`.
        solver: The solver that produced the allocation.
        value: The objective of the allocation, in `unit`.
        bound: No allocation does better. Infinite after a local method.
        gap: |bound − value|/|value|.
        time_share: τ (users,).
        power: p (ports, users), W.
        rate: R (users,), nat/Hz per frame.
        consumed: T (users,), J.
        harvested: E (users,), J.
        user_ee: η (users,), nat/Hz/J.
        ports_on: The ports (from 0) that are switched on, if the problem chooses them; else None.
        covariances: S (users, ports, ports), J, under energy beamforming; else None.
        duals: The multipliers of the last inner problem.
        prices: The derivative of `value` in each demand and each power cap.
        history: The value and bound as they closed.
        blocking_users: If infeasible, users (from 0) whose demands cannot be met together.
        demand_share: If infeasible, the largest share of every demand that can be met.
        message: Why the solve is infeasible, or stopped early.
        interrupted: Whether Ctrl-C stopped it.
    """

    scenario: Scenario
    scheme: str
    method: str
    status: Status
    solver: str | None = None
    value: float = math.nan
    bound: float = math.nan
    gap: float = math.nan
    unit: str = EE_UNIT
    time_share: Array | None = None
    power: Array | None = None
    rate: Array | None = None
    consumed: Array | None = None
    harvested: Array | None = None
    user_ee: Array | None = None
    duals: Duals | None = None
    prices: Prices | None = None
    history: tuple[Step, ...] = ()
    blocking_users: tuple[int, ...] = ()
    demand_share: float | None = None
    message: str = ""
    interrupted: bool = False
    seconds: float = 0.0
    ports_on: tuple[int, ...] | None = None
    covariances: ComplexArray | None = None

    @property
    def ranks(self) -> tuple[int, ...] | None:
        """The rank of each slot's covariance: how many beams it sends."""
        if self.covariances is None or self.time_share is None:
            return None
        return tuple(ranks_of(self.covariances, self.time_share).tolist())

    @property
    def beams(self) -> ComplexArray | None:
        """w (ports, users) in √W, with τ·wwᴴ the slot's covariance; NaN if its rank is above 1."""
        if self.covariances is None or self.time_share is None:
            return None
        return beams_of(self.covariances, self.time_share)

    @property
    def starved_users(self) -> tuple[int, ...]:
        """The users, from 0, who get next to no time and so next to no data."""
        if self.time_share is None:
            return ()
        least = STARVED_SHARE * self.time_share.mean()
        return tuple(np.flatnonzero(self.time_share < least).tolist())

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know beside the numbers, in plain sentences."""
        notes = [self.message] if self.message else []
        if self.status is Status.LOCAL:
            notes.append(self.status.promise)
        if self.ports_on is not None:
            labels = ", ".join(self.scenario.port_labels[port] for port in self.ports_on)
            notes.append(f"Ports on: {labels or 'none'}.")
        if self.ranks is not None:
            notes.append(f"Beams in each slot: {', '.join(map(str, self.ranks))}.")
        if starved := self.starved_users:
            counted = ", though UC-EE counts its efficiency" if self.scheme[:3] == "uc-" else ""
            notes.append(
                f"Starved: {name_users(self.scenario, starved)}. A starved user gets no time to "
                f"speak of, and so no data{counted}. Set min_time_share to serve everyone."
            )
        return tuple(notes)

    def __repr__(self) -> str:
        if self.time_share is None:
            return f"<Result {self.scheme}: {self.status}. {self.message}>"
        gap = f", gap {self.gap:.1e}" if math.isfinite(self.gap) else ""
        return f"<Result {self.scheme}: {self.status}, {self.value:.6g} {self.unit}".strip() + (
            f"{gap}>"
        )

    def _repr_html_(self) -> str:
        value = f"value ({self.unit})" if self.unit else "value"
        gap = f"{self.gap:.1e}" if math.isfinite(self.gap) else None
        html = html_table(
            ["scheme", "status", value, "bound", "gap", "method", "solver"],
            [[self.scheme, self.status, self.value, self.bound, gap, self.method, self.solver]],
        )
        per_hz = "bit/Hz" if self.unit.startswith("bit") else "nat/Hz"
        columns = {
            "time share": self.time_share,
            "power (W)": None if self.power is None else self.power.sum(axis=0),
            f"rate ({per_hz})": self.rate,
            "harvested (µJ)": None if self.harvested is None else self.harvested * 1e6,
            f"EE ({per_hz}/J)": self.user_ee,
        }
        cells = [[f"{x:.4g}" for x in column] for column in columns.values() if column is not None]
        if cells:
            rows = zip(self.scenario.user_labels, *cells, strict=True)
            html += html_table(["user", *columns], rows)
        return html + "".join(map(html_paragraph, self.notes))


def uninterrupted(result: Result) -> Result:
    """The result, unless Ctrl-C cut it short: that is to stop the larger task as well."""
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def name_users(scenario: Scenario, users: tuple[int, ...]) -> str:
    """Users as people see them: "user 2", or "users 1, 3 and 4"."""
    *others, last = (scenario.user_labels[user] for user in users)
    return f"users {', '.join(others)} and {last}" if others else f"user {last}"


def explain_infeasibility(scenario: Scenario, blocking: tuple[int, ...], share: float) -> str:
    """Who blocks, and how much of the demand can be met."""
    # Rounded down, so that the share as printed can be met, and never reads 100%.
    digits = 4 + (math.ceil(-math.log10(1 - share)) - 1 if 0.9 < share < 1 else 0)
    step = 10.0 ** (math.floor(math.log10(share)) + 1 - digits) if share > 0 else 1
    percent = f"{100 * math.floor(share / step) * step:.{digits}g}%"
    why = ""
    if scenario.users == 1:
        why = " A user harvests only in the slots of others, so a lone user harvests nothing."
    return (
        f"The energy demand of {name_users(scenario, blocking)} cannot be met: "
        f"at most {percent} of the demand can be.{why}"
    )
