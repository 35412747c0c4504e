"""What `derive` shows: the KKT conditions, the closed forms, and their values at the optimum."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import Equality, Inequality
from cvxdas.fractional.derivation import classes, exports, stages
from cvxdas.fractional.derivation.indexing.notation import Notation
from cvxdas.fractional.derivation.optimality import report
from cvxdas.fractional.derivation.optimality.closed_forms import ClosedForms
from cvxdas.fractional.derivation.optimality.conditions import Conditions
from cvxdas.fractional.derivation.optimality.optimum import ROUGH, optimum_of
from cvxdas.fractional.derivation.optimality.system import size_of
from cvxdas.fractional.derivation.writing.document import Document, Line, Section, numbers
from cvxdas.fractional.derivation.writing.python import places
from cvxdas.fractional.entry import solve
from cvxdas.fractional.formulation import Formulation, Route, formulation_of
from cvxdas.fractional.objectives import SumOfRatios
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.reduction import Reduced
from cvxdas.fractional.solution import Solution
from cvxdas.outcome import Status
from cvxdas.tolerances import SUM_GAP


class Derivation(Document):
    """The KKT conditions and closed forms of a problem. Print it, or show it in Jupyter.

    Attributes:
        formulas: For each variable that has a closed form, a SymPy expression for one entry. It
            holds the Parameters, the other variables and the multipliers, and indices count from 0.
        values: What each formula gives at the optimum.
        multipliers: Each multiplier at the optimum, by its name in the formulas.
        symbols: Every symbol's value there: data, variables, multipliers and q.
        solution: The outcome of the solve.
    """

    def __init__(
        self,
        sections: list[Section],
        notation: Notation,
        solution: Solution,
        forms: ClosedForms | None,
    ) -> None:
        super().__init__(sections, notation.legend)
        self.solution = solution
        self.formulas: dict[str, Any] = {}
        self.values: dict[str, Any] = {}
        self._numbers = forms.optimum.numbers if forms else {}
        self._forms = {
            u.array: own for u, own in (forms.found if forms else {}).items() if all(own)
        }
        self.symbols = {symbol.name: np.array(value)[()] for symbol, value in self._numbers.items()}
        roles = {array.name: array.role for array in notation.legend.arrays.values()}
        self.multipliers = {n: v for n, v in self.symbols.items() if roles[n] == "multiplier"}
        for array, own in self._forms.items():
            values = np.zeros(array.shape)
            for form in filter(None, own):
                values[places(form.statement.sides[0], form.statement.ranges)] = form.values
            shape = array.leaves[0].shape if len(array.leaves) == 1 else array.shape
            self.values[array.name] = values.reshape(shape)[()]
            self.formulas[array.name] = exports.formula(array, own, notation.legend)

    def code(self) -> str:
        """A NumPy function for each formula, named as its variable, and their arguments' values.

        The values are those at the optimum, in `OPTIMUM`. Each function takes keywords and ignores
        those that it does not need, so `tau(**OPTIMUM)` gives the optimal `tau`.
        """
        return exports.functions(self._forms, self._numbers, self._legend)


def derivation_of(problem: cp.Problem, time_limit: float) -> Derivation:
    solution = stages.with_point(solve(problem, time_limit=time_limit))
    formulation = formulation_of(problem)
    changes, notation = _changes(formulation), Notation(formulation.typed)
    stage, sense = changes[-1].problem if changes else formulation.typed, formulation.sense
    notation.legend.declare(stage.variables)
    lines = stages.problem_lines(stage, stages.goal_of(stage, sense, notation), sense, notation)
    put = stages.substitutions([note for change in changes for note in change.notes], notation)
    kinds = stages.kinds_of_variables(stage, notation)
    sections = [Section("Problem", [*(Line("put", one) for one in put), *lines, *kinds])]
    with stages.kept(formulation.typed, stage):
        value = stages.solved(stage, time_limit).value if changes else sense * solution.value
        found = _best(formulation, stage, notation, value)
        if isinstance(found, str):
            prices = list(_shadow_prices(stage))
            more = [
                Section("KKT conditions", [found]),
                Section("At the optimum", [_verdict(solution), *prices]),
            ]
            return Derivation([*sections, *more], notation, solution, None)
    sufficiency = classes.sufficiency(stages.route_of(formulation))
    sections += report.sections(found, sufficiency, _verdict(solution))
    return Derivation(sections, notation, solution, found)


def _changes(formulation: Formulation) -> list[Reduced]:
    """The reductions up to the last exact change of variables."""
    route, exact = stages.route_of(formulation), []
    for stage in route.stages[:-1] if isinstance(route, Route) else ():
        if not stage.exact:
            break
        exact.append(stage)
    while exact and not any(map(stages.is_substitution, exact[-1].notes)):
        exact.pop()
    return exact


def _best(
    formulation: Formulation, stage: Problem, notation: Notation, value: float
) -> ClosedForms | str:
    """A sum of ratios takes Jong's form, where that gives more closed forms than its own."""
    final, letters = formulation.solved(), notation.legend.arrays
    is_sum = final and not final.terms and isinstance(final.objective, SumOfRatios)
    tried = []
    for by_ratio in (False, True) if is_sum else (False,):
        notation.legend.arrays = dict(letters)
        found = _derived(stage, formulation.sense, notation, value, by_ratio)
        counts = [0] if isinstance(found, str) else [1, *map(all, found.found.values())]
        tried.append((sum(counts), found, notation.legend.arrays))
        if all(counts):
            break
    _, found, notation.legend.arrays = max(tried, key=lambda one: one[0])
    return found


def _derived(
    stage: Problem, sense: int, notation: Notation, value: float, by_ratio: bool
) -> ClosedForms | str:
    """The closed forms, or why not even the conditions can be given."""
    duals = {at: c.dual_value for at, c in enumerate(stage.constraints) if _is_priced(c)}
    try:
        conditions = Conditions(stage, sense, notation, by_ratio)
        if not conditions.unknowns:
            return "Every variable is whole, so there is no derivative to set to 0."
        optimum = optimum_of(conditions, duals)
        reached = sense * conditions.value(conditions.goal, {}, optimum.numbers)
    except NotImplementedError as missing:
        return f"They are written out for functions of scalars only, and the problem has {missing}."
    near = 2 * SUM_GAP * max(abs(value), conditions.value(size_of(conditions.goal), {}))
    if optimum.residual > ROUGH or not abs(reached - value) <= near:
        return (
            "No multipliers were found with which they hold at the solver's point, so none of them "
            "is shown. That happens where a formula has no derivative at the optimum, or where the "
            "constraints leave no interior."
        )
    return ClosedForms(conditions, optimum)


def _is_priced(constraint: cp.Constraint) -> bool:
    """Whether it has a multiplier for each entry, as a cone has not."""
    return isinstance(constraint, Inequality | Equality) and constraint.dual_value is not None


def _verdict(solution: Solution) -> str:
    if solution.status is Status.OPTIMAL:
        return f"The optimum is {solution.value:.6g}, and is proven."
    return f"The best value found is {solution.value:.6g}. It is not proven to be the optimum."


def _shadow_prices(problem: Problem) -> Iterator[str]:
    for constraint in problem.constraints:
        if isinstance(price := constraint.dual_value, np.ndarray | float):
            role = problem.roles.get(id(constraint), "a constraint")
            yield f"The multiplier of {role} {numbers(price)}."
