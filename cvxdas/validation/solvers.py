"""What `validate` asks of a solver, and the one that is a Python function."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from cvxdas.validation.subject import Question
from cvxdas.validation.user_solver import UserSolver


class Solver(Protocol):
    """Whatever answers cases: a Python function, a command, or a file.

    Attributes:
        batch: How many smaller cases it is asked at once, in shrinking. With 0 it is asked none.
        how_to_refuse: How it says that a case is infeasible.
    """

    batch: int
    how_to_refuse: str

    def replies(self, questions: Iterable[Question]) -> Iterator[tuple[Question, Any]]:
        """Each question with its answer, or with a `NoAnswer`."""


@dataclass
class FunctionSolver:
    """A Python function, which is asked one case at a time."""

    solver: UserSolver
    how_to_refuse: str = "return None there, or pass feasible_only=True"
    batch: int = 1

    def replies(self, questions: Iterable[Question]) -> Iterator[tuple[Question, Any]]:
        return ((each, self.solver.run(each.reference.question)[0]) for each in questions)
