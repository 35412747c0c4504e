"""Lets several methods take turns on one search, so that they share its best point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from cvxdas.fractional.errors import Unsupported
from cvxdas.loops.search import Search
from cvxdas.outcome import SolveError


@dataclass
class Runner:
    """A method at work. Effort is in the nominal seconds that the method yields.

    Attributes:
        weight: Its share of the effort, beside the weights of the others.
        spent: Its effort so far. One that starts above 0 lets the others begin.
        most: The effort at which it is stopped.
        failure: Why it could not go on, if it could not.
    """

    steps: Iterator[float]
    weight: float = 1.0
    spent: float = 0.0
    most: float = math.inf
    failure: Unsupported | SolveError | None = None

    def step(self) -> bool:
        """Do one step, and say whether there is more to do."""
        try:
            self.spent += next(self.steps)
        except StopIteration:
            return False
        except (Unsupported, SolveError) as failure:
            self.failure = failure
            return False
        return self.spent < self.most


def share(runners: list[Runner], search: Search, beside: Runner | None = None) -> None:
    """Run until the search is settled, or none can go on. The one that settles it may finish.

    Args:
        beside: A method that only looks for points, and so ends with the others.
    """
    waiting = [beside, *runners] if beside else list(runners)
    while any(runner is not beside for runner in waiting):
        runner = min(waiting, key=lambda runner: runner.spent / runner.weight)
        going = runner.step()
        if search.doubt_bound():
            # It is not known whose bound was refuted, but the last in the list has rewritten most.
            waiting = waiting[:-1]
        elif search.settled:
            while going and runner is not beside:
                going = runner.step()
            return
        waiting = [other for other in waiting if going or other is not runner]
