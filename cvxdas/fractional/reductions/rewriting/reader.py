"""Gives an expression the curvature that is wanted of it, product by product."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import cvxpy as cp
import numpy as np

from cvxdas.conic.vectors import added, shaped
from cvxdas.fractional.expressions.algebra import Product, Sum
from cvxdas.fractional.expressions.expansion import expand
from cvxdas.fractional.expressions.nodes import constant
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.reductions.reduction import Note
from cvxdas.fractional.reductions.rewriting.candidate import (
    Candidate,
    Notes,
    Recogniser,
    Unreadable,
    Want,
)
from cvxdas.fractional.reductions.rewriting.rules.composition import composition
from cvxdas.fractional.reductions.rewriting.rules.log_difference import (
    merged_differences,
    positive_difference,
)
from cvxdas.fractional.reductions.rewriting.rules.log_of_reciprocal import log_of_reciprocal
from cvxdas.fractional.reductions.rewriting.rules.logarithms import (
    merged_perspectives,
    split_logarithm,
)
from cvxdas.fractional.reductions.rewriting.rules.matrix_perspective import matrix_perspective
from cvxdas.fractional.reductions.rewriting.rules.monomial import monomial
from cvxdas.fractional.reductions.rewriting.rules.multiply_out import (
    multiply_out,
    multiply_out_curved,
)
from cvxdas.fractional.reductions.rewriting.rules.norm import norm
from cvxdas.fractional.reductions.rewriting.rules.perspective import perspective
from cvxdas.loops.clock import Clock
from cvxdas.outcome import Array

T = TypeVar("T")

_EXACT: Sequence[Recogniser] = (
    composition,
    monomial,
    perspective,
    matrix_perspective,
    multiply_out,
    norm,
    split_logarithm,
    log_of_reciprocal,
    positive_difference,
)
# Around a term, a product of sums is better left whole than turned into many terms.
_AROUND_TERMS = composition, monomial, perspective, multiply_out_curved
_FARTHEST_SIBLING = 200


class Reader:
    """Tries the exact rewritings first, and then the kinds of non-convex term that it is given.

    Attributes:
        notes: The steps taken so far, and what they need.
    """

    def __init__(
        self,
        recognisers: Sequence[Recogniser] = (),
        last_resorts: Sequence[Recogniser] = (),
        clock: Clock | None = None,
    ) -> None:
        self._recognisers, self._last_resorts = recognisers, last_resorts
        self.notes, self.clock = Notes(), clock or Clock(math.inf)

    def attempt(
        self, job: Callable[[Reader], T], terms: bool = True, last_resorts: bool = True
    ) -> T:
        """Do a job with at most these means. Only a job that gives a result leaves notes."""
        self.clock.check()
        last = self._last_resorts if terms and last_resorts else ()
        trial = Reader(self._recognisers if terms else (), last, self.clock)
        try:
            result = job(trial)
        finally:
            # A failure may hang on a Parameter's sign as much as a success does.
            self.notes.weights += trial.notes.weights
        if result is not None:
            self.notes.extend(replace(trial.notes, weights=[]))
        return result

    def maybe(self, job: Callable[[Reader], T], **means: bool) -> T | None:
        """As `attempt`, but None where the job fails."""
        try:
            return self.attempt(job, **means)
        except Unreadable:
            return None

    def read(self, part: cp.Expression | Sum, want: Want) -> cp.Expression:
        """An expression with that curvature which stands for the part; flat for a `Sum`."""
        if isinstance(part, cp.Expression):
            return (
                part if want.is_met_by(part) else shaped(self.read(expand(part), want), part.shape)
            )
        products = merged_differences(merged_perspectives(part, self), want, self).products
        waiting = [piece for product in products for piece in self.by_sign(product)]
        done: dict[Product, cp.Expression | None] = {}
        # A product that is fine as it is comes last, as a term may absorb it.
        for k, product in sorted(enumerate(waiting), key=lambda pair: self._fits(pair[1], want)):
            if product not in done:
                done[product], absorbed = self._weighted(product, want, _Siblings(waiting, k, done))
                done |= dict.fromkeys(absorbed)
        parts = [(done[product], product.rows) for product in waiting]
        return added([(found, rows) for found, rows in parts if found is not None], part.size)

    def has_sign(self, product: Product, sign: int) -> bool:
        """Whether each weight has this sign, strictly. The reading then relies on the answer."""
        return bool((self._signs(product) == sign).all())

    def sign_of(self, product: Product) -> int:
        """The strict sign that all weights share, or else 0."""
        return next((sign for sign in (1, -1) if self.has_sign(product, sign)), 0)

    def is_positive(self, numbers: cp.Expression) -> bool:
        """Whether each entry of a constant is above 0."""
        return bool((self.signs_of(numbers) > 0).all())

    def signs_of(self, numbers: cp.Expression) -> Array:
        """The signs of a constant. The reading then relies on them."""
        signs = np.sign(value_of(numbers))
        if numbers.parameters():
            self.notes.weights.append((numbers, signs))
        return signs

    def _signs(self, product: Product) -> Array:
        return self.signs_of(product.weight) if product.constants else np.sign(product.scale)

    def by_sign(self, product: Product) -> list[Product]:
        """The entries with positive weights, and those with negative ones."""
        if not np.isfinite(product.weights).all():
            raise Unreadable(product, Want.BOTH)
        if _is_affine(product):
            return [product]
        signs = self._signs(product)
        picks = (np.flatnonzero(signs == sign) for sign in (1, -1))
        return [product.at(pick) for pick in picks if len(pick)]

    @staticmethod
    def _fits(product: Product, want: Want) -> bool:
        if (factor := product.only_factor()) is None:
            return not product.varying
        return (want if product.weights[0] > 0 else want.flipped).is_met_by(factor.base)

    def _weighted(
        self, product: Product, want: Want, siblings: Iterable[Product]
    ) -> tuple[cp.Expression, list[Product]]:
        self.clock.check()
        if not product.varying:
            return constant(product.weight), []
        sign = 0 if _is_affine(product) else int(np.sign(product.weights[0]))
        absorbed: list[Product] = []
        if self._fits(product, want):
            stand_in = product.varying[0].entries
        else:
            want = want if sign > 0 else want.flipped
            candidate = Candidate(product.unweighted, want, product, siblings, self)
            stand_in, absorbed = self._rewritten(candidate)
        return product.weighted(stand_in, sign), absorbed

    def _rewritten(self, candidate: Candidate) -> tuple[cp.Expression, list[Product]]:
        rules = [(rule, False) for rule in _EXACT]
        if self._recognisers or self._last_resorts:
            rules += [(r, True) for r in (*self._recognisers, *_AROUND_TERMS, *self._last_resorts)]
        failure = Unreadable(candidate.product, candidate.want)
        for rule, terms in rules:
            try:
                if found := self.attempt(partial(_applied, rule, candidate), terms):
                    return found
            except Unreadable as inner:
                # Only the argument of a function is a term that the user wrote.
                inside = rule is composition and not candidate.product.varying[0].base.is_dcp()
                failure = inner if inside or not inner.is_finite else failure
        raise failure


class _Siblings:
    """The unread products of a sum, by their distance from one. Few rules look, so it is lazy."""

    def __init__(self, products: list[Product], place: int, done: Container[Product]) -> None:
        self._products, self._place, self._done = products, place, done

    def __iter__(self) -> Iterator[Product]:
        for distance in range(1, min(len(self._products), _FARTHEST_SIBLING)):
            for k in (self._place - distance, self._place + distance):
                if 0 <= k < len(self._products) and self._products[k] not in self._done:
                    yield self._products[k]


def _is_affine(product: Product) -> bool:
    factor = product.only_factor()
    return factor.base.is_affine() if factor else not product.varying


def _applied(
    rule: Recogniser, candidate: Candidate, reader: Reader
) -> tuple[cp.Expression, list[Product]] | None:
    candidate = replace(candidate, reader=reader, absorbed=[], added=[])
    stand_in = rule(candidate)
    if stand_in is None or not candidate.want.is_met_by(stand_in):
        return None
    reader.notes.steps += [
        Note(name, candidate.product, stand_in, why) for name, why in candidate.added
    ]
    return stand_in, candidate.absorbed
