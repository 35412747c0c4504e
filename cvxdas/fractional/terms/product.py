"""A product of two bounded factors, as when a share ρ of a power p is split off."""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.fractional.terms.term import (
    VALUE,
    Form,
    Numbers,
    Parameters,
    Rows,
    SignViolation,
    Term,
    inside,
    inverse,
    limit,
    nonnegative,
)
from cvxdas.outcome import Array

LEFT, RIGHT = 1, 2
# A factor near 0 may still move by this share of its range in one local step.
_LEAST_STEP = 0.1


class Bilinear(Term):
    """u·v. Affine factors may have any sign.

    A concave factor needs the other to be at least 0, and a convex one needs it to be at most 0.
    """

    name = "product"
    why = (
        "Over a range of each factor, McCormick's two planes lie above the product. "
        "The ranges are split until the planes agree with it."
    )
    needs_low = needs_high = splits = (LEFT, RIGHT)
    worth_tightening = ((LEFT, 1), (LEFT, -1), (RIGHT, 1), (RIGHT, -1))

    def value(self, *arguments: Array) -> Array:
        return arguments[0] * arguments[1]

    def sign_violations(self, low: Array, high: Array) -> list[SignViolation]:
        found = []
        for factor, other in zip(self.arguments, (RIGHT, LEFT), strict=True):
            if not factor.is_convex():
                found.append(nonnegative(low, other))
            elif not factor.is_concave():
                found.append(SignViolation(other, high[other] > 0, "must not be positive", -1))
        return found

    def narrow(self, low: Array, high: Array) -> None:
        corners = np.array([u[LEFT] * v[RIGHT] for u in (low, high) for v in (low, high)])
        limit(low, high, VALUE, corners.min(axis=0), corners.max(axis=0))
        for row, other in [(LEFT, RIGHT), (RIGHT, LEFT)]:
            # The product is at least low[VALUE], which limits a factor if the other has one sign.
            ends = low[VALUE] / np.array([low[other], high[other]])
            is_positive = low[VALUE] > 0
            above = (low[other] > 0) | is_positive & (low[other] == 0) & (high[other] > 0)
            below = (high[other] < 0) | is_positive & (high[other] == 0) & (low[other] < 0)
            least = np.where(is_positive, ends[1], ends[0])
            most = np.where(is_positive, ends[0], ends[1])
            limit(low, high, row, np.where(above, least, np.nan), np.where(below, most, np.nan))

    def split(self, low: Array, high: Array, point: Array) -> tuple[int, float]:
        width = (high - low) * inverse(np.maximum(high, -low))
        central = np.minimum(point - low, high - point) * inverse(high - low)
        score = width * (central + 0.25)
        row = LEFT if score[LEFT] >= score[RIGHT] else RIGHT
        return row, inside(point[row], low[row], high[row])

    @property
    def relaxation(self) -> Form:
        def numbers(low: Array, high: Array, _: Array) -> Numbers:
            # The two planes touch the product along the edges through these two corners.
            u, v = (
                np.concatenate([high[LEFT], low[LEFT]]),
                np.concatenate([low[RIGHT], high[RIGHT]]),
            )
            size = np.maximum(high, -low)
            per = np.tile(inverse(size[LEFT] * size[RIGHT]), 2)
            return {"per": per, "on_left": per * v, "on_right": per * u, "offset": per * u * v}

        def rows(c: Parameters, *coordinates: cp.Expression) -> Rows:
            value, left, right = (cp.hstack([x, x]) for x in coordinates)
            planes = cp.multiply(c.on_left, left) + cp.multiply(c.on_right, right) - c.offset
            return [cp.multiply(c.per, value) <= planes]

        return Form(numbers, rows)

    @property
    def approximation(self) -> Form:
        def numbers(low: Array, high: Array, point: Array) -> Numbers:
            width = (high - low)[1:]
            steps = np.minimum(np.maximum(np.abs(point[1:]), _LEAST_STEP * width), width)
            moving = (width > 1e-9 * np.abs(point[1:])).all(axis=0)
            return touching(point[1:], np.where(moving, steps, np.maximum(high, -low)[1:]), moving)

        return Form(numbers, below_product)


def touching(point: Array, steps: Array, curved: Any = True) -> Numbers:
    """The numbers of `below_product` at the two rows of `point`, with a typical move for each."""
    (u, v), (per_u, per_v) = point, inverse(steps)
    per = per_u * per_v
    return {
        "per": per,
        "on_left": per * v,
        "on_right": per * u,
        "offset": per * u * v,
        "left_move": curved * per_u / 2,
        "right_move": curved * per_v / 2,
        "start": curved * (per_u * u - per_v * v) / 2,
    }


def below_product(c: Parameters, value: cp.Expression, u: cp.Expression, v: cp.Expression) -> Rows:
    """value ≤ uv. The product is its tangent plane plus Δu·Δv, which is at least −(Δu − Δv)²/4."""
    plane = cp.multiply(c.on_left, u) + cp.multiply(c.on_right, v) - c.offset
    apart = cp.multiply(c.left_move, u) - cp.multiply(c.right_move, v) - c.start
    return [cp.multiply(c.per, value) <= plane - cp.square(apart)]
