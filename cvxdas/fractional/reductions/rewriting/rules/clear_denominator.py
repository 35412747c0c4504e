"""A ratio in a constraint: N/D ≥ c is N ≥ c·D, as long as D is positive."""

from collections.abc import Iterator

from cvxdas.fractional.expressions.algebra import Product
from cvxdas.fractional.expressions.expansion import expand, reopened, with_quotients
from cvxdas.fractional.expressions.nodes import constant
from cvxdas.fractional.expressions.relation import Relation, Restated
from cvxdas.fractional.reductions.rewriting.candidate import Reads
from cvxdas.fractional.reductions.rewriting.quotients import denominators, first_of_each_row


def clear_denominator(relation: Relation, _: Reads) -> Iterator[Restated]:
    """Both sides times a denominator, for each that every row has.

    Needs each of its factors, but the even powers, to be at least 0. It adds points where it is 0.
    """
    relation = _with_one_constant(relation.each(with_quotients))
    quotient = next((product for product in relation.slack.products if product.below), None)
    for divisor in denominators(quotient) if quotient else ():
        if (per_row := _for_each_row(divisor, relation.size)) is not None:
            # A former divisor may be a quotient itself, as in 1/SINR, which the next step must see.
            small, large = (reopened(side.times(per_row)) for side in relation[:2])
            yield Restated(
                Relation(small, large, relation.equal),
                "Clear the denominator",
                "Multiplying both sides by a positive number changes nothing.",
                slope=per_row.expression,
                divisor=per_row.expression,
                nonneg=per_row.factors,
            )


def _with_one_constant(relation: Relation) -> Relation:
    """In 1 + N/D ≥ 8 a convex D would come to stand on both sides, so it is N/D ≥ 7 first."""
    constants = relation.slack.constant
    if len(constants.products) < 2:
        return relation
    small, large = relation.small.varying, relation.large.varying
    if small.products:
        return Relation(small, large + expand(constant(constants.expression)), relation.equal)
    return Relation(expand(constant((-constants).expression)), large, relation.equal)


def _for_each_row(divisor: Product, size: int) -> Product | None:
    """The one divisor of each row, if the entries that a row adds up all have the same."""
    if (per_row := first_of_each_row(divisor)).size < size:
        return None
    pairs = zip(per_row.at(divisor.rows).factors, divisor.factors, strict=True)
    return per_row if all(one.matches(other) for one, other in pairs) else None
