"""A rate under interference, ln(1 + S/I)."""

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
    UnitVariable,
    inside_by_ratio,
    limit,
    nonnegative,
)
from cvxdas.outcome import Array

SIGNAL, NOISE = 1, 2
# A signal below this share of the interference is taken to be that large, to divide by it.
_LEAST_SINR = 1e-9


class Interference(Term):
    """ln(1 + S/I) for S ≥ 0 and I > 0. It is concave in S and convex in I.

    Where I is affine, S may be negative too. It is then bounded as ln(S + I) − ln I, by a chord.
    The range of I must lie above 0 in either case.
    """

    name = "rate under interference"
    why = (
        "Over a range of the interference, the best mixture of the rates at its two ends is "
        "concave and lies above the rate. The range is split until the two agree."
    )
    needs_high = (SIGNAL, NOISE)
    splits = (NOISE,)
    worth_tightening = ((SIGNAL, 1), (NOISE, 1), (NOISE, -1))
    _signed = False

    def value(self, *arguments: Array) -> Array:
        signal, noise = arguments
        return np.log1p(signal / noise)

    def sign_violations(self, low: Array, high: Array) -> list[SignViolation]:
        signs = [] if self._signed else [nonnegative(low, SIGNAL)]
        return [*signs, SignViolation(NOISE, low[NOISE] <= 0, "must stay above 0")]

    def adapt(self, low: Array, high: Array) -> None:
        negative = nonnegative(low, SIGNAL).entries.any()
        self._signed = bool(negative) and self.arguments[NOISE - 1].is_affine()

    def narrow(self, low: Array, high: Array) -> None:
        noises = np.array([low[NOISE], high[NOISE]])
        weakest = low[SIGNAL] if self._signed else np.maximum(low[SIGNAL], 0)
        least, most = np.fmin(*weakest / noises), np.fmax(*high[SIGNAL] / noises)
        limit(low, high, VALUE, np.log1p(least), np.log1p(most))
        needed = np.expm1(low[VALUE])
        limit(low, high, SIGNAL, least=np.fmin(*needed * noises))
        limit(low, high, NOISE, most=np.where(needed > 0, high[SIGNAL] / needed, np.inf))

    def split(self, low: Array, high: Array, point: Array) -> tuple[int, float]:
        return NOISE, inside_by_ratio(point[NOISE], low[NOISE], high[NOISE])

    @property
    def relaxation(self) -> Form:
        """The concave envelope: a share λ of the time at the least I, and the rest at the most."""
        if self._signed:
            return Form(_chord, _below_difference)

        def numbers(low: Array, high: Array, _: Array) -> Numbers:
            strongest = np.maximum(high[SIGNAL], _LEAST_SINR * low[NOISE])
            snr = np.concatenate([strongest / low[NOISE], strongest / high[NOISE]])
            return {
                "per_signal": 1 / strongest,
                "weakest": np.tile(low[SIGNAL] / strongest, 2),
                "per_noise": 1 / high[NOISE],
                "span": 1 - low[NOISE] / high[NOISE],
                # Each logarithm is written about 1 + snr, so that the sides of its cone are alike.
                "level": np.log1p(snr),
                "on_share": 1 / (1 + snr),
                "on_part": snr / (1 + snr),
            }

        def rows(
            c: Parameters, rate: cp.Expression, signal: cp.Expression, noise: cp.Expression
        ) -> Rows:
            n = rate.size
            mixture, parts = UnitVariable(n), UnitVariable(2 * n)
            shares = cp.hstack([mixture, 1 - mixture])
            received = cp.multiply(c.on_share, shares) + cp.multiply(c.on_part, parts)
            rates = cp.multiply(c.level, shares) - cp.rel_entr(shares, received)
            both = np.tile(np.eye(n), 2)
            return [
                cp.multiply(c.per_noise, noise) + cp.multiply(c.span, mixture) == 1,
                cp.multiply(c.per_signal, signal) == both @ parts,
                parts >= cp.multiply(c.weakest, shares),
                parts <= shares,
                rate <= both @ rates,
            ]

        return Form(numbers, rows)

    @property
    def approximation(self) -> Form:
        """ln(S + I) − ln I, with the tangent of the second logarithm."""

        def numbers(low: Array, high: Array, point: Array) -> Numbers:
            total = point[SIGNAL] + point[NOISE]
            total = np.where(total > 0, total, point[NOISE])
            offset = np.log(total / point[NOISE]) + 1
            return {"per_total": 1 / total, "slope": 1 / point[NOISE], "offset": offset}

        return Form(numbers, _below_difference)

    @property
    def quadratic_transform(self) -> Form:
        """S/I ≥ 2y√S − y²I, with equality at y = √S/I."""
        if self._signed:
            return self.approximation

        def numbers(low: Array, high: Array, point: Array) -> Numbers:
            signal = np.maximum(point[SIGNAL], _LEAST_SINR * point[NOISE])
            sinr = signal / point[NOISE]
            weight = sinr / (1 + sinr)
            return {
                "per_signal": 1 / signal,
                "weight": weight,
                "on_noise": weight / point[NOISE],
                "level": np.log1p(sinr),
            }

        def rows(
            c: Parameters, rate: cp.Expression, signal: cp.Expression, noise: cp.Expression
        ) -> Rows:
            root = cp.Variable(rate.size)
            sinr = 2 * cp.multiply(c.weight, root) - cp.multiply(c.on_noise, noise)
            return [
                cp.square(root) <= cp.multiply(c.per_signal, signal),
                rate <= c.level + cp.log(1 - c.weight + sinr),
            ]

        return Form(numbers, rows)


def _chord(low: Array, high: Array, _: Array) -> Numbers:
    growth = high[NOISE] / low[NOISE] - 1
    slope = np.where(growth > 0, np.log1p(growth) / growth, 1)
    return {"per_total": 1 / low[NOISE], "slope": slope / low[NOISE], "offset": slope}


def _below_difference(
    c: Parameters, rate: cp.Expression, signal: cp.Expression, noise: cp.Expression
) -> Rows:
    """ln(S + I), and a line in place of −ln I."""
    gained = cp.log(cp.multiply(c.per_total, signal + noise))
    return [rate <= gained + c.offset - cp.multiply(c.slope, noise)]
