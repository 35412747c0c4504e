"""The conditions and the closed forms, as sections for a reader."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from cvxdas.fractional.derivation.indexing.symbolic import Expr, Statement, conjugate, symbol_of
from cvxdas.fractional.derivation.optimality.closed_forms import ClosedForms
from cvxdas.fractional.derivation.optimality.conditions import Conditions
from cvxdas.fractional.derivation.optimality.optimum import PRECISE
from cvxdas.fractional.derivation.optimality.parts import Unknown
from cvxdas.fractional.derivation.writing.document import Line, Section, Sentence, joined, numbers
from cvxdas.fractional.derivation.writing.python import places
from cvxdas.fractional.derivation.writing.widths import LINE, width

Items = Iterator[Line | Sentence]
_MOST_ENTRIES, _MOST_MULTIPLIERS = 8, 48


def sections(forms: ClosedForms, sufficiency: str, verdict: str) -> list[Section]:
    """Lagrangian, KKT conditions, closed forms, and the numbers at the optimum."""
    conditions = forms.conditions
    lagrangian = conditions.legend.add("name", (), name="L").symbol
    slopes = [_slope(conditions, one, lagrangian) for u in conditions.unknowns for one in u.slopes]
    return [
        Section("Lagrangian", list(_lagrangian(conditions, lagrangian))),
        Section("KKT conditions", list(_conditions(forms, slopes, sufficiency))),
        Section("Closed forms", list(_closed_forms(forms, lagrangian))),
        Section("At the optimum", [verdict, *_numbers(forms)]),
    ]


def _lagrangian(conditions: Conditions, name: sp.Symbol) -> Items:
    yield Line("", Statement((name, conditions.lagrangian), ("==",)))
    yield from (Line("where", one) for one in [*conditions.parameters, *conditions.levels])
    if len(conditions.parameters) == 1:
        q = conditions.parameters[0].sides[0]
        yield "The ratio N/D is taken as N − ", q, "·D, with ", q, " held at the optimal ratio."
    elif conditions.parameters:
        yield "Each ratio N/D is taken as α·(N − β·D), with α and β held at their optimal values."
    for level in conditions.levels:
        yield level.sides[0], " counts as a variable, with one constraint for each of its terms."
    for array in conditions.integers:
        yield array.symbol, " is whole, and is held at its best value."
    if any(any(unknown.limits) for unknown in conditions.unknowns):
        yield "Limits on a single entry get no multiplier, as its formula is clipped to them."


def _slope(conditions: Conditions, slope: Statement, lagrangian: sp.Symbol) -> Statement:
    entry, derivative = slope.sides
    entry = conjugate(entry) if conditions.notation.is_complex(entry) else entry
    sides = sp.Function("partial")(lagrangian, entry), conditions.sense * derivative, sp.S.Zero
    return slope._replace(sides=sides, signs=("==", "=="))


def _conditions(forms: ClosedForms, slopes: list[Statement], sufficiency: str) -> Items:
    conditions, tidy = forms.conditions, forms.names.repeated([one.sides[1] for one in slopes])
    for slope, derivative in zip(slopes, tidy, strict=True):
        shown = slope._replace(sides=(slope.sides[0], derivative, sp.S.Zero))
        yield Line("stationary" * (slope is slopes[0]), shown)
    yield from (Line("where", one) for one in forms.names.definitions(sp.Tuple(*tidy)))
    priced = [pair for pair in conditions.priced if not pair[1].is_equality]
    for at, (price, constraint) in enumerate(priced):
        sides = sp.Mul(price, constraint.slack), sp.S.Zero
        yield Line(
            "slackness" * (at == 0), constraint.statement._replace(sides=sides, signs=("==",))
        )
    if priced:
        yield (
            *joined([price for price, _ in priced]),
            " cannot be negative, and every constraint must hold.",
        )
    if any(any(unknown.limits) for unknown in conditions.unknowns):
        low, high = ("below", "above")[:: conditions.sense]
        yield f"At an entry's lower limit the derivative may be {low} 0, and at its upper {high}."
    if any(conditions.notation.is_complex(unknown.array.symbol) for unknown in conditions.unknowns):
        yield "The derivative by a conjugate is Wirtinger's, which holds the entry itself fixed."
    yield sufficiency


def _closed_forms(forms: ClosedForms, lagrangian: sp.Symbol) -> Items:
    shown: list[Any] = []
    for unknown, found in forms.found.items():
        for slope, form in zip(unknown.slopes, found, strict=True):
            if form is None:
                lead = "No closed form was found for ", slope.sides[0]
                verb = ". Between its limits it solves" if any(unknown.limits) else ". It solves"
                if width(slope.sides[1]) > 1.5 * LINE:
                    yield *lead, f"{verb} its equation of stationarity above."
                else:
                    yield *lead, f"{verb}:"
                    yield Line("", _slope(forms.conditions, slope, lagrangian))
                continue
            yield Line("", form.statement, f"({form.kind})" * bool(form.kind))
            yield from (Line("where", one) for one in form.definitions if one.sides not in shown)
            shown += [one.sides for one in form.definitions]
    if formulas := [form for found in forms.found.values() for form in found if form]:
        if any(form.spelled.has(sp.LambertW) for form in formulas):
            is_lower = any(w.args[1:] for f in formulas for w in f.spelled.atoms(sp.LambertW))
            lower = " W₋₁ is its lower branch." * is_lower
            yield f"W is Lambert's function, the inverse of x·exp(x).{lower}"
        if any(form.has_gaps for form in formulas):
            yield "Where a formula has no real value, the entry is at its lower limit."
        miss = max(1e-12, *(form.miss for form in formulas))
        digits = int(-np.log10(miss))
        yield f"At the optimum and its multipliers, each formula holds to {digits} digits."


def _numbers(forms: ClosedForms) -> Items:
    conditions, optimum = forms.conditions, forms.optimum
    near = 1e-7 if optimum.residual <= PRECISE else 1e-4
    entries = [unknown.entries.sides[0] for unknown in conditions.unknowns]
    entries += [definition.sides[0] for definition in conditions.parameters]
    entries += [array.symbol for array in conditions.integers]
    for symbol in map(symbol_of, entries):
        values = optimum.numbers[symbol]
        yield symbol, " " + numbers(np.where(abs(values) < 1e-12 * abs(values).max(), 0, values))
    for price, constraint in conditions.priced:
        symbol, statement = symbol_of(price), constraint.statement
        slack, size = (
            optimum.slopes[symbol].reshape(optimum.numbers[symbol].shape),
            optimum.sizes[symbol],
        )
        held = np.zeros(slack.shape, bool)
        held[places(price, statement.ranges)] = conditions.value(
            statement.condition, statement.ranges
        )
        binds = held & (abs(slack) <= near * size.max())
        role = constraint.role or "its constraint"
        values = numbers(np.where(binds, optimum.numbers[symbol], 0), _MOST_MULTIPLIERS)
        yield (
            symbol,
            f" {values}, and {role} ",
            *_where(binds, held, price, "binds", "does not bind"),
        )
    for unknown in conditions.unknowns:
        yield from _limits(forms, unknown, near)
    if conditions.priced and (divisor := conditions.denominator(optimum.numbers)) != 1:
        yield f"Divide a multiplier by D = {divisor:.4g} for the shadow price of the ratio itself."


def _limits(forms: ClosedForms, unknown: Unknown, near: float) -> Items:
    """Which entries are at a limit, and the multiplier that the limit would have."""
    at_optimum, (entry,) = forms.optimum.numbers, unknown.entries.sides
    values, slopes = at_optimum[symbol_of(entry)], forms.optimum.slopes[symbol_of(entry)]
    for side, end in zip(("lower", "upper"), unknown.ends, strict=True):
        limit = forms.conditions.value(end, unknown.entries.ranges, at_optimum)
        if (binds := abs(values - limit) <= near * abs(values).max()).any():
            *where, _ = _where(binds, binds | True, entry, f" is at its {side} limit", "")
            prices = abs(slopes[binds.ravel()]).squeeze()
            known = (
                f"; that limit's multiplier {numbers(prices)}" if np.isfinite(prices).all() else ""
            )
            yield entry, *where, f"{known}."


def _where(binds: Any, held: Any, entry: Expr, verb: str, never: str) -> list[Any]:
    """The verb, and the indices at which it is true."""
    if not binds.any() or not binds.ndim:
        return [verb if binds.any() else never, "."]
    if np.array_equal(binds, held):
        return [f"{verb} for all ", *joined(entry.indices, ", "), "."]
    if binds.sum() > _MOST_ENTRIES:
        return [f"{verb} in {binds.sum()} of {held.sum()} places", "."]
    found = [
        str(place[0] if len(place) == 1 else (*place,)) for place in np.argwhere(binds).tolist()
    ]
    return [f"{verb} for ", *joined(entry.indices, ", "), f" = {', '.join(found)}", "."]
