"""An objective that only rises with a simpler one: ln(N/D), a square, or N/(D + cN)."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import (
    LOGARITHMS,
    argument,
    expand,
    inside_logarithm,
    opened,
    with_quotients,
)
from cvxdas.fractional.expressions.nodes import constant, exponent_of
from cvxdas.fractional.expressions.tape import Tape, value_of
from cvxdas.fractional.problem import Duals, Need, Problem, Sign
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.linear import is_affine_square
from cvxdas.fractional.reductions.changes.norms import as_norms
from cvxdas.fractional.reductions.changes.rebuilding import Inapplicable, scaled_duals
from cvxdas.fractional.reductions.reduction import Note, Reduced
from cvxdas.fractional.reductions.rewriting.quotients import extreme
from cvxdas.outcome import Location
from cvxdas.tolerances import FEW_OPERATIONS

_WHY = "So both have the same best points, and the value and the bound are mapped back."
_NEEDS = "only there does the objective rise with a simpler one"
# The relative step by which the slope of a function is measured.
_STEP = 1e-6


class _Peeled(NamedTuple):
    """Entries of which the old ones are one and the same rising `function`."""

    entries: Sum
    function: Callable[[Any], Any]
    why: str
    nonneg: tuple[Factor, ...] = ()
    added: tuple[cp.Constraint, ...] = ()


def monotone(problem: Problem, ranges: Ranges) -> Reduced | None:
    """The problem with every such function taken off its objective, or off each term of a min."""
    assumed, goal = Assumptions(problem, ranges), problem.expression
    entries, steps = expand(goal), list[_Peeled]()
    while True:
        entries = _inside_minimum(entries, assumed)
        found = (
            rule(entries, assumed) for rule in (_shift, _root, _function, _quotient, _feedback)
        )
        if (step := next(filter(None, found), None)) is None:
            break
        entries = step.entries
        steps.append(step)
    if not any(step.why for step in steps):
        return None
    inner = entries.expression
    objective = cp.min(inner) if inner.size > 1 else cp.sum(inner)
    height = Tape([objective])

    def value(reached: float) -> float:
        with np.errstate(all="ignore"):
            return float(reduce(lambda x, step: step.function(x), steps[::-1], np.float64(reached)))

    def duals(prices: Duals, location: Location) -> Duals:
        at = height.values(location)[0].item()
        step = _STEP * abs(at)
        return scaled_duals(prices, (value(at + step) - value(at - step)) / step / 2) if at else {}

    signs = tuple(Sign(factor, _NEEDS, False) for step in steps for factor in step.nonneg)
    needs = (*problem.needs, *[Need("objective", signs)] * bool(signs))
    constraints = (*problem.constraints, *(row for step in steps for row in step.added))
    why = " ".join([*(step.why for step in steps if step.why), _WHY])
    return Reduced(
        replace(problem, objective=objective, constraints=constraints, needs=needs),
        (Note("Simplify the objective", goal, objective, why, "objective"),),
        value=value,
        duals=duals,
        is_current=assumed.hold,
    )


def _inside_minimum(entries: Sum, assumed: Assumptions) -> Sum:
    only = entries.single
    found = extreme(only, assumed.reader) if only else None
    return found.entries if found and found.least else entries


def _common(parts: list[cp.Expression], assumed: Assumptions) -> float | None:
    """The one number in all entries of some constants."""
    for part in parts:
        assumed.keep_values(part)
    numbers = np.concatenate([value_of(part).ravel() for part in parts])
    return float(numbers[0]) if (numbers == numbers[0]).all() and np.isfinite(numbers[0]) else None


def _shift(entries: Sum, assumed: Assumptions) -> _Peeled | None:
    if not (entries.constant.products and entries.varying.products):
        return None
    shift = _common([entries.constant.expression], assumed)
    return None if shift is None else _Peeled(entries.varying, lambda x: x + shift, "")


def _one_each(entries: Sum) -> list[Product]:
    """The products, if each entry is one."""
    is_single = (entries.counts == 1).all() and not entries.constant.products
    return list(entries.products) if is_single else []


def _function(entries: Sum, assumed: Assumptions) -> _Peeled | None:
    """w·f(a), for a logarithm, exponential or power f."""
    products = _one_each(entries)
    if not products or not all(product.only_factor() for product in products):
        return None
    kinds = {exponent_of(p.varying[0].base) or type(p.varying[0].base) for p in products}
    kind: Any = kinds.pop()
    known = {cp.log: np.log, cp.log1p: np.log1p, cp.exp: np.exp}
    if kinds or not (isinstance(kind, float) or kind in known):
        return None
    if not (weight := _common([product.weight for product in products], assumed)):
        return None
    parts = [argument(p.varying[0]).moved(p.rows, entries.size) for p in products]
    inside = sum(parts[1:], parts[0])
    sign = np.sign(weight) * (np.sign(kind) if isinstance(kind, float) else 1)
    least = -np.inf if kind is cp.exp else 0

    def function(x: Any) -> Any:
        x = np.maximum(sign * x, least)
        return weight * (x**kind if isinstance(kind, float) else known[kind](x))

    return _Peeled(
        inside if sign > 0 else -inside,
        function,
        f"The {'power' if isinstance(kind, float) else kind.__name__} is strictly monotone.",
        () if kind is cp.exp else (Factor.of(inside.expression),),
    )


def _quotient(entries: Sum, assumed: Assumptions) -> _Peeled | None:
    """w·ln u − w·ln v, as in a secrecy rate, as the logarithm of the ratio u/v."""
    products = entries.products
    if (entries.counts != 2).any() or not all(p.only_factor(*LOGARITHMS) for p in products):
        return None
    weight = _common([cp.abs(product.weight) for product in products], assumed)
    sides = [Sum((), entries.size)] * 2
    for product in products if weight else ():
        for piece in assumed.reader.by_sign(product):
            inside = inside_logarithm(piece.varying[0])
            sides[int(piece.weights[0] < 0)] += inside.moved(piece.rows, entries.size)
    if not weight or any(side.counts.min() < 1 for side in sides):
        return None
    u, v = (side.expression for side in sides)
    why = "The objective is the logarithm of a ratio."
    return _Peeled(
        expand(u / v), lambda x: weight * np.log(max(x, 0)), why, (Factor.of(u), Factor.of(v))
    )


def _root(entries: Sum, assumed: Assumptions) -> _Peeled | None:
    """a²/(Σ squares + c) as the square of a/‖·‖, which is a linear function over a convex one."""
    products = list(map(with_quotients, _one_each(entries)))
    if not products or not all(_is_square_over(product, assumed) for product in products):
        return None
    signals = [product.above[0].inside for product in products]
    below = [opened(p.below[0], deep=True).moved(p.rows, entries.size) for p in products]
    try:
        norms, added = as_norms(sum(below[1:], below[0]), assumed)
    except Inapplicable:
        return None
    rooted = []
    for product, signal in zip(products, signals, strict=True):
        top = cp.multiply(constant(cp.sqrt(product.weight), 1), signal.entries)
        factors = Factor.of(top), Factor.of(cp.hstack([norms[row] for row in product.rows]), -1)
        rooted.append(Product(np.ones(product.size), factors, product.rows))
    why = "The objective is the square of a linear function over a norm."
    inner = Sum(tuple(rooted), entries.size)
    return _Peeled(inner, lambda x: max(x, 0) ** 2, why, tuple(signals), tuple(added))


def _is_square_over(product: Product, assumed: Assumptions) -> bool:
    if sorted(factor.exponent for factor in product.varying) != [-1, 1]:
        return False
    return is_affine_square(product.above[0].base) and assumed.reader.has_sign(product, 1)


def _feedback(entries: Sum, assumed: Assumptions) -> _Peeled | None:
    """w·N/(D + cN) for a curved N, and w·(D + cN)/N, in terms of the ratio of N and D."""
    only = entries.single and with_quotients(entries.single)
    if not only or only.size > 1 or [f.exponent for f in only.below] != [-1] or not only.above:
        return None
    top = expand(Product.of(only.above, 1).expression, deep=True)
    bottom = opened(only.below[0], deep=True)
    weight = _common([only.weight], assumed)
    rate, total = (top, bottom) if weight and weight > 0 else (bottom, top)
    if not weight or rate.expression.is_affine() or (found := _less(total, rate, assumed)) is None:
        return None
    c, rest = found[0], found[1].expression
    if weight < 0:
        why = "(D + cN)/N is D/N + c."
        return _Peeled(expand(-rest / rate.expression), lambda x: weight * (c - x), why)
    if not assumed.is_nonneg(rest, strictly=True):
        return None
    return _Peeled(
        expand(rate.expression / rest),
        lambda x: weight * max(x, 0) / (1 + c * max(x, 0)),
        "With r = N/D ≥ 0, the objective N/(D + cN) is r/(1 + cr), which rises with r.",
        (Factor.of(rate.expression),),
    )


def _less(total: Sum, part: Sum, assumed: Assumptions) -> tuple[float, Sum] | None:
    """c > 0 and the rest, if a sum holds c times each product of another."""
    rest, multiples = list(total.products), []
    for product in part.products:
        twin = next((other for other in rest if _are_alike(other, product)), None)
        if twin is None:
            return None
        rest.remove(twin)
        assumed.keep_values(twin.weight + product.weight)
        multiples += list(twin.weights / product.weights)
    if not (rest and multiples[0] > 0 and np.allclose(multiples, multiples[0], FEW_OPERATIONS, 0)):
        return None
    return float(multiples[0]), Sum(tuple(rest), 1)


def _are_alike(one: Product, other: Product) -> bool:
    if len(one.varying) != len(other.varying) or one.size != other.size:
        return False
    return all(map(Factor.equals, one.varying, other.varying))
