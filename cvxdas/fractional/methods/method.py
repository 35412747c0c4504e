"""What a method is given, and how it reports."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from cvxdas.fractional.judge.judge import Judge
from cvxdas.fractional.options import Options
from cvxdas.fractional.problem import Problem
from cvxdas.loops.search import Search


class Task(NamedTuple):
    """One problem for one method.

    Attributes:
        judge: Gives the judge of the typed problem, which is built when it is first needed.
        search: Takes the method's verified points, proven bounds and multipliers. A bound of −∞
            says that no point is feasible.
        method: The name under which the method was chosen.
    """

    problem: Problem
    judge: Callable[[], Judge]
    search: Search
    options: Options
    method: str


Method = Callable[[Task], Iterator[float]]
"""A generator that yields between its steps, so that two methods can share the time.

It yields the effort of the step in nominal seconds. That is counted and not measured, so that an
answer does not depend on the machine's load. It raises `Unsupported` if it cannot take the problem.
"""
