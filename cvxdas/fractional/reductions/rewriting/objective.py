"""Reads a printed objective as one ratio, a sum of ratios, or the least of several."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.nodes import parents_first
from cvxdas.conic.vectors import flat, total_of
from cvxdas.fractional.expressions.algebra import Sum
from cvxdas.fractional.expressions.expansion import expand, with_quotients
from cvxdas.fractional.objectives import MinOfRatios, Ratio, Ratios, SumOfRatios
from cvxdas.fractional.reductions.rewriting.candidate import Want
from cvxdas.fractional.reductions.rewriting.quotients import (
    by_denominator,
    denominators,
    extreme,
    first_of_each_row,
)
from cvxdas.fractional.reductions.rewriting.reader import Reader
from cvxdas.fractional.reductions.rewriting.rules.ratio import Sides, ratio, ratio_of


class _Parts(NamedTuple):
    ratios: list[Sides]
    concave: list[cp.Expression]


def read_objective(goal: cp.Expression, reader: Reader) -> list[Ratios]:
    """Objectives of which the best reaches the maximum of a scalar. Mostly there is one."""
    if goal.is_concave():
        return [Ratio(goal, 1)]
    return _choices(expand(goal), reader)


def read_ratios(given: Ratios, reader: Reader) -> Ratios:
    """One of our own objectives, whose numerators and denominators may be printed formulas."""
    tops, bottoms = given.numerators, given.denominators
    if all(top.is_concave() for top in tops) and all(bottom.is_convex() for bottom in bottoms):
        return given
    sides = ratio_of(expand(cp.hstack(tops)), expand(cp.hstack(bottoms)), reader)
    if isinstance(given, SumOfRatios):
        return SumOfRatios(*sides, given.weights)
    return type(given)(*sides)


def _choices(total: Sum, reader: Reader) -> list[Ratios]:
    if (concave := reader.maybe(partial(_concave, total), terms=False)) is not None:
        return [Ratio(concave, 1)]
    for product in total.varying.products:
        if not (found := extreme(product, reader)):
            continue
        entries = found.entries + total.without(product).at(np.zeros(found.entries.size, int))
        if not found.least:
            return [
                one for row in range(entries.size) for one in _choices(entries.at([row]), reader)
            ]
        if least := reader.maybe(partial(_least, entries), last_resorts=False):
            return [least]
    parts = _split(total, reader)
    if one := _as_one_ratio(parts):
        return [Ratio(*one)]
    beside = (
        [Sides(flat(total_of(parts.concave)), cp.Constant(np.ones(1)))] if parts.concave else []
    )
    numerators, denominators = zip(*parts.ratios, *beside, strict=True)
    return [SumOfRatios(numerators, denominators)]


def _concave(total: Sum, reader: Reader) -> cp.Expression:
    return cp.sum(reader.read(total, Want.LARGE))


def _split(total: Sum, reader: Reader) -> _Parts:
    """The ratios of a scalar sum, and its concave terms."""
    products = list(map(with_quotients, total.products))
    plain = Sum(tuple(product for product in products if not product.below), 1)
    parts = _Parts([], [_concave(plain, reader)] if plain.products else [])
    for group in by_denominator([product for product in products if product.below]):
        # An exact ratio comes before any term but a sigmoid, which is a ratio only by accident.
        early = _is_logistic(group) or not Reader(clock=reader.clock).maybe(partial(ratio, group))
        job = partial(_concave, group)
        if (concave := reader.maybe(job, terms=early, last_resorts=False)) is not None:
            parts.concave.append(concave)
        elif sides := reader.maybe(partial(ratio, group)):
            parts.ratios.append(sides)
        elif apart := reader.maybe(partial(_by_sign, group)):
            parts.ratios.extend(apart)
        elif (concave := reader.maybe(partial(_concave, group))) is not None:
            parts.concave.append(concave)
        else:
            # This fails as it did before, and names the side of the ratio that is at fault.
            divisor = next(denominators(first_of_each_row(group.products[0])))
            parts.ratios.append(ratio_of(group.times(divisor), divisor.alone(), reader))
    return parts


def _is_logistic(group: Sum) -> bool:
    divisors = [factor.base for product in group.products for factor in product.below]
    return any(isinstance(node, cp.exp) for node in parents_first(divisors))


def _by_sign(group: Sum, reader: Reader) -> list[Sides] | None:
    """Ratios that are added and ratios that are subtracted are read in different ways."""
    pieces = [piece for product in group.products for piece in reader.by_sign(product)]
    found = [ratio(piece.alone(), reader) for piece in pieces]
    return [sides for sides in found if sides] if all(found) else None


def _as_one_ratio(parts: _Parts) -> Sides | None:
    rest = total_of([cp.Constant(0.0), *parts.concave])
    if not parts.ratios:
        return Sides(rest, cp.Constant(1.0))
    (top, bottom), *others = parts.ratios
    if others or top.size > 1:
        return None
    if not parts.concave:
        return Sides(top, bottom)
    return Sides(top + rest * bottom, bottom) if rest.is_constant() and bottom.is_affine() else None


def _least(entries: Sum, reader: Reader) -> Ratios | None:
    """The least of the entries, if each is one ratio."""
    only = entries.single and with_quotients(entries.single)
    if only and only.below and (sides := reader.maybe(partial(ratio, only.alone()))):
        return MinOfRatios(*sides)
    rows = [_as_one_ratio(_split(entries.at([row]), reader)) for row in range(entries.size)]
    return MinOfRatios(*zip(*filter(None, rows), strict=True)) if all(rows) else None
