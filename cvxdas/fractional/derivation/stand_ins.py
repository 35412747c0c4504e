"""The variables that stand for non-convex terms, each with a name and a definition."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import sympy as sp

from cvxdas.conic.internals import NegExpression
from cvxdas.conic.nodes import arguments_first
from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.notation import Equation, Notation
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Statement
from cvxdas.fractional.reductions.reduction import Note

_TERMS: dict[str, Any] = {
    "Bilinear": lambda u, v: u * v,
    "Quotient": lambda above, below: above / below,
    "Interference": lambda signal, noise: sp.log(1 + signal / noise),
    "NegatedLogarithm": lambda x: -sp.log(x),
    "Exponential": sp.exp,
    "Sigmoid": lambda x, t: t / (1 + sp.exp(-x / t)),
}


class StandIns:
    """Names them, and spares a reader the minus of those that are wanted small."""

    def __init__(self, notation: Notation) -> None:
        self._notation, self._negated = notation, set[sp.Symbol]()

    def declare(self, terms: Sequence[Any], notes: Sequence[Note]) -> list[Statement]:
        """Name the variable that stands for each term, and give the constraint that defines it."""
        waiting, limits = list(terms), []
        # A term that is wanted small stands in as its negative.
        nodes = arguments_first([n.after for n in notes if isinstance(n.after, cp.Expression)])
        negated = {id(node.args[0]) for node in nodes if isinstance(node, NegExpression)}
        while waiting:
            unnamed = {term.stand_in.id for term in waiting}
            ready = [
                t
                for t in waiting
                if not unnamed & {v.id for a in t.arguments for v in a.variables()}
            ]
            ready = ready or waiting
            arguments = [Equation(term.arguments, (type(term).__name__,)) for term in ready]
            for family in (
                [ready[at] for at in group] for group in self._notation.families(arguments)
            ):
                array = self._notation.legend.add_leaves([t.stand_in for t in family], "stand-in")
                name = type(family[0]).__name__
                function = _TERMS.get(name) or sp.Function(family[0].name.replace(" ", "_"))
                both = [Equation((term.stand_in, *term.arguments), (name,)) for term in family]
                turn = -1 if all(id(term.stand_in) in negated for term in family) else 1
                self._negated |= {array.symbol} if turn < 0 else set()
                for one, _, _ in self._notation.fold(both):
                    sides = (
                        turn * one.sides[0],
                        self._notation.plain(turn * function(*one.sides[1:])),
                    )
                    limits.append(one._replace(sides=sides, signs=("<=" if turn > 0 else ">=",)))
            waiting = [term for term in waiting if term not in ready]
        return limits

    def signed(self, formula: Expr) -> Expr:
        """A formula in which each stand-in has the sign of its definition."""

        def turned(node: Expr) -> Expr:
            return -node if node.is_Atom and symbolic.symbol_of(node) in self._negated else node

        return symbolic.rebuilt(formula, turned) if self._negated else formula
