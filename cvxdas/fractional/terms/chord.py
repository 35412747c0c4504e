"""A convex function of one argument that is wanted large: −ln x, and exp x."""

import math
from abc import abstractmethod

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
    inside_by_ratio,
    inverse,
    limit,
)
from cvxdas.outcome import Array

ARGUMENT = 1


class Convex(Term):
    """A convex function lies below its chords and above its tangents."""

    why = "Over a range it lies below its chord. The range is split until the two agree."
    worth_tightening = ((ARGUMENT, 1), (ARGUMENT, -1))

    @abstractmethod
    def slope(self, x: Array) -> Array:
        """The derivative."""

    @property
    def relaxation(self) -> Form:
        def numbers(low: Array, high: Array, _: Array) -> Numbers:
            ends = np.array([low[ARGUMENT], high[ARGUMENT]])
            values = self.value(ends)
            # With no width, or no lower end, the flat line through the higher value serves.
            slope = (values[1] - values[0]) / (ends[1] - ends[0])
            slope = np.where(np.isfinite(slope), slope, 0)
            return self._line(slope, np.fmax(*(values - np.nan_to_num(slope * ends))), values)

        return Form(numbers, _below_line)

    @property
    def approximation(self) -> Form:
        def numbers(low: Array, high: Array, point: Array) -> Numbers:
            x = np.where(np.isfinite(point[ARGUMENT]), point[ARGUMENT], high[ARGUMENT])
            value, slope = self.value(x), self.slope(x)
            return self._line(slope, value - slope * x, np.array([value, slope * x]))

        return Form(numbers, _below_line)

    @staticmethod
    def _line(slope: Array, offset: Array, typical: Array) -> Numbers:
        per = inverse(np.abs(typical).max(axis=0))
        return {"per": per, "slope": per * slope, "offset": per * offset}


class NegatedLogarithm(Convex):
    """−ln x. Its chord needs a range with a lower end above 0."""

    name = "subtracted logarithm"
    needs_high = (ARGUMENT,)

    def value(self, *arguments: Array) -> Array:
        return -np.log(arguments[0])

    def slope(self, x: Array) -> Array:
        return -1 / x

    def sign_violations(self, low: Array, high: Array) -> list[SignViolation]:
        return [SignViolation(ARGUMENT, low[ARGUMENT] <= 0, "must stay above 0")]

    def narrow(self, low: Array, high: Array) -> None:
        limit(low, high, VALUE, -np.log(high[ARGUMENT]), -np.log(low[ARGUMENT]))
        limit(low, high, ARGUMENT, most=np.exp(-low[VALUE]))

    def split(self, low: Array, high: Array, point: Array) -> tuple[int, float]:
        return ARGUMENT, inside_by_ratio(point[ARGUMENT], low[ARGUMENT], high[ARGUMENT])


class Exponential(Convex):
    """exp x, which turns a sum of logarithms back into a product. It needs no sign."""

    name = "product of ratios"
    why = (
        "Its logarithm is a sum of concave terms and of subtracted logarithms, and over a range "
        "each of those lies below its chord. The ranges are split until the chords are close."
    )
    needs_high = (ARGUMENT,)

    def value(self, *arguments: Array) -> Array:
        return np.exp(arguments[0])

    def slope(self, x: Array) -> Array:
        return np.exp(x)

    def narrow(self, low: Array, high: Array) -> None:
        limit(low, high, VALUE, np.exp(low[ARGUMENT]), np.exp(high[ARGUMENT]))
        limit(low, high, ARGUMENT, least=np.log(low[VALUE]))

    def split(self, low: Array, high: Array, point: Array) -> tuple[int, float]:
        # Just above the relaxation's point: as a rule the upper half is then empty.
        least, most, now = low[ARGUMENT], high[ARGUMENT], point[ARGUMENT]
        if math.isinf(least):
            return ARGUMENT, min(now, most - 1)
        return ARGUMENT, inside(now + 0.1 * (most - least), least, most)


def _below_line(c: Parameters, value: cp.Expression, x: cp.Expression) -> Rows:
    return [cp.multiply(c.per, value) <= cp.multiply(c.slope, x) + c.offset]
