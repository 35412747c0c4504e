"""Which solver the user asked for, which ones stand in for it, and how it fared."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import cvxpy as cp

from cvxdas.conic.cone import Cone, Vectors

FALLBACKS = ("CLARABEL", "SCS", "ECOS")
# Limits on `Cone.factor_cost`. Above the first, which is one real matrix of order 36, SCS is the
# faster solver. Above the second, at order 100, Clarabel needs minutes and gigabytes.
_FIRST_ORDER_COST, _PROHIBITIVE_COST = 1e8, 4e10


class SolverFailure(Exception):
    """A solver gave no numbers. The message is the reason."""


class SolverUnusable(SolverFailure):
    """A failure that would come back on every call, such as a missing licence."""


@dataclass
class SolverChoice:
    """The user's solver for one solve, and a record of how it fared.

    Attributes:
        name: The solver to try first.
        options: The options for that solver alone.
        verbose: Whether the solvers print their logs.
        named: Whether the user chose it, by its name or by giving options.
        failure: Why it last gave no numbers.
        substitute: The last other solver that gave numbers.
    """

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    verbose: bool = False
    named: bool = False
    failure: SolverFailure | None = None
    substitute: str | None = None

    def with_fallback_note(self, message: str, answered: str | None) -> str:
        """A result's message, which also says why another solver than the named one answered."""
        answered = answered or (self.substitute if self.failure else None)
        if not self.named or answered == self.name or not (self.failure or self.substitute):
            return message
        reason = str(self.failure or "its answers did not close the gap").rstrip(". ")
        note = f"{self.name} failed: {reason}."
        note += f" {answered} answered in its place." if answered else ""
        return message if note in message else f"{message} {note}".lstrip()


Solver = SolverChoice | str | None


def choose_solver(
    solver: Solver, options: Mapping[str, Any] | None = None, verbose: bool = False
) -> SolverChoice:
    """Check the user's three arguments about the solver."""
    if isinstance(solver, SolverChoice):
        return solver
    name = "CLARABEL" if solver is None else str(solver).upper()
    if name not in _fallbacks() and name not in (installed := cp.installed_solvers()):
        known = name in cp.settings.SOLVERS
        fault = f"{name} is not installed; use" if known else "expected"
        got = "" if known else f", got {solver!r}"
        raise ValueError(f"solver: {fault} one of {', '.join(installed).lower()}{got}")
    if not isinstance(options, Mapping | None):
        raise ValueError(f"solver_options: expected a dict, got {type(options).__name__}")
    # CVXPY reads these two itself. Our objective is always linear, and we check every answer
    # whatever its status, so they matter only where CVXPY would withhold the numbers.
    unused = ("use_quad_obj",) if name == "MOSEK" else ("use_quad_obj", "accept_unknown")
    kept = {key: value for key, value in (options or {}).items() if key not in unused}
    return SolverChoice(name, kept, bool(verbose), named=solver is not None or bool(kept))


def solver_order(solver: Solver, cone: Cone | None = None) -> tuple[str, ...]:
    """The solver that the user named, and then the installed fallbacks that suit the cones."""
    choice, others = choose_solver(solver), list(_fallbacks())
    if cone is not None and (cost := cone.factor_cost()) > _FIRST_ORDER_COST:
        others = ["SCS", "CLARABEL"] if cost < _PROHIBITIVE_COST else ["SCS"]
    return tuple(dict.fromkeys([choice.name, *others] if choice.named else others))


@cache
def _fallbacks() -> tuple[str, ...]:
    return tuple(name for name in FALLBACKS if find_spec(name.lower()))


class SolverSettings(NamedTuple):
    """The settings for one call to a solver.

    Attributes:
        care: 0 skips Clarabel's iterative refinement, 1 is usual, and 2 takes shorter steps.
        choice: What the user asked for.
        kept: A cache in which Clarabel stays set up between quick solves. It is only for
            well-scaled programs, and for one thread.
        start: An answer to a similar program, from which SCS starts.
    """

    solver: str
    tolerance: float
    care: int = 1
    seconds: float = math.inf
    choice: Solver = None
    kept: dict[Any, Any] | None = None
    start: Vectors | None = None

    @property
    def options(self) -> dict[str, Any]:
        """A copy of the user's options if they are for this solver, which may change them."""
        if isinstance(self.choice, SolverChoice) and self.choice.name == self.solver:
            return copy.deepcopy(dict(self.choice.options))
        return {}

    @property
    def verbose(self) -> bool:
        return isinstance(self.choice, SolverChoice) and self.choice.verbose
