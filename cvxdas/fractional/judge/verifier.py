"""CVXPY constraints checked in NumPy, each against its own magnitude, and near misses repaired."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING, Equality, Inequality
from cvxdas.conic.nodes import arguments_first
from cvxdas.fractional.expressions.declared import as_declared, unprojected
from cvxdas.fractional.expressions.tape import Tape, dense
from cvxdas.fractional.judge.cones import is_equality, sides
from cvxdas.fractional.problem import Miss
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import FAR_OUT, FEASIBILITY_TOLERANCE, LONG_SUM

_EXACT = 1e-9
# A move toward the centre that is this short costs next to nothing.
_CHEAP_STEP = 1e-7
# These moves are tried where the size of a miss is not known, as when a value is NaN.
_BLIND_STEPS = 1e-12, 1e-9, 1e-7, 1e-6, 1e-5
# The size of an expression's terms is found by moving each variable by up to this share.
_PERTURBATION, _PERTURBATIONS = 1e-3, 3
# A constant below this share of the terms on the other side is lost in their rounding.
_LEAST_CONSTANT = 1e-8
# Far out, a constraint's terms count as at most this many times the constant among them.
_TIMES_THE_CONSTANT = 100
# A miss must also be small beside this many times what the variables contribute to the constraint.
_LEVERAGE = 100


class Verifier:
    """Evaluates the constraints as the user wrote them, and the domains of all expressions.

    A miss is measured against the constraint's constant side, if that is not 0, and otherwise
    against the size of its terms at the point itself. So no unit and no far-off limit plays a part.

    Args:
        ratio: The numerators and the denominators of the objective, as two vectors.
    """

    def __init__(
        self,
        ratio: Sequence[cp.Expression],
        constraints: Sequence[cp.Constraint],
        variables: Sequence[cp.Variable],
    ) -> None:
        self.variables = variables
        with BUILDING:
            nodes = arguments_first([*ratio, *(side for c in constraints for side in c.args)])
            atoms = [node for node in nodes if node.args]
            if all(part.is_dcp() for part in (*ratio, *constraints)):
                # Outside its domain it is infinite, and in a convex problem nothing hides that.
                atoms = [atom for atom in atoms if not isinstance(atom, cp.rel_entr)]
            declared = [row for variable in variables for row in unprojected(variable)]
            self._constraints = [*constraints, *_domains(atoms), *declared]
            self._tape = Tape([*ratio, *(side for c in self._constraints for side in c.args)])
            self._limits = [_constant_side(constraint) for constraint in self._constraints]
        self._last: tuple[Location, list[Array]] | None = None
        self._sizes: Location = {}
        self._fixed: Mapping[int, Any] = {}
        self._slack: Array | None = None
        self.centre: Location = {}

    def with_centre(self, centre: Location) -> Verifier:
        """A verifier that repairs near misses by a move toward this feasible point."""
        centred = copy.copy(self)
        centred.centre = self.projected(centre)
        centred._slack = np.fmax(-centred._excess(centred.centre), 0)
        return centred

    def with_fixed(self, masks: Mapping[int, Any]) -> Verifier:
        """For relaxed integers: these entries cannot move, so M·(1 − z) has no size at z = 1."""
        fixed = copy.copy(self)
        fixed._fixed = masks
        return fixed

    def with_sizes(self, sizes: Location) -> Verifier:
        """One for which a variable counts as at least a thousandth of its size, even at 0."""
        sized = copy.copy(self)
        sized._sizes = sizes
        return sized

    @property
    def has_room(self) -> bool:
        """Whether the centre is feasible, and meets every inequality strictly."""
        pairs = zip(self._constraints, self._excesses(self.centre), strict=True)
        strict = all(is_equality(c) or (excess < 0).all() for c, excess in pairs)
        finite = all(np.isfinite(side).all() for side in self.terms(self.centre))
        return strict and finite and all((m <= _EXACT).all() for m in self._misses(self.centre))

    def projected(self, location: Location) -> Location:
        """The location, with each variable's attributes (nonneg, PSD, ...) made to hold."""
        return {
            v.id: as_declared(v, dense(location.get(v.id, np.zeros(v.shape))).reshape(v.shape))
            for v in self.variables
        }

    def terms(self, location: Location) -> tuple[Array, Array]:
        """The numerators and the denominators."""
        numerators, denominators, *_ = self._values(location)
        return numerators, denominators

    def term_sizes(self, location: Location, most: float = np.inf) -> Array:
        """The size of each numerator (row 0) and denominator (row 1), even where it cancels.

        Each variable counts as at most of the size `most`.
        """
        here, perturbed = self._values(location), self._perturbed(location, most)
        return np.array([_magnitude(here[k], [near[k] for near in perturbed]) for k in range(2)])

    def repaired(self, location: Location) -> tuple[Location, float] | None:
        """A feasible location near this one and its worst miss, or None.

        By convexity a short move toward the centre makes an inequality hold exactly, wherever the
        centre has slack in it.
        """
        if location is self.centre and self._slack is not None and (self._slack > 0).all():
            return location, 0.0
        location = self.projected(location)
        excess = self._excess(location)
        if (excess <= 0).all():
            return location, 0.0
        steps: list[float] = [0.0]
        if self._slack is not None:
            with np.errstate(all="ignore"):
                needed = (1.001 * excess / (excess + self._slack) + 1e-16)[~(excess <= 0)]
            cheap, dear = (needed[needed <= most].max(initial=0) for most in (_CHEAP_STEP, 0.5))
            steps = sorted({cheap, dear, *(step for step in _BLIND_STEPS if step > cheap)})
        for step in steps:
            moved = between(location, self.centre, step) if step else location
            if step and (self._excess(moved) <= 0).all():
                return moved, 0.0
            worst = max([0.0, *(float(miss.max(initial=0)) for miss in self._misses(moved))])
            if worst <= FEASIBILITY_TOLERANCE / 10 and self._is_near(moved, worst):
                return moved, worst
        return None

    def misses(
        self, location: Location, tolerance: float = FEASIBILITY_TOLERANCE
    ) -> Iterator[Miss]:
        """Every entry of a constraint missed by more than the tolerance."""
        misses, pairs = self._misses(location, tolerance), self._sides(self._values(location))
        for constraint, miss, pair in zip(self._constraints, misses, pairs, strict=True):
            for index in map(tuple, np.argwhere(miss > tolerance).tolist()):
                left, right = (float(np.broadcast_to(s.real, miss.shape)[index]) for s in pair)
                relative = float(miss[index]) if np.isfinite(miss[index]) else np.nan
                yield Miss(constraint, index, left, right, relative)

    def loosened(self, constraint: cp.Constraint, location: Location) -> cp.Constraint:
        """An inequality with most of its tolerance added as room; any other constraint as it is."""
        if not isinstance(constraint, Inequality):
            return constraint
        sizes = self._scales(location, self._perturbed(location))
        size = sizes[[c.id for c in self._constraints].index(constraint.id)]
        room = 0.9 * FEASIBILITY_TOLERANCE * size
        return constraint.args[0] <= constraint.args[1] + room

    def _is_near(self, location: Location, worst: float) -> bool:
        """Whether a slight move could undo each miss.

        exp(x/10⁹) ≤ 1 + 10⁻⁹ means x ≤ 1, and yet x = 50 misses its limit by only 5·10⁻⁸.
        """
        allowed = FEASIBILITY_TOLERANCE / 10
        if worst <= allowed * _LEAST_CONSTANT:
            return True
        here = self._sides(self._values(location))
        near = [self._sides(values) for values in self._perturbed(location)]
        for k, excess in enumerate(self._excesses(location)):
            if (excess > 0).any() and isinstance(self._constraints[k], Inequality | Equality):
                moves = [_change(here[k][s], [pairs[k][s] for pairs in near]) for s in range(2)]
                rounding = _LEAST_CONSTANT * np.maximum(*map(np.abs, here[k]))
                if (excess > allowed * (_LEVERAGE * sum(moves) + rounding)).any():
                    return False
        return True

    def _values(self, location: Location) -> list[Array]:
        if self._last is None or self._last[0] is not location:
            self._last = location, self._tape.values(location)
        return self._last[1]

    def _sides(self, values: list[Array]) -> list[tuple[Array, Array]]:
        rest = iter(values[2:])
        with np.errstate(all="ignore"):
            return [sides(c, [next(rest) for _ in c.args]) for c in self._constraints]

    def _excesses(self, location: Location) -> list[Array]:
        pairs = zip(self._constraints, self._sides(self._values(location)), strict=True)
        with np.errstate(all="ignore"):
            return [np.abs(a - b) if is_equality(c) else np.real(a - b) for c, (a, b) in pairs]

    def _excess(self, location: Location) -> Array:
        return np.concatenate([np.zeros(0), *map(np.ravel, self._excesses(location))])

    def _misses(
        self, location: Location, small: float = FEASIBILITY_TOLERANCE / 100
    ) -> list[Array]:
        """Each excess over its scale, and ∞ for NaN. Those below `small` may be overstated."""
        excesses = self._excesses(location)
        if all((excess <= 0).all() for excess in excesses):
            return excesses

        def against(scales: list[Array]) -> list[Array]:
            # A tolerance that allows only for rounding needs all of the terms.
            scales = self._capped(scales, location) if small > LONG_SUM else scales
            with np.errstate(all="ignore"):
                shares = [e / np.maximum(y, 1e-300) for e, y in zip(excesses, scales, strict=True)]
            return [np.where(np.isnan(share), np.inf, share) for share in shares]

        misses = against(self._scales(location, []))
        if all((miss <= small).all() for miss in misses):
            return misses
        return against(self._scales(location, self._perturbed(location)))

    def _perturbed(self, location: Location, most: float = np.inf) -> list[list[Array]]:
        """The values at a few points nearby, which show terms that cancel."""
        generator, steps = np.random.default_rng(0), {}
        for key, value in location.items():
            size = np.minimum(np.maximum(abs(value), 1e-3 * self._sizes.get(key, 0)), most)
            steps[key] = _PERTURBATION * size * (1 - self._fixed.get(key, 0))
        nearby = [
            {k: v + steps[k] * generator.random(np.shape(v)) for k, v in location.items()}
            for _ in range(_PERTURBATIONS)
        ]
        return [self._tape.values(self.projected(point)) for point in nearby]

    def _scales(self, location: Location, perturbed: list[list[Array]]) -> list[Array]:
        here, near = self._sides(self._values(location)), [self._sides(v) for v in perturbed]
        scales = []
        for k, limit in enumerate(self._limits):
            sizes = [_magnitude(here[k][s], [pairs[k][s] for pairs in near]) for s in range(2)]
            size = np.maximum(*sizes)
            if limit is not None:
                size = np.where(
                    sizes[limit] > 0, np.maximum(sizes[limit], _LEAST_CONSTANT * size), size
                )
            scales.append(size)
        return scales

    def _capped(self, scales: list[Array], location: Location) -> list[Array]:
        """At a point of our own with a = 10¹², b ≤ a + 5 must not be missed by more than the 5."""
        if self._sizes or all(np.abs(x).max(initial=0) <= FAR_OUT for x in location.values()):
            return scales
        origin = self._sides(self._tape.values({k: 0 * x for k, x in location.items()}))
        with np.errstate(invalid="ignore"):
            most = [_TIMES_THE_CONSTANT * np.abs(left - right) for left, right in origin]
        return [
            np.where(cap > 0, np.clip(cap, _LEAST_CONSTANT * size, size), size)
            for size, cap in zip(scales, most, strict=True)
        ]


