"""A lower limit on a minimum holds for each entry, and so does an upper limit on a maximum."""

from collections.abc import Iterator

import numpy as np

from cvxdas.fractional.expressions.relation import Relation, Restated
from cvxdas.fractional.reductions.rewriting.candidate import Reads
from cvxdas.fractional.reductions.rewriting.quotients import extreme


def every_entry(relation: Relation, reader: Reads) -> Iterator[Restated]:
    """min(a, b) ≥ c as the two rows a ≥ c and b ≥ c. Needs no sign, and keeps the domain."""
    slack = relation.slack
    for product in slack.products if relation.size == 1 and not relation.equal else ():
        found = extreme(product, reader)
        if found and found.least and not product.varying[0].base.is_dcp():
            rows = np.zeros(found.entries.size, int)
            yield Restated(
                Relation(-slack.without(product).at(rows), found.entries, False),
                "One row for each entry",
                "The least entry is above a limit exactly if every entry is.",
                rows=rows,
            )
