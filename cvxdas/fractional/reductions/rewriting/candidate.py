"""What a rewriting, or the recogniser of a non-convex term, is given and may do."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum
from typing import Protocol

import cvxpy as cp
import numpy as np

from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.problem import Sign
from cvxdas.fractional.reductions.reduction import Note
from cvxdas.fractional.terms.term import Term
from cvxdas.outcome import Array


class Want(Enum):
    """Which way the problem pushes an expression, and so what may stand for it."""

    LARGE = "concave"
    SMALL = "convex"
    BOTH = "affine"

    @property
    def flipped(self) -> Want:
        return {Want.LARGE: Want.SMALL, Want.SMALL: Want.LARGE}.get(self, self)

    def is_met_by(self, expression: cp.Expression) -> bool:
        return bool(getattr(expression, f"is_{self.value}")())


class Unreadable(Exception):
    """A product has no form with the curvature that is wanted of it."""

    def __init__(self, product: Product, want: Want) -> None:
        super().__init__()
        self.product, self.want = product, want
        self.is_finite = bool(np.isfinite(product.weights).all())


@dataclass
class Notes:
    """All that reading some expressions brings with it.

    Attributes:
        constraints: Those of helper variables.
        weights: Constants that hold Parameters, with the signs that the reading relies on.
    """

    steps: list[Note] = field(default_factory=list)
    signs: list[Sign] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    constraints: list[cp.Constraint] = field(default_factory=list)
    weights: list[tuple[cp.Expression, Array]] = field(default_factory=list)

    def extend(self, other: Notes) -> None:
        for name, entries in vars(self).items():
            entries.extend(getattr(other, name))

    def keep_their_signs(self) -> bool:
        """Whether the weights still have the signs that the reading relies on."""
        return all(np.array_equal(np.sign(value_of(w)), signs) for w, signs in self.weights)

    def require_nonneg(self, subject: cp.Expression | Factor, why: str) -> None:
        """Ask for a proof. A `Factor` is taken in the limit where it is 0."""
        factor = subject if isinstance(subject, Factor) else Factor.of(subject)
        self.signs.append(Sign(factor, why, factor is subject))

    def require_factors(self, factors: Iterable[Factor], why: str) -> None:
        """Ask for a proof for each factor but the squares. None is taken in the limit."""
        self.signs += [Sign(factor, why, False) for factor in factors if factor.exponent % 2]


class Reads(Protocol):
    """The reader, as a rewriting sees it."""

    notes: Notes

    def read(self, part: cp.Expression | Sum, want: Want) -> cp.Expression: ...

    def has_sign(self, product: Product, sign: int) -> bool: ...

    def sign_of(self, product: Product) -> int: ...

    def signs_of(self, numbers: cp.Expression) -> Array: ...

    def is_positive(self, numbers: cp.Expression) -> bool: ...

    def by_sign(self, product: Product) -> list[Product]: ...


@dataclass
class Candidate:
    """A product that lacks the curvature wanted of it.

    Attributes:
        product: It has the weight 1.
        weighted: The product with its real weights. They have one sign, and are applied afterwards.
        siblings: The products of the same sum that are still unread, the nearest first.
    """

    product: Product
    want: Want
    weighted: Product
    siblings: Iterable[Product]
    reader: Reads
    absorbed: list[Product] = field(default_factory=list)
    added: list[tuple[str, str]] = field(default_factory=list)

    def read(self, part: cp.Expression | Sum, want: Want) -> cp.Expression:
        """An argument in a form with that curvature. Raises `Unreadable` if it has none."""
        return self.reader.read(part, want)

    def absorb(self, sibling: Product) -> None:
        """Say that the stand-in accounts for this sibling too."""
        self.absorbed.append(sibling)

    def require_nonneg(self, subject: cp.Expression | Factor, why: str) -> None:
        """Ask for a proof. A `Factor` is taken in the limit where it is 0."""
        self.reader.notes.require_nonneg(subject, why)

    def constrain(self, *constraints: cp.Constraint) -> None:
        self.reader.notes.constraints.extend(constraints)

    def note(self, name: str, why: str) -> None:
        """Record a step, from the product to what is returned for it."""
        self.added.append((name, why))

    def add(self, term: Term) -> cp.Expression:
        """Record a non-convex term, for branch and bound, and give its stand-in."""
        self.reader.notes.terms.append(term)
        self.note(term.name, term.why)
        return term.stand_in


Recogniser = Callable[[Candidate], cp.Expression | None]
"""Gives what stands for the candidate's product, entry by entry; None if it is not of its kind."""
