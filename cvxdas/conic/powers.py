"""Exact cones for powers, geometric means and p-norms with any real exponents."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.exactness import SAME_EXPONENT, mean_weights, norm_order, reduced_entries
from cvxdas.conic.internals import GeoMean, Power, gm_constrs, power_cone

_LARGEST_DENOMINATOR = 1024


def as_fraction(number: float) -> Fraction:
    """The simple fraction that a float stands for, such as 1/3, or else its exact value."""
    simple = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if abs(simple - number) <= SAME_EXPONENT * abs(number) else Fraction(number)


def below_mean(value: Any, bases: Sequence[Any], weights: Sequence[Any]) -> list[cp.Constraint]:
    """Constraints for value ≤ Π baseᵢ^weightᵢ, entry by entry. The weights add up to 1.

    They may also demand value ≥ 0. Simple fractions get second-order cones, which more solvers
    take and solve more accurately. Other weights get power cones.
    """
    simple = all(
        isinstance(w, Fraction) and w.denominator <= _LARGEST_DENOMINATOR**2 for w in weights
    )
    if simple and sum(weights) == 1:
        return gm_constrs(value, list(bases), tuple(weights))
    if len(bases) == 1:
        return [value <= bases[0]]
    middle, rows, means = len(bases) // 2, [], []
    for half in (slice(middle), slice(middle, None)):
        if len(bases[half]) == 1:
            means.append(bases[half][0])
        else:
            means.append(cp.Variable(value.shape))
            shares = [weight / sum(weights[half]) for weight in weights[half]]
            rows += below_mean(means[-1], bases[half], shares)
    alpha = np.full(value.size, float(sum(weights[:middle]) / sum(weights)))
    left, right, below = (cp.vec(side, order="F") for side in (*means, value))
    return [*rows, power_cone(left, right, below, alpha)]


def in_power_cones(atom: Any, x: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
    """A variable that bounds a power, mean or norm of a real affine x, and its constraints."""
    value = cp.Variable(atom.shape, nonneg=True)
    if isinstance(atom, Power):
        p, one = float(atom.p.value), cp.Constant(np.ones(x.shape))
        return value, [*_power_rows(x, p, value, one), *([x >= 0] if p > 1 else [])]
    flat, entries = cp.vec(value, order="F"), reduced_entries(atom)
    x = cp.vec(x, order="F")
    if isinstance(atom, GeoMean):
        return value, below_mean(flat, [x[row] for row in entries], mean_weights(atom).tolist())
    # ‖x‖ₚ = t where the terms xᵢᵖ·t¹⁻ᵖ add up to t.
    terms, owner = cp.Variable(entries.size), np.indices(entries.shape)[1].ravel("F")
    rows = _power_rows(x[entries.ravel("F")], norm_order(atom), terms, flat[owner])
    return value, [*rows, cp.sum(cp.reshape(terms, entries.shape, order="F"), axis=0) == flat]


def _power_rows(x: Any, p: float, value: Any, scale: Any) -> list[cp.Constraint]:
    """The epigraph of |x|ᵖ·scale¹⁻ᵖ, or its hypograph where 0 < p < 1 makes it concave."""
    if p > 1:
        return below_mean(x, [value, scale], [1 / p, 1 - 1 / p])
    if p > 0:
        return below_mean(value, [x, scale], [p, 1 - p])
    return below_mean(scale, [x, value], [p / (p - 1), 1 / (1 - p)])
