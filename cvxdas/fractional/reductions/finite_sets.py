"""Each `cp.FiniteSet` as booleans, which say how far up the sorted values an entry is."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvxdas.conic.vectors import flat
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.reduction import Note, Reduced

_WHY = "Each boolean adds the step from one value to the next, and needs the one before it."


def finite_sets(problem: Problem) -> Reduced | None:
    """It is exact. A split of one boolean parts the smaller values from the larger."""
    sets = [row for row in problem.constraints if isinstance(row, cp.FiniteSet)]
    if not sets:
        return None
    values = [np.unique(value_of(row.args[1])) for row in sets]
    rows = {id(row): _rows(row.args[0], own) for row, own in zip(sets, values, strict=True)}
    roles = {id(new): problem.roles.get(key, "a constraint") for key in rows for new in rows[key]}

    def is_current() -> bool:
        now = (np.unique(value_of(row.args[1])) for row in sets)
        return all(map(np.array_equal, now, values))

    constraints = tuple(new for row in problem.constraints for new in rows.get(id(row), [row]))
    return Reduced(
        replace(problem, constraints=constraints, roles={**problem.roles, **roles}),
        tuple(Note("Finite set", s, rows[id(s)], _WHY, roles[id(rows[id(s)][0])]) for s in sets),
        is_current=is_current,
    )


def _rows(entries: cp.Expression, values: np.ndarray) -> list[cp.Constraint]:
    if len(values) == 1:
        return [entries == values[0]]
    passed = cp.Variable((entries.size, len(values) - 1), name="passed", boolean=True)
    rows = [flat(entries) == values[0] + passed @ np.diff(values)]
    return rows + ([passed[:, 1:] <= passed[:, :-1]] if len(values) > 2 else [])
