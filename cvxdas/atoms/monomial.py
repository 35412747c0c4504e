"""A product of powers as a CVXPY atom, entry by entry, for exponents that give it a curvature."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Elementwise, register_atom
from cvxdas.conic.powers import as_fraction, below_mean
from cvxdas.outcome import Array
from cvxdas.tolerances import FEW_OPERATIONS


def curvature_of(exponents: Sequence[float]) -> str | None:
    """ "concave", "convex" or None, for Π xᵢ^aᵢ over x ≥ 0. The largest exponent comes first."""
    if not len(exponents):
        return None
    if min(exponents) > 0 and sum(exponents) <= 1 + FEW_OPERATIONS:
        return "concave"
    first, *rest = exponents
    if all(a < 0 for a in rest) and (first < 0 or sum(exponents) >= 1 - FEW_OPERATIONS):
        return "convex"
    return None


class Monomial(Elementwise):
    """Π xᵢ^aᵢ for x ≥ 0. Where a divisor is 0 it is infinite, or 0 if the numerator is 0 too."""

    def __init__(self, *bases: cp.Expression, exponents: Sequence[float]) -> None:
        self.exponents = tuple(exponents)
        super().__init__(*bases)

    def copy(self, args: Any = None, id_objects: Any = None) -> "Monomial":
        return Monomial(*(self.args if args is None else args), exponents=self.exponents)

    def get_data(self) -> list[Any]:
        return [self.exponents]

    def numeric(self, values: list[Array]) -> Array:
        with np.errstate(all="ignore"):
            powers = [np.maximum(x, 0.0) ** a for x, a in zip(values, self.exponents, strict=True)]
            return np.where(powers[0] == 0, 0, reduce(np.multiply, powers))

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_atom_convex(self) -> bool:
        return curvature_of(self.exponents) == "convex"

    def is_atom_concave(self) -> bool:
        return curvature_of(self.exponents) == "concave"

    def is_incr(self, idx: int) -> bool:
        return self.exponents[idx] > 0

    def is_decr(self, idx: int) -> bool:
        return self.exponents[idx] < 0

    def atoms(self) -> list[Any]:
        # CVXPY chooses a solver from the atoms that it knows, and this one needs the same cones.
        return [*super().atoms(), cp.quad_over_lin]

    def _domain(self) -> list[cp.Constraint]:
        return [base >= 0 for base in self.args]

    def _grad(self, values: list[Array]) -> list[Any]:
        if min(np.min(x) for x in values) <= 0:
            return [None] * len(values)
        slopes = (a * self.numeric(values) / x for x, a in zip(values, self.exponents, strict=True))
        return [self.elemwise_grad_to_diag(slope, self.size, self.size) for slope in slopes]


def _cones(atom: Monomial, args: list[Any], **_: Any) -> tuple[Any, list[cp.Constraint]]:
    """Each case says that one thing is below a weighted geometric mean of the others."""
    value, one = cp.Variable(atom.shape), cp.Constant(np.ones(atom.shape))
    first, *rest = exponents = [as_fraction(a) for a in atom.exponents]
    if atom.is_atom_concave():
        below, means, shares = value, args, exponents
    elif first > 0:
        below, means, shares = args[0], [value, *args[1:]], [1 / first, *(-a / first for a in rest)]
    else:
        total = Fraction(1) - sum(exponents)
        below, means, shares = one, [value, *args], [1 / total, *(-a / total for a in exponents)]
    if sum(shares) < 1 - FEW_OPERATIONS:
        means, shares = [*means, one], [*shares, Fraction(1) - sum(shares)]
    # The cones keep the bases of a mean at 0 or above, and a row that repeats it hurts the solvers.
    unsigned = [args[0] >= 0] if below is args[0] or len(means) == 1 else []
    return value, [*below_mean(below, means, shares), *unsigned]


register_atom(Monomial, _cones)
