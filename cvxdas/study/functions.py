"""The user's functions in a sweep: checking them, knowing them again, and sending them."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import BUILDING
from cvxdas.files.text import csv_safe, printable
from cvxdas.model.model import Model
from cvxdas.study.fingerprint import fingerprint
from cvxdas.study.rows import OPTIMUM, RESERVED, Cells
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme
from cvxdas.validation.case_data import CaseData, arguments_of, call_with, raised
from cvxdas.validation.user_solver import UserSolver, read_seconds

Function = Callable[..., Any]


class Functions:
    """What the user gave as `problem`, `draw`, `variants`, `solvers` and `measures`.

    Attributes:
        digests: What tells them from any others, as the settings hold it. It is taken before any
            is called, as a function may change its own state when it runs.
    """

    def __init__(
        self,
        problem: Function | None = None,
        draw: Function | None = None,
        variants: Mapping[str, Function] | None = None,
        solvers: Mapping[str, Function] | None = None,
        measures: Mapping[str, Function] | None = None,
        solver_time_limit: float | None = None,
    ) -> None:
        single = {"problem": problem, "draw": draw}
        for field, given in single.items():
            if given is not None and (not callable(given) or isinstance(given, Model)):
                what = "builds the problem for any case" if field == "problem" else "makes a case"
                got = type(given).__name__
                raise ValueError(f"{field}: expected a function that {what}, got {got}")
        self.problem, self.draw = problem, draw
        self.solver_time_limit = read_seconds(solver_time_limit, "solver_time_limit")
        curves = [*Scheme, *[OPTIMUM] * bool(problem or solvers)]
        self.variants = _named("variants", variants, curves, "a scheme")
        self._given = _named("solvers", solvers, [*curves, *self.variants], "another curve")
        columns = [*RESERVED, "throughput", "consumed", "starved"]
        self.measures = _named("measures", measures, columns, "a column")
        self._arguments = {name: parameters(each) for name, each in self.measures.items()}
        self.solvers = {name: self._timed(name, each) for name, each in self._given.items()}

        own = {field: given for field, given in single.items() if given is not None}
        own |= {f"solver {name}": each for name, each in self._given.items()}
        own |= {f"measure {name}": each for name, each in self.measures.items()}
        self.digests = {"variants": {n: fingerprint(each) for n, each in self.variants.items()}}
        if own:
            self.digests["functions"] = {name: fingerprint(each) for name, each in own.items()}

    def check(self, case: CaseData) -> None:
        """Raise now, on the first case, the slips that would spoil every row."""
        variables = ["time_share", "power"]
        if self.problem is not None:
            _check_fits("problem:", self.problem, case)
            try:
                with BUILDING:
                    built = call_with(self.problem, case)
            except Exception as error:
                raise ValueError(f"problem: on the first case it raised {raised(error)}") from error
            if isinstance(built, cp.Problem):
                variables = [variable.name() for variable in built.variables()]
            elif not isinstance(built, Model):
                got = type(built).__name__
                raise ValueError(f"problem: it must return a cp.Problem or a Model, not {got}")
        for name, solver in self._given.items():
            _check_fits(f"solvers: {name}:", solver, case)
        known = [*variables, *_entries(case)]
        for name, arguments in self._arguments.items():
            for argument, is_required in arguments.items():
                if is_required and argument not in known:
                    raise ValueError(
                        f"measures: {name} takes {argument}, which is no variable and no entry of "
                        f"the case; the names are: {', '.join(known)}"
                    )

    def packed(self, pack: Callable[[Function, str], Function]) -> Functions:
        """A copy for the workers. The draws are made here, so `draw` need not travel."""
        sent = copy.copy(self)
        sent.draw, sent._given = None, {}
        sent.problem = self.problem and pack(self.problem, "problem: it")
        sent.variants = {n: pack(each, f"variants: {n}") for n, each in self.variants.items()}
        sent.measures = {n: pack(each, f"measures: {n}") for n, each in self.measures.items()}
        if self.solver_time_limit is None:  # With a limit they are packed already.
            packed = {n: pack(each, f"solvers: {n}") for n, each in self._given.items()}
            sent.solvers = {name: self._timed(name, each) for name, each in packed.items()}
        return sent

    def measured(self, case: CaseData, point: Mapping[str, Any], message: str) -> Cells:
        """The measures of a feasible point. One that fails is empty, and the message says why."""
        cells: Cells = {}
        known = _entries(case) | dict(point) if self.measures else {}
        for name, measure in self.measures.items():
            try:
                number = np.asarray(call_with(measure, _taken(known, self._arguments[name])))
                if number.size != 1 or number.dtype.kind not in "bfiu":
                    raise ValueError(f"expected one real number, got {number!r}")
                cells[name] = float(number.item())
            except Exception as error:
                message += f" The measure {name} failed: {type(error).__name__}: {error}."
        return cells | {"message": message}

    def _timed(self, name: str, solver: Function) -> UserSolver:
        return UserSolver(solver, self.solver_time_limit, f"solvers: {name}")


def parameters(function: Function | None) -> dict[str, bool]:
    """Whether each argument is required, by its name. That of **keywords is "**"."""
    try:
        listed = inspect.signature(function).parameters.values() if function else ()
    except ValueError:  # Some compiled functions do not tell.
        return {}
    named = {
        p.name: p.default is p.empty
        for p in listed
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }
    return named | ({"**": False} if any(p.kind is p.VAR_KEYWORD for p in listed) else {})


def _entries(case: CaseData) -> dict[str, Any]:
    return arguments_of(case) | ({"scenario": case} if isinstance(case, Scenario) else {})


def _taken(known: dict[str, Any], arguments: dict[str, bool]) -> dict[str, Any]:
    for name, is_required in arguments.items():
        if is_required and name not in known:
            raise ValueError(f"the answer has no {name}")
    return known if "**" in arguments else {n: known[n] for n in arguments if n in known}


def _check_fits(field: str, function: Function, case: CaseData) -> None:
    try:
        signature = inspect.signature(function)
        _ = signature.bind(case) if isinstance(case, Scenario) else signature.bind(**case)
    except ValueError:
        return
    except TypeError as error:
        given = "a Scenario" if isinstance(case, Scenario) else ", ".join(case)
        raise ValueError(
            f"{field} it does not fit a case, which gives it {given} ({error}). "
            "A case is what draw= returns, with the varied value and any gains="
        ) from None


def _named(field: str, given: Any, taken: Collection[str], by: str) -> dict[str, Function]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(f'{field}: expected names and functions, as in {{"mine": my_function}}')
    for name, function in given.items():
        if not isinstance(name, str) or not name.strip() or csv_safe(name) != name:
            raise ValueError(
                f"{field}: {printable(repr(name))} will not do as a name; "
                "use plain text that does not begin with =, +, - or @"
            )
        if name in taken or name.lower() in list(Scheme):
            raise ValueError(f"{field}: {name} is the name of {by}; choose another")
        if not callable(function):
            raise ValueError(f"{field}: {name} must be a function, got {type(function).__name__}")
    return dict(given)
