"""Each variable's closed form, from stationarity or from a constraint that binds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.notation import relettered
from cvxdas.fractional.derivation.indexing.symbolic import Condition, Expr, Over, Statement
from cvxdas.fractional.derivation.optimality.calculus import isolated
from cvxdas.fractional.derivation.optimality.conditions import Conditions
from cvxdas.fractional.derivation.optimality.equations import Constants, Root, Z, roots
from cvxdas.fractional.derivation.optimality.merit import merit
from cvxdas.fractional.derivation.optimality.names import Names
from cvxdas.fractional.derivation.optimality.optimum import PRECISE, Optimum
from cvxdas.fractional.derivation.optimality.parts import Unknown
from cvxdas.fractional.derivation.writing.layout import is_negative
from cvxdas.fractional.derivation.writing.python import evaluator, largest, places

_U = sp.Dummy("u")


class Draft(NamedTuple):
    """A formula that is yet to be checked, in symbols that stand for sums.

    Attributes:
        root: The formula before it is clipped.
        meanings: What each symbol stands for, in an order in which none needs a later one.
    """

    formula: Expr
    root: Expr
    meanings: dict[sp.Dummy, Expr]
    kind: str

    def spelled(self, formula: Expr) -> Expr:
        for symbol, meaning in reversed(self.meanings.items()):
            formula = formula.xreplace({symbol: meaning})
        return formula


class ClosedForm(NamedTuple):
    """A formula that holds at the optimum.

    Attributes:
        statement: entry = formula, in terms of the names that the definitions give.
        spelled: The formula without those names.
        miss: How far its values are from the optimum's, relative to the largest.
        has_gaps: Whether its root is not a real number for some entry.
    """

    statement: Statement
    definitions: list[Statement]
    spelled: Expr
    kind: str
    values: Any
    miss: float
    has_gaps: bool


class ClosedForms:
    """Finds them.

    Attributes:
        found: For each variable, a form or None for each of its ranges of entries.
    """

    def __init__(self, conditions: Conditions, optimum: Optimum) -> None:
        self.conditions, self.optimum, self._legend = conditions, optimum, conditions.legend
        self.names = Names(self._legend)
        self._unclipped: dict[sp.Symbol, tuple[Statement, Draft]] = {}
        self._spent: list[Any] = []
        self.found = {
            unknown: [self._stationary(unknown, slope) for slope in unknown.slopes]
            for unknown in conditions.unknowns
            if unknown.array.role == "variable"
        }
        for unknown in self.found:
            for at, slope in enumerate(unknown.slopes):
                self.found[unknown][at] = self.found[unknown][at] or self._otherwise(unknown, slope)

    def _stationary(self, unknown: Unknown, slope: Statement) -> ClosedForm | None:
        equation = isolated(slope.sides[1], slope.sides[0], _U, slope.ranges)
        if equation is None or self.conditions.notation.is_complex(slope.sides[0]):
            return None
        # A kink, as in [x]⁺, is solved on the side where its condition holds.
        equation = equation.xreplace({c: sp.S.One for c in equation.atoms(Condition) if c.has(_U)})
        drafts = [d for d in self._drafts(equation, unknown, slope, True) if self._holds(d, slope)]
        if not drafts:
            return None

        def merit_of(draft: Draft) -> int:
            formula = draft.spelled(draft.formula)
            return merit(formula, unknown, slope, self.conditions, self.optimum)

        best = max(drafts, key=merit_of) if drafts[1:] else drafts[0]
        if len(unknown.slopes) == 1 or slope.ranges:
            self._unclipped[unknown.array.symbol] = slope, best
        return self._finished(best, slope)

    def _otherwise(self, unknown: Unknown, slope: Statement) -> ClosedForm | None:
        entry, derivative = slope.sides
        if self.conditions.notation.is_complex(entry):
            return None
        for price, constraint in self.conditions.priced:
            if price not in self._spent:
                for draft in self._binding(constraint, unknown, slope):
                    if self._holds(draft, slope):
                        self._spent.append(price)
                        return self._finished(draft, slope)
        # A derivative that keeps its sign as the entry moves sends it to one of its limits.
        low, high = unknown.ends_at(entry)
        signs, formulas = {*map(is_negative, sp.Add.make_args(derivative))}, []
        if len(signs) == 1 and not self._has_free_sign(derivative):
            formulas.append(low if signs == {True} else high)
        if (flat := isolated(derivative, entry, _U, slope.ranges)) is not None and not flat.has(_U):
            formulas.append(symbolic.cases(symbolic.Below(0, flat), high, low))
        drafts = (Draft(formula, formula, {}, "at a limit") for formula in formulas)
        return next((self._finished(d, slope) for d in drafts if self._holds(d, slope)), None)

    def _has_free_sign(self, formula: Expr) -> bool:
        """Whether it holds a difference, a logarithm or the multiplier of an equality."""
        free = [symbolic.symbol_of(p) for p, c in self.conditions.priced if c.is_equality]
        inner = (total for term in sp.Add.make_args(formula) for total in term.atoms(sp.Add))
        return formula.xreplace({sp.log(2): sp.S.One}).has(sp.log, *free) or any(
            is_negative(t) for total in inner for t in total.args
        )

    def _drafts(
        self, equation: Expr, unknown: Unknown, slope: Statement, cases: bool
    ) -> list[Draft]:
        constants, (low, high) = Constants(_U), unknown.ends_at(slope.sides[0])
        plain, drafts = constants(equation), []
        offset = self._offset(equation, slope) if cases else None
        when = None if offset is None else symbolic.Below(constants(offset), 0)
        if isinstance(when, Condition) and is_negative(when.args[0]):
            when = symbolic.Below(0, -when.args[0])
        for root in roots(plain, _U):
            formula = _clipped(root.formula, low, high)
            formula = formula if when is None else symbolic.cases(when, formula, high)
            drafts.append(Draft(formula, root.formula, _meanings(constants, root), root.kind))
        return drafts

    def _offset(self, equation: Expr, slope: Statement) -> Expr:
        """What is left of the derivative as the entry grows, if its sign may be either.

        Unless that is negative there is no root, and the entry goes to its upper limit.
        """
        offset, rest = equation.as_independent(_U, as_Add=True)
        is_evident = all(map(is_negative, sp.Add.make_args(offset)))
        if not rest or (is_evident and not self._has_free_sign(offset)):
            return None
        size = abs(self.optimum.numbers[symbolic.symbol_of(slope.sides[0])]).max() or 1
        near, far = (self._value(rest.xreplace({_U: sp.Float(size * t)}), slope) for t in (1, 1e40))
        fades = largest(abs(far)) < 1e-3 * largest(near)
        return offset if offset and fades else None

    def _binding(self, constraint: Any, unknown: Unknown, slope: Statement) -> Iterator[Draft]:
        """The entry at which a constraint holds with equality; the tightest, if there are many."""
        entry, ranges = slope.sides[0], constraint.statement.ranges
        letters = {index: index for index in ranges}
        if slope.ranges:
            held = (e for e in constraint.slack.atoms(sp.Indexed) if e.base == entry.base)
            own = next((e for e in held if {*e.indices} <= {*ranges}), None)
            if own is None or constraint.statement.condition != 1:
                return
            letters = dict(zip(own.indices, entry.indices, strict=True))
        spare = [i for i in ranges if i not in letters or not slope.ranges]
        for index in spare:
            letters[index] = self._legend.sibling(
                index, [*slope.ranges, *(letters[i] for i in spare[: spare.index(index)])]
            )
        slack = relettered(constraint.slack, letters, self._legend)
        for form in [slack] if ranges else dict.fromkeys([self._with_roots(slack, entry), slack]):
            equation = isolated(form, entry, _U, slope.ranges)
            for draft in [] if equation is None else self._drafts(equation, unknown, slope, False):
                if not spare:
                    yield draft._replace(kind="from a constraint that binds")
                else:
                    kind = (
                        symbolic.MaxOver if self._rises(constraint, unknown) else symbolic.MinOver
                    )
                    when = constraint.statement.condition.xreplace(letters)
                    others = {letters[index]: ranges[index] for index in spare}
                    root = symbolic.nested(kind, draft.spelled(draft.root), others, when)
                    formula = _clipped(root, *unknown.ends_at(entry))
                    yield Draft(formula, root, {}, "from the tightest of its constraints")

    def _rises(self, constraint: Any, unknown: Unknown) -> bool:
        """Whether a larger variable leaves a constraint more slack, which is then a lower limit."""
        numbers, symbol = self.optimum.numbers, unknown.array.symbol
        moved = numbers | {symbol: numbers[symbol] + 1e-6 * (abs(numbers[symbol]).max() or 1)}
        slack = evaluator(constraint.slack, constraint.statement.ranges, self._legend)
        return bool(np.nansum(slack(moved) - slack(numbers)) > 0)

    def _with_roots(self, slack: Expr, own: Expr) -> Expr:
        """A constraint with the other variables' formulas in it, where those hold this entry."""

        def change(node: Expr) -> Expr:
            known = self._unclipped.get(symbolic.symbol_of(node)) if node.is_Indexed else None
            if (
                known is None
                or node == own
                or not (root := known[1].spelled(known[1].root)).has(own)
            ):
                return node
            at = dict(zip(known[0].sides[0].indices, node.indices, strict=True))
            return relettered(root, at, self._legend)

        return symbolic.rebuilt(slack, change)

    def _value(self, formula: Expr, slope: Statement) -> Any:
        return self.conditions.value(formula, slope.ranges, self.optimum.numbers)

    def _miss(self, formula: Expr, slope: Statement) -> float:
        optimum = self.optimum.numbers[symbolic.symbol_of(entry := slope.sides[0])]
        apart = abs(self._value(formula, slope) - optimum[places(entry, slope.ranges)])
        return float(apart.max() / (abs(optimum).max() or 1))

    def _holds(self, draft: Draft, slope: Statement) -> bool:
        tolerance = 1e-6 if self.optimum.residual <= PRECISE else 1e-3
        return self._miss(draft.spelled(draft.formula), slope) <= tolerance

    def _finished(self, draft: Draft, slope: Statement) -> ClosedForm:
        """With a name for each sum, for each long or repeated constant, and for Lambert's W."""
        formula, meanings = draft.formula, dict(draft.meanings)
        while meanings:
            symbol, meaning = next(iter(meanings.items()))
            del meanings[symbol]
            uses = sum(part.count(symbol) for part in [formula, *meanings.values()])
            is_long = meaning.is_Add and len(meaning.args) + uses > 3
            is_all = symbol in (draft.root, -draft.root) and uses == 1
            if uses and not is_all and (is_long or meaning.has(Over) or symbol == Z):
                is_lambert = meaning.has(sp.LambertW) and not meaning.has(Over)
                meaning = self.names(meaning, "z" if is_lambert else "")
            formula = formula.xreplace({symbol: meaning})
            meanings = {s: other.xreplace({symbol: meaning}) for s, other in meanings.items()}
        spelled = draft.spelled(draft.formula)
        statement = Statement((slope.sides[0], formula), ("==",), slope.ranges)
        values, miss = self._value(spelled, slope), self._miss(spelled, slope)
        unclipped = spelled.xreplace({part: part.args[0] for part in spelled.atoms(symbolic.clip)})
        has_gaps = bool(np.isnan(self._value(unclipped, slope)).any())
        definitions = self.names.definitions(formula)
        return ClosedForm(statement, definitions, spelled, draft.kind, values, miss, has_gaps)


def _meanings(constants: Constants, root: Root) -> dict[sp.Dummy, Expr]:
    return constants.meanings | ({} if root.inner is None else {Z: root.inner})


def _clipped(root: Expr, low: Expr, high: Expr) -> Expr:
    return root if (low, high) == (-sp.oo, sp.oo) else symbolic.clip(root, low, high)
