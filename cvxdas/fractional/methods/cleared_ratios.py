"""Proves that limits on ratios cannot be met, though 0/0 meets them once they are cleared."""

from contextlib import suppress
from dataclasses import replace

from cvxdas.conic.internals import Inequality
from cvxdas.fractional.methods import ratios
from cvxdas.fractional.methods.method import Task
from cvxdas.fractional.objectives import MinOfRatios
from cvxdas.loops.search import Search
from cvxdas.outcome import SolveError
from cvxdas.tolerances import RATIO_GAP


def ratios_fall_short(task: Task) -> bool:
    """Whether the least N/D − c is proven negative wherever the other constraints hold."""
    problem = task.problem
    cleared = [c for c in problem.constraints if c.id in problem.divisors]
    cleared = [c for c in cleared if isinstance(c, Inequality)]
    if not cleared or problem.needs_tree or problem.in_energies:
        return False
    rest = tuple(c for c in problem.constraints if not any(c is other for other in cleared))
    search = Search(RATIO_GAP, task.search.time_limit, started=task.search.started)
    with suppress(ValueError, SolveError):
        margin = MinOfRatios([-c.expr for c in cleared], [problem.divisors[c.id] for c in cleared])
        problem = replace(problem, objective=margin, constraints=rest)
        list(ratios.run(task._replace(problem=problem, search=search, method="dinkelbach")))
    return search.bound < 0
