"""What `explain`, its script and `derive` all need of a problem: to show it, and to solve it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import cvxpy as cp
import numpy as np

from cvxdas.fractional.derivation.indexing.notation import Equation, Folded, Notation, declarations
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Statement
from cvxdas.fractional.derivation.writing.document import Line, Sentence, abridged
from cvxdas.fractional.driver import solve_formulation
from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.nodes import is_discrete
from cvxdas.fractional.formulation import Formulation, Route
from cvxdas.fractional.options import Options
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.reduction import Note
from cvxdas.fractional.solution import Solution
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT


def route_of(formulation: Formulation) -> Route | Unsupported:
    """The reductions to a problem for the conic methods, or why there are none."""
    with kept(formulation.typed):
        try:
            return formulation.route()
        except Unsupported as refusal:
            return refusal


@contextmanager
def kept(*problems: Problem) -> Iterator[None]:
    """Leaves the values of their variables and multipliers as they were."""
    holders = [variable for problem in problems for variable in problem.variables]
    holders += [dual for p in problems for c in p.constraints for dual in c.dual_variables]
    values = [holder.value for holder in holders]
    try:
        yield
    finally:
        for holder, value in zip(holders, values, strict=True):
            holder.save_value(value)


def solved(stage: Problem, time_limit: float = DEFAULT_TIME_LIMIT) -> Solution:
    """Solve the problem of one stage, and leave the point in its variables."""
    formulation = Formulation(stage.objective, stage.constraints, sizes=stage.sizes)
    return with_point(solve_formulation(formulation, Options(time_limit=time_limit)))


def with_point(solution: Solution) -> Solution:
    if np.isnan(solution.value):
        raise ValueError(
            f"problem: no point was found; its status is {solution.status}. {solution.message}"
        )
    return solution


def is_substitution(note: Note) -> bool:
    """Whether a note gives an old variable in terms of new ones."""
    sides = note.before, note.after
    if not all(isinstance(side, cp.Expression) for side in sides) or note.role:
        return False
    return note.before.shape == note.after.shape and note.before.is_affine()


def is_lifting(note: Note) -> bool:
    """Whether a note gives a vector w, and the matrix that stands for wwᴴ."""
    vector, matrix = note.before, note.after
    return (
        isinstance(matrix, cp.Variable)
        and matrix.shape == (getattr(vector, "size", 0),) * 2
        and not note.role
    )


def substitutions(notes: Sequence[Note], notation: Notation) -> list[Statement]:
    equations = [Equation((n.before, n.after), ("==",)) for n in notes if is_substitution(n)]
    return [found.statement.each(notation.plain) for found in notation.fold(equations)]


def goal_of(problem: Problem, sense: int, notation: Notation) -> Expr:
    """The objective, which is minimised if the user's is."""
    return sense * notation.scalar(problem.expression)


def problem_lines(problem: Problem, goal: Expr, sense: int, notation: Notation) -> list[Line]:
    """The objective and all constraints, each of the user's with its place in their list."""
    lines = [Line("maximise" if sense > 0 else "minimise", Statement((goal,)))]
    for found, role in constraints_of(problem, notation):
        remark = role.removeprefix("constraints")
        lines.append(Line("" if lines[1:] else "subject to", found.statement, remark))
    return [line._replace(statement=line.statement.each(notation.plain)) for line in lines]


def constraints_of(problem: Problem, notation: Notation) -> Iterator[tuple[Folded, str]]:
    """The constraints and declarations, each with which of the user's it is, if it is one."""
    given = [*problem.constraints, *declarations(problem.variables)]
    for found in notation.fold(given):
        roles = [problem.roles.get(id(given[at]), "") for at in np.unique(found.things)]
        yield found, listed(roles) if all(roles) else ""


def kinds_of_variables(problem: Problem, notation: Notation) -> list[Sentence]:
    """What the variables were declared as, where that is no constraint."""
    sentences: list[Sentence] = []
    for array in notation.legend.arrays_of(problem.variables):
        leaf = array.leaves[0]
        kinds = {"boolean": "0 or 1", "hermitian": "Hermitian", "symmetric": "symmetric"}
        kinds |= {"diag": "diagonal"}
        kind = next((word for name, word in kinds.items() if leaf.attributes[name]), "")
        if kind := kind or ("whole" if is_discrete(leaf) else "complex" * leaf.is_complex()):
            sentences.append((array.symbol, f" is {kind}."))
    return sentences


def listed(roles: Sequence[str]) -> str:
    """Roles in words, with constraints[0], [1] and [2] as constraints[0–2]."""
    places = sorted({int(r[12:-1]) for r in roles if r.startswith("constraints[")})
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if places else []
    spans = [f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    others = dict.fromkeys(role for role in roles if role and not role.startswith("constraints["))
    words = [f"the {role}" if role == "objective" else role for role in others]
    return " and ".join(words + [f"constraints[{abridged(spans, 4)}]"] * bool(spans))
