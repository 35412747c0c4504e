"""Random formulas over ranges of either sign, judged against a grid.

`draw_changed` makes Parameters of many numbers, solves, changes them, and solves again. That
answer is also held against a fresh problem which has the new numbers typed in.
"""

import math
import warnings
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas import SolveError, fractional

from . import grid, plain
from .grammar import Text
from .judge import SUM_GAP, Case
from .patterns import Pattern

# A point may miss a constraint by 1e-6 of the size of its terms, which may cancel.
_MISS = 1e-5


class Formula:
    """A random problem, as CVXPY objects and as NumPy formulas."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self._rows = compile(f"[{', '.join([text.objective, *text.constraints])}]", "", "eval")
        self._defined = text.defined and compile(text.defined, "", "eval")

    def script(self, fresh: bool = False) -> str:
        """The code that builds `problem`; if `fresh`, with the second values and no Parameter."""
        text, lines = self.text, []
        for name, (declared, first, second) in text.parameters.items():
            old, new = (f"np.array({v.tolist()})" if np.ndim(v) else v for v in (first, second))
            arguments = ", ".join(filter(None, [str(np.shape(first)), declared, f"value={old}"]))
            made = f"cp.Parameter({arguments})  # and then {new}"
            lines.append(f"{name} = {new if fresh else made}")
        defined = {"t": ((), "")} if text.defined else {}
        for name, (shape, declared) in (text.variables | defined).items():
            lines.append(f"{name} = cp.Variable({shape}, name={name!r}, {declared})")
        lines += [f"{name} = {name} / {unit:g}" for name, unit in text.units.items()]
        scale = f"{text.scale:g} * " if text.units else ""
        goal = f"cp.{'Maximize' if text.sense > 0 else 'Minimize'}({scale}{text.objective})"
        return "\n".join([*lines, f"problem = cp.Problem({goal}, [{', '.join(text.constraints)}])"])

    def typed(self, fresh: bool = False) -> dict[str, Any]:
        """The names that the script defines."""
        names = {"cp": cp, "np": np}
        exec(self.script(fresh), names)
        return names

    def score(self, points: np.ndarray, miss: float = 0, t: Any = None) -> np.ndarray:
        """The objective, as one to maximise; −∞ at a point that is not feasible."""
        names = self.text.names_at(points)
        with np.errstate(all="ignore"):
            if self._defined:
                names["t"] = eval(self._defined, names) if t is None else plain.Batch(t)
            value, *excesses = (row.numbers for row in eval(self._rows, names))
        feasible = np.isfinite(value) & np.ones(points.shape[1], bool)
        for excess in excesses:
            feasible &= excess <= miss
        return np.where(feasible, self.text.sense * value, -np.inf)

    def measure(self, names: dict[str, Any], answer: Any, rounding: float = 0) -> float:
        """The answer's value if its point is feasible and has that value, and otherwise NaN."""
        text, box = self.text, self.text.box
        used = {variable.id for variable in names["problem"].variables()}
        values = [
            np.ravel(v.value) if v.variables()[0].id in used else np.full(v.size, np.inf)
            for v in map(names.get, text.variables)
        ]
        point = np.concatenate(values).astype(float)
        point = np.where(np.isinf(point), np.clip(0, box.low, box.high), point)
        nearest = np.clip(np.where(box.whole, np.round(point), point), box.low, box.high)
        if not np.allclose(point, nearest, rtol=_MISS, atol=_MISS):
            return math.nan
        t = names["t"].value if text.defined else None
        context = copy_context()
        context.run(plain.LIMITS.set, True)
        near = context.run(self.score, grid.around(point, box), _MISS, t)
        near, value = near[near > -np.inf], text.sense * answer.value / text.scale
        room = 1e-6 * max(1, abs(value), 1e-9 * abs(point).max()) + rounding / text.scale
        honest = len(near) and near.min() - room <= value <= near.max() + room
        return answer.value if honest else math.nan

    def case(self, names: dict[str, Any], solve: Any, reached: float = -np.inf) -> Case:
        """The case for a solve of these names, whose optimum is at least `reached`."""
        search = partial(grid.best, self.score, self.text.box)
        value, kind = search()
        return Case(
            kind,
            self.script().replace("\n", "\n  "),
            solve,
            self.text.sense * max(value * self.text.scale, reached),
            partial(self.measure, names),
            SUM_GAP,
            self.text.sense,
            exact=False,
            unit=self.text.scale,
            is_unbounded=lambda: (
                kind == grid.NO_LIMIT
                or search(True)[1] == grid.NO_LIMIT
                or grid.runs_off(self.score, self.text.box)
            ),
        )


def drawn(
    seed: list[int], parameter_share: float, kind: type[Text] = Text
) -> tuple[Formula, dict[str, Any]]:
    """The first text of this seed that CVXPY itself lets a user type."""
    random = np.random.default_rng(seed)
    while True:
        formula = Formula(kind(random, parameter_share))
        with suppress(ValueError, TypeError, ZeroDivisionError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            names = formula.typed()
            if not parameter_share or (formula.typed(fresh=True) and formula.text.parameters):
                return formula, names


def draw(seed: int, method: str | None = None, kind: type[Text] = Text) -> Case:
    """The formula with this number."""
    formula, names = drawn([5, seed], 0, kind)
    problem = names["problem"]
    return formula.case(
        names, lambda limit: fractional.solve(problem, method=method, time_limit=limit)
    )


draw_pattern = partial(draw, kind=Pattern)


def draw_changed(seed: int, time_limit: float = 0.3) -> Case:
    """The formula with this number whose Parameters change after a first solve."""
    formula, names = drawn([6, seed], 0.5, Pattern if seed % 4 == 3 else Text)
    sense, reached = formula.text.sense, -np.inf
    with suppress(ValueError, SolveError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fresh = formula.typed(fresh=True)
        answer = fractional.solve(fresh["problem"], time_limit=time_limit)
        if not math.isnan(answer.value) and not math.isnan(formula.measure(fresh, answer)):
            # That point may miss its constraints a little, and so pass the optimum.
            reached = sense * answer.value - 1e-4 * max(formula.text.scale, abs(answer.value))

    def solve(limit: float) -> Any:
        with suppress(ValueError, SolveError):
            fractional.solve(names["problem"], time_limit=limit)
        for name, (*_, second) in formula.text.parameters.items():
            names[name].value = second
        return fractional.solve(names["problem"], time_limit=limit)

    return formula.case(names, solve, reached)
