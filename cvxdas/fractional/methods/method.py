"""What a method is given, and how it reports."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from cvxdas.fractional.judge.judge import Judge
from cvxdas.fractional.methods.local.search import LocalSearch
from cvxdas.fractional.options import Options
from cvxdas.fractional.problem import Problem
from cvxdas.loops.search import Search
from cvxdas.outcome import Location


class Task(NamedTuple):
    """One problem for one method.

    Attributes:
        judge: Gives the judge of the typed problem, which is built when it is first needed.
        search: Takes the method's verified points, proven bounds and multipliers. A bound of −∞
            says that no point is feasible.
        local: The local search on the typed problem, which holds its `residuals`.
        method: The name under which the method was chosen.
        start: The user's own starting point, in the typed variables.
    """

    problem: Problem
    judge: Callable[[], Judge]
    search: Search
    local: LocalSearch
    options: Options
    method: str
    start: Location | None = None


Method = Callable[[Task], Iterator[float]]
"""A generator that yields between its steps, so that two methods can share the time.

It yields the effort of the step in nominal seconds. That is counted and not measured, so that an
answer does not depend on the machine's load. It raises `Unsupported` if it cannot take the problem.
"""
