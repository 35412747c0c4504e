"""Tells the right root from another that also fits the optimum."""

from __future__ import annotations

import numpy as np

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Statement
from cvxdas.fractional.derivation.optimality.conditions import Conditions
from cvxdas.fractional.derivation.optimality.optimum import Optimum
from cvxdas.fractional.derivation.optimality.parts import Unknown
from cvxdas.fractional.derivation.writing.python import evaluator, places

_TRIALS = 12


def merit(
    formula: Expr, unknown: Unknown, slope: Statement, conditions: Conditions, optimum: Optimum
) -> int:
    """How often the formula is stationary, or rightly clipped, at other multipliers.

    Where all entries are at their limits, the optimum alone cannot tell two roots apart.
    """
    (entry, derivative), rng = slope.sides, np.random.default_rng(0)
    parts = formula, derivative, *unknown.ends_at(entry)
    candidate, slopes, low, high = (
        evaluator(part, slope.ranges, conditions.legend) for part in parts
    )
    prices = [p for p, _ in conditions.priced] + [p.sides[0] for p in conditions.parameters]
    symbol, passed = unknown.array.symbol, 0
    for _ in range(_TRIALS):
        numbers = dict(optimum.numbers)
        for price in map(symbolic.symbol_of, prices):
            numbers[price] = numbers[price] * 10 ** rng.uniform(-2, 2)
        values, before = candidate(numbers), slopes(numbers)
        at = tuple(rng.integers(values.shape))
        numbers[symbol] = numbers[symbol].copy()
        numbers[symbol][
            tuple(np.broadcast_to(p, values.shape)[at] for p in places(entry, slope.ranges))
        ] = values[at]
        after = slopes(numbers)[at]
        is_clipped = values[at] == (high if after > 0 else low)(numbers)[at]
        passed += bool(np.isfinite(after) and (is_clipped or abs(after) <= 1e-6 * abs(before[at])))
    return passed