def between(here: Location, there: Location, share: float) -> Location:
    """The location that share of the way from one to another."""
    return {key: value + share * (there[key] - value) for key, value in here.items()}


def _magnitude(value: Array, nearby: list[Array]) -> Array:
    size = np.fmax(np.abs(value), _change(value, nearby))
    return np.where(np.isfinite(size), size, 0)


def _change(value: Array, nearby: list[Array]) -> Array:
    """About how much the value would change if the variables doubled."""
    most = np.zeros(np.shape(value))
    with np.errstate(invalid="ignore"):
        for other in nearby:
            change = np.abs(other - value) / _PERTURBATION
            most = np.fmax(most, np.where(np.isfinite(change), change, 0))
    return most


def _constant_side(constraint: cp.Constraint) -> int | None:
    if isinstance(constraint, Inequality | Equality):
        return next((k for k, side in enumerate(constraint.args) if side.is_constant()), None)
    return None


def _domains(atoms: list[cp.Expression]) -> list[cp.Constraint]:
    """Some atoms have a finite but meaningless value outside their domain, as 1/x has."""
    rows = [(atom, c) for atom in atoms for c in atom._domain() if isinstance(c, Inequality)]
    distinct = {tuple(map(_key, c.args)): c for a, c in rows if a.variables() or a.parameters()}
    return [c for c in distinct.values() if not c.expr.is_nonpos()]


def _key(side: cp.Expression) -> object:
    return side.value.item() if isinstance(side, cp.Constant) and not side.shape else id(side)
