"""Which reductions a problem goes through, and in what order."""

from collections.abc import Iterator
from contextlib import suppress

from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.epigraph import epigraph
from cvxdas.fractional.reductions.reduction import Reduced
from cvxdas.fractional.reductions.rewrite import rewrite


def easier_than(plain: Reduced | None, problem: Problem, ranges: Ranges) -> list[Reduced] | None:
    """Reductions that end with the rewriting, and leave an easier problem than that does alone.

    Args:
        plain: What the rewriting alone makes of the problem; None if it cannot read it.
    """
    if plain is not None and not plain.problem.terms:
        return None
    for stages in _candidates(problem, ranges):
        with suppress(Unsupported):
            last = rewrite(stages[-1].problem, ranges.over(stages[-1].problem))
            if not last.problem.terms:
                return [*stages, last]
    return None


def _candidates(problem: Problem, ranges: Ranges) -> Iterator[list[Reduced]]:
    if reduced := epigraph(problem, ranges):
        yield [reduced]
