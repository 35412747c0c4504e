"""ln(a·b) = ln a + ln b, in whichever direction gives a curvature."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import cvxpy as cp

from cvxdas.fractional.expressions.algebra import Factor, Product, Sum
from cvxdas.fractional.expressions.expansion import argument, expand, with_quotients
from cvxdas.fractional.expressions.relation import Relation, Restated
from cvxdas.fractional.reductions.reduction import Note
from cvxdas.fractional.reductions.rewriting.candidate import Candidate, Reads

_MERGE = "Merge logarithms", "ln a − ln b = ln(a/b)."


def split_logarithm(candidate: Candidate) -> cp.Expression | None:
    """ln(c·Πxᵃ) as ln c + Σ a·ln x, for c > 0.

    Needs every x ≥ 0, also under an even exponent: the new logarithms cut off all other points.
    """
    factor = candidate.product.only_factor(cp.log)
    only = argument(factor).single if factor else None
    if not only or not candidate.reader.has_sign(only := with_quotients(only), 1):
        return None
    if only.only_factor():
        return None
    for inner in only.varying:
        candidate.require_nonneg(inner.entries, "only then has it a logarithm")
    parts = [inner.exponent * cp.log(inner.entries) for inner in only.varying]
    total = expand(sum(parts, cp.log(only.weight)))
    step = Note("Split a logarithm", candidate.product, total, "ln(a·b) = ln a + ln b.")
    candidate.reader.notes.steps.append(step)
    return candidate.read(total, candidate.want)


def merged_perspectives(total: Sum, reader: Reads) -> Sum:
    """The sum with each t·ln y − t·ln t as t·ln(y/t). Needs no sign, and adds y, t < 0."""
    timed = [p for p in total.products if len(p.varying) == 2 and _logarithm_in(p)]
    by_time = defaultdict(list)
    for product in timed:
        by_time[_time_in(product).key].append(product)
    used: set[Product] = set()
    merged = []
    for times_itself in filter(_is_time_log_time, timed):
        for other in by_time[_time_in(times_itself).key]:
            pair = (other, times_itself) if other.scale[0] > 0 else (times_itself, other)
            if not used.intersection(pair) and (one := _merged(*pair)):
                reader.notes.steps.append(Note(_MERGE[0], Sum(pair, total.size), one, _MERGE[1]))
                used.update(pair)
                merged.append(one)
    return Sum((*merged, *(p for p in total.products if p not in used)), total.size)


def merge_logarithms(relation: Relation, _: Reads) -> Iterator[Restated]:
    """A limit on ln a − ln b as one on ln(a/b), which can be inverted.

    Needs a, b ≥ 0, so that the domain stays the same.
    """
    slack = relation.slack
    products = slack.varying.products
    if len(products) != 2 or not all(product.only_factor(cp.log) for product in products):
        return
    for added, taken in permutations(products):
        if one := _merged(added, taken):
            yield Restated(
                Relation(-slack.constant, Sum((one,), slack.size), relation.equal),
                *_MERGE,
                nonneg=[Factor.of(p.varying[0].inside.entries) for p in products],
            )


def _merged(added: Product, taken: Product) -> Product | None:
    """w·ln a and −w·ln b as one product."""
    top, bottom = (_logarithm_in(product)[0] for product in (added, taken))
    rest = added.without(top)
    if not ((added.scale > 0).all() and rest.cancels(taken.without(bottom))):
        return None
    quotient = Factor.of(cp.log(top.inside.entries / bottom.inside.entries))
    return replace(rest, factors=(*rest.factors, quotient))


def _logarithm_in(product: Product) -> list[Factor]:
    return [f for f in product.varying if type(f.base) is cp.log and f.exponent == 1]


def _time_in(product: Product) -> Factor:
    return next(factor for factor in product.varying if factor is not _logarithm_in(product)[0])


def _is_time_log_time(product: Product) -> bool:
    time, only = _time_in(product), argument(_logarithm_in(product)[0]).single
    return only is not None and not Product.of([*only.varying, time.to_the(-1)], only.size).factors
