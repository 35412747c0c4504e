"""Random formulas with an idle limit that is very far off, as a user may type for "no limit".

The objective gains a variable that is best at 0. Where the optimum is finite, each open side may
get such a limit too. So the optimum stays what it was.
"""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas import fractional

from . import grid
from .formulas import drawn
from .grammar import Text
from .judge import Case
from .patterns import Pattern


def draw(seed: int) -> Case:
    """Every other problem has 30 such variables, which leaves it to the conic methods."""
    formula, names = drawn([7, seed], 0, Pattern if seed % 4 >= 2 else Text)
    text, given = formula.text, names["problem"]
    far = 10.0 ** np.random.default_rng([7, seed]).integers(6, 31)
    idle = cp.Variable(30 if seed % 2 else 1)
    cost = text.sense * text.scale * cp.sum(idle)
    goal = type(given.objective)(given.objective.expr - cost)
    rows = [*given.constraints, idle >= 0, idle <= far]
    case = formula.case(
        names, lambda limit: fractional.solve(cp.Problem(goal, rows), time_limit=limit)
    )
    if case.family == grid.FINITE and far >= 1e9 and seed % 3:
        used = [
            v for v in map(names.get, text.variables) if set(v.variables()) & {*given.variables()}
        ]
        rows += [side * variable <= far for variable in used for side in (1, -1)]

    def measure(answer: Any) -> float:
        own = replace(answer, value=answer.value + cost.value)
        # Beside a huge cost, rounding hides some of the formula's own value.
        is_honest = formula.measure(names, own, 1e-14 * abs(cost.value)) == own.value
        return answer.value if is_honest else np.nan

    return case._replace(about=f"{case.about}\n  with {idle.size} up to {far:g}", measure=measure)
