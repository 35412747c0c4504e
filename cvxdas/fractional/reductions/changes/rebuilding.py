"""What every change needs to put its problem together, and to bring the multipliers back."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import SIGNS, declared_with
from cvxdas.conic.nodes import replaced
from cvxdas.conic.vectors import picked
from cvxdas.fractional.expressions.algebra import Factor
from cvxdas.fractional.expressions.relation import Relation
from cvxdas.fractional.expressions.tape import Tape, dense
from cvxdas.fractional.problem import Duals, Problem
from cvxdas.fractional.reductions.rewriting.reader import Reader
from cvxdas.fractional.reductions.rewriting.rules.clear_denominator import clear_denominator
from cvxdas.fractional.reductions.rewriting.rules.inverse import inverse
from cvxdas.outcome import Location


class Inapplicable(Exception):
    """The problem lacks the structure that a change needs."""


class Swap(NamedTuple):
    """Constraints that stand for one of the old problem, with its entries in their order.

    Attributes:
        slopes: Their product turns the multipliers of `new` into those of the old constraint.
    """

    new: Sequence[cp.Constraint]
    slopes: tuple[cp.Expression, ...] = ()


Swaps = Mapping[cp.Constraint, Swap]


def rebuilt(
    problem: Problem, objective: cp.Expression, swaps: Swaps, added: Iterable[cp.Constraint] = ()
) -> Problem:
    """The problem with that objective, and with each swapped constraint in the old one's place."""
    constraints: list[cp.Constraint] = []
    roles = dict(problem.roles)
    for index, old in enumerate(problem.constraints):
        own = swaps[old].new if old in swaps else [old]
        roles |= {id(new): problem.roles.get(id(old), f"constraints[{index}]") for new in own}
        constraints += own
    new = replace(problem, objective=objective, constraints=(*constraints, *added), roles=roles)
    kept = {variable.id for variable in new.variables}
    return replace(new, sizes={v: size for v, size in problem.sizes.items() if v.id in kept})


def swapped(problem: Problem, change: Callable[[Any], Any]) -> dict[cp.Constraint, Swap]:
    """Each constraint that `change` alters, with what it makes of it."""
    pairs = ((old, change(old)) for old in problem.constraints)
    return {old: Swap([new]) for old, new in pairs if new is not old}


def substitution(change: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """`replaced`, for many parts. It raises `Inapplicable` where CVXPY would go wrong."""

    def checked(node: Any) -> Any:
        new = change(node)
        if new is not node and isinstance(node, cp.perspective):
            is_changed = new is not None or any(substitute(part) is not part for part in node.args)
            if is_changed:
                raise Inapplicable  # Its function holds the variables outside its arguments.
        is_cone = new is None and isinstance(node, cp.ExpCone | cp.PowCone3D | cp.PowConeND)
        if is_cone and not all(substitute(part).is_affine() for part in node.args):
            raise Inapplicable  # CVXPY takes only affine arguments in these cones.
        return new

    substitute: Callable[[Any], Any] = partial(replaced, change=checked, done={})
    return substitute


def duals_through(
    swaps: Swaps, complete: Callable[[Location], Location] = dict
) -> Callable[[Duals, Location], Duals]:
    """The way back for multipliers. `complete` adds the other values that the slopes hold."""

    def back(duals: Duals, location: Location) -> Duals:
        old, location = dict(duals), complete(location)
        for constraint, swap in swaps.items():
            prices: list[Any] = [duals.get(new.id) for new in swap.new]
            if not prices or any(price is None for price in prices):
                old[constraint.id] = None
            elif not swap.slopes:
                old[constraint.id] = prices[0]
            else:
                price = np.concatenate([np.ravel(price) for price in prices])
                for slope in Tape(swap.slopes).values(location):
                    price = price * np.ravel(slope)
                finite = np.isfinite(price).all()
                old[constraint.id] = price.reshape(constraint.shape) if finite else None
        return old

    return back


class Cleared(NamedTuple):
    """A relation with the solutions of a constraint, wherever the factors `nonneg` are ≥ 0."""

    relation: Relation
    slopes: tuple[cp.Expression, ...] = ()
    nonneg: tuple[Factor, ...] = ()


def clearings(constraint: cp.Constraint, reader: Reader) -> Iterator[Cleared]:
    """A constraint as it is, then with a function around it inverted, then with no denominator."""
    last = Cleared(Relation.of(constraint))
    yield last
    for rule in (inverse, clear_denominator):
        if step := next(rule(last.relation, reader), None):
            slopes = last.slopes if step.slope is None else (*last.slopes, step.slope)
            yield (last := Cleared(step.relation, slopes, (*last.nonneg, *step.nonneg)))


def fresh_names(problem: Problem, stem: str, count: int) -> list[str]:
    """Names for new variables that no variable or Parameter has: s, or s0, s1, ..."""
    taken = {leaf.name() for leaf in (*problem.variables, *problem.parameters)}
    while True:
        names = [stem] if count == 1 else [f"{stem}{k}" for k in range(count)]
        if not taken.intersection(names):
            return names
        stem += stem[-1]


def declarations(variable: cp.Variable) -> list[cp.Constraint]:
    """A real variable's sign and bounds as constraints, which keep the Parameters in them."""
    rows = [variable >= 0] * variable.is_nonneg() + [variable <= 0] * variable.is_nonpos()
    for side, limit in zip(
        (1, -1), (variable.attributes["bounds"] and variable.bounds) or (), strict=False
    ):
        if isinstance(limit, cp.Expression):
            rows.append(variable >= limit if side > 0 else variable <= limit)
            continue
        numbers = np.broadcast_to(dense(limit), variable.shape).ravel()
        needed = np.isfinite(numbers) & ((numbers != 0) | (side < 0) | (not variable.is_nonneg()))
        if len(index := np.flatnonzero(needed)):
            entries = picked(variable, index)
            rows.append(entries >= numbers[index] if side > 0 else entries <= numbers[index])
    return rows


def is_plain(variable: cp.Variable) -> bool:
    """Whether a variable is real and continuous, with at most a sign and bounds."""
    return declared_with(variable) <= {*SIGNS, "bounds"}


def scaled_duals(duals: Duals, slope: float) -> Duals:
    """The multipliers of an objective that rises by `slope` for each unit of the solved one."""
    return {
        key: [slope * part for part in price] if isinstance(price, list) else slope * price
        for key, price in duals.items()
        if price is not None
    }
