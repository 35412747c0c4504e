"""The energy s = τp in place of a power p that occurs only with its time, bandwidth or share τ."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.conic.vectors import shaped
from cvxdas.fractional.expressions.algebra import Index
from cvxdas.fractional.expressions.declared import declared_limits
from cvxdas.fractional.expressions.expansion import expand
from cvxdas.fractional.expressions.nodes import is_discrete, variable_ids
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.objectives import Ratio
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.energy_pairing import Pairing, Times
from cvxdas.fractional.reductions.changes.energy_substitution import Energies, WithoutItsTime
from cvxdas.fractional.reductions.changes.linear import is_affine
from cvxdas.fractional.reductions.changes.rebuilding import (
    Swap,
    clearings,
    declarations,
    duals_through,
    fresh_names,
    rebuilt,
)
from cvxdas.fractional.reductions.reduction import Note, Reduced
from cvxdas.fractional.reductions.rewriting.constraints import read_constraint
from cvxdas.fractional.reductions.rewriting.reader import Reader
from cvxdas.fractional.subproblem.centre import find_centre
from cvxdas.fractional.subproblem.program import program_of
from cvxdas.loops.clock import Clock
from cvxdas.outcome import Location

_WHY = (
    "This power p occurs only with its time τ ≥ 0, so the energy s = τp can be the variable. Each "
    "limit on p alone is multiplied by τ. For τ > 0 the points match one to one. At τ = 0 the slot "
    "adds nothing, and any p within its limits will do."
)
_WHY_RATIOS = " A ratio in p alone is multiplied by τ above and below."
_CONES = "complex", "imag", "symmetric", "hermitian", "PSD", "NSD", "diag"
# A time below this share of the longest is a solver's way to say 0.
_IDLE = 1e-7
# The share of the longest time that a slot gets if it has energy and no time.
_INSTANT = 1e-10


class _Power(NamedTuple):
    old: cp.Variable
    energy: cp.Variable
    slots: Index
    time: cp.Expression


def energy(problem: Problem, ranges: Ranges) -> Reduced | None:
    """Every power that can be, as an energy. Each feasible point has its image in the result."""
    pairing, assumed = Pairing(problem), Assumptions(problem, ranges)
    refused: set[int] = set()
    while True:
        variables, slots = pairing.proposal(refused)
        if not variables:
            return None
        try:
            return _in_energies(problem, pairing, variables, slots, assumed)
        except WithoutItsTime as failure:
            refused |= failure.ids & {variable.id for variable in variables}


def _in_energies(
    problem: Problem,
    pairing: Pairing,
    variables: list[cp.Variable],
    slots: Index,
    assumed: Assumptions,
) -> Reduced | None:
    names = fresh_names(problem, "s", len(variables))
    powers = [
        _power(old, name, slots[pairing.entries.of(old)], pairing.times, assumed)
        for old, name in zip(variables, names, strict=True)
    ]
    energies = Energies(pairing, {power.old.id: power.energy for power in powers}, slots)
    objective = energies.in_objective(problem.expression)
    own = list(filter(energies.holds_power, pairing.plain))
    swaps = {c: _own_limit(c, energies, assumed) for c in own}
    coupled = [c for c in problem.constraints if c not in swaps]
    swaps |= {c: Swap([energies.in_constraint(c)]) for c in filter(energies.holds_power, coupled)}
    declared = [row for old in variables if old.attributes["bounds"] for row in declarations(old)]
    added = [energies.times_its_time(row).new[0] for row in declared]
    if energies.in_ratios and not _can_open(problem, coupled, pairing, energies.in_ratios):
        return None
    way_back = _WayBack(powers, own, pairing.times)
    if not way_back.find_idle_powers():
        return None
    why = _WHY + _WHY_RATIOS * bool(energies.in_ratios)
    return Reduced(
        replace(rebuilt(problem, objective, swaps, added), in_energies=True),
        tuple(Note("Energy", p, s / time, why) for p, s, _, time in powers),
        back=way_back.points,
        duals=duals_through(swaps, lambda location: next(way_back.points(location))),
        is_current=lambda: (
            assumed.hold()
            and way_back.find_idle_powers()
            and (not energies.in_ratios or _can_open(problem, coupled, pairing, energies.in_ratios))
        ),
    )


def _power(old: cp.Variable, name: str, slots: Index, times: Times, assumed: Assumptions) -> _Power:
    time, held = shaped(times.at(slots), old.shape), old.attributes
    kept = {attribute: True for attribute in _CONES if held[attribute]}
    one_time = (slots == slots[0]).all() or kept.keys() <= {"complex", "imag"}
    if held["sparsity"] or not one_time or not assumed.is_nonneg(time):
        raise WithoutItsTime(old)
    assumed.keep_values(time)
    if old.is_nonneg() or old.is_nonpos():
        kept["nonneg" if old.is_nonneg() else "nonpos"] = True
    return _Power(old, cp.Variable(old.shape, name=name, **kept), slots, time)


def _own_limit(old: cp.Constraint, energies: Energies, assumed: Assumptions) -> Swap:
    """A limit on powers alone, times their time. One on an SINR loses its denominator first."""
    if isinstance(old, Inequality) and not old.is_dcp():
        *_, (relation, slopes, nonneg) = clearings(old, assumed.reader)
        if slopes and all(assumed.is_nonneg(factor.entries) for factor in nonneg):
            small, large = (shaped(side.expression, old.shape) for side in relation[:2])
            swap = energies.times_its_time(small <= large)
            return swap._replace(slopes=(*slopes, *swap.slopes))
    return energies.times_its_time(old)


def _can_open(
    problem: Problem, coupled: list[cp.Constraint], pairing: Pairing, slots: set[int]
) -> bool:
    """Whether a slot with no time can get a little, whatever its power is.

    A ratio in p alone counts even at τ = 0, where the energies have no such point, only points
    near it. Those are lost to a whole number, and to a row such as τp ≤ τ, all of which vanishes.
    """
    sources = [pairing.times.sources[slot] for slot in slots]
    if problem.integers or not all(isinstance(base, cp.Variable) for base, _ in sources):
        return False
    point = {key: value.copy() for key, value in pairing.times.point.items()}
    for base, index in sources:
        point[base.id].flat[index] = 0
    bases = {base.id: base for base, _ in sources}
    longest = {key: _longest(problem, base) for key, base in bases.items()}
    if any(longest[base.id].flat[index] <= 0 for base, index in sources):
        return False
    for constraint in coupled:
        if not isinstance(constraint, Equality | Inequality):
            return False
        vanishes = ~(np.abs(Tape([constraint.expr]).values(point)[0]) > 0).ravel()
        if vanishes.any() and not _always_holds(constraint, np.flatnonzero(vanishes)):
            return False
    return True


def _longest(problem: Problem, time: cp.Expression) -> np.ndarray:
    """The upper ends under the linear limits alone, which are quick to ask again and again."""
    own = (c for c in problem.constraints if variable_ids(c) & variable_ids(time))
    rows = tuple(c for c in own if isinstance(c, Equality | Inequality) and is_affine(c.expr))
    return Ranges(Problem(time, rows)).of(time).high


def _always_holds(constraint: cp.Constraint, rows: Index) -> bool:
    """Whether these rows are sums of terms ≥ 0, or else say that a variable is."""
    slack = expand(-constraint.expr, deep=True).at(rows)
    only = slack.varying.single
    plain = only is not None and [type(f.base) for f in only.varying] == [cp.Variable]
    return isinstance(constraint, Inequality) and all(
        (p.weights >= 0).all() and (plain or all(f.base.is_nonneg() for f in p.varying))
        for p in slack.products
    )


class _WayBack:
    """From energies to powers. `own` are the constraints on the powers alone."""

    def __init__(self, powers: list[_Power], own: list[cp.Constraint], times: Times) -> None:
        self._powers, self._own, self._times = powers, own, times
        self._tape = Tape([power.time for power in powers])
        self._idle: Location = {}

    def find_idle_powers(self) -> bool:
        """Find powers for the slots with no time. Without any, the old problem has no point."""
        self._idle = {p.id: _nearest_to_zero(p) for p, *_ in self._powers}
        if all(isinstance(c, Inequality) for c in self._own):
            excesses = Tape([c.expr for c in self._own]).values(self._idle)
            if all((excess <= 0).all() for excess in excesses):
                return True
        convex: list[cp.Constraint] = []
        for c in self._own:
            rows = None if c.is_dcp() else Reader().maybe(partial(read_constraint, c))
            if not (c.is_dcp() or rows):
                return False
            convex += [row.constraint for row in rows] if rows else [c]
        program = program_of(Problem(Ratio(0, 1), tuple(convex)))
        found = find_centre(program, Clock())
        self._idle |= found.centre if found else {}
        return found is not None

    def points(self, location: Location) -> Iterator[Location]:
        """p = s/τ. In case the judge refuses that, the slots that are next to empty are mended."""
        yield self._point(location, 0)
        times = self._tape.values(location)
        longest = max(np.max(time) for time in times)
        yield self._point(location, _IDLE * longest)
        opened = {key: np.array(value) for key, value in location.items()}
        for power, time in zip(self._powers, times, strict=True):
            for slot in power.slots[np.ravel((time <= 0) & (location[power.energy.id] != 0))]:
                base, index = self._times.sources[slot]
                if isinstance(base, cp.Variable) and not is_discrete(base):
                    opened[base.id].flat[index] = _INSTANT * (longest or 1)
        if not all(np.array_equal(opened[key], value) for key, value in location.items()):
            yield self._point(opened, 0)

    def _point(self, location: Location, shortest: float) -> Location:
        point = dict(location)
        for power, time in zip(self._powers, self._tape.values(location), strict=True):
            used = time > shortest
            watts = location[power.energy.id] / np.where(used, time, 1)
            point[power.old.id] = np.where(used, watts, self._idle[power.old.id])
        return point


def _nearest_to_zero(variable: cp.Variable) -> np.ndarray:
    return np.clip(np.zeros(variable.shape), *declared_limits(variable))
